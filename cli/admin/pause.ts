import { adminTool, queueFlags, queueIn } from './admin-tool.js';
import { changeQueue, changeReport, withQueue } from './changes.js';

export const tool = adminTool({
  flags: queueFlags,
  needs: ['topic'],
  examples: ['nsqube pause orders billing', 'nsqube pause orders'],
  async run(options, session) {
    const queue = queueIn(options);
    const change = await withQueue(session, queue, { paused: true });
    const nodes = await changeQueue(session, queue, change);
    return changeReport('Paused', queue, nodes);
  },
});
