import { adminTool, queueFlags, queueIn } from './admin-tool.js';
import { changeQueue, changeReport } from './changes.js';

export const tool = adminTool({
  flags: queueFlags,
  needs: ['topic'],
  examples: ['nsqube create orders billing', 'nsqube create orders --cluster demo'],
  async run(options, session) {
    const queue = queueIn(options);
    return changeReport('Created', queue, await changeQueue(session, queue, { action: 'create' }));
  },
});
