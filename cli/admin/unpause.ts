import { adminTool, queueFlags, queueIn } from './admin-tool.js';
import { changeQueue, changeReport } from './changes.js';

export const tool = adminTool({
  flags: queueFlags,
  needs: ['topic'],
  examples: ['nsqube unpause orders billing', 'nsqube unpause orders'],
  async run(options, session) {
    const queue = queueIn(options);
    const parts = await session.survey.require(queue);
    const nodes = await changeQueue(session, queue, { settings: { paused: false } });
    if (queue.channel !== undefined && parts.some(({ topic }) => topic.paused)) {
      session.warn(`topic ${queue.topic} is paused too, so the channel gets no new messages`);
    }
    return changeReport('Unpaused', queue, nodes);
  },
});
