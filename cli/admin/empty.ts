import { channelsBesideBacklog } from '../../daemons/nsqadmin/cluster/replies.js';
import { describe, messagesIn, total } from '../cluster/survey.js';
import { counted } from '../terminal/text.js';
import { adminTool, queueFlags, queueIn } from './admin-tool.js';
import { changeQueue, changeReport } from './changes.js';

export const tool = adminTool({
  flags: queueFlags,
  needs: ['topic'],
  examples: ['nsqube empty orders billing', 'nsqube empty orders.billing.dead --yes'],
  async run(options, session) {
    const queue = queueIn(options);
    const parts = await session.survey.require(queue);
    const count = total(parts, ({ topic, channel }) =>
      channel ? messagesIn(channel) : topic.depth,
    );
    const kept = total(parts, (part) =>
      part.channel ? 0 : total(channelsBesideBacklog(part.topic), messagesIn),
    );
    if (kept > 0) {
      session.warn(
        `its channels keep their ${counted(kept, 'message')}: name a channel to empty it`,
      );
    }
    const deed = `drop the ${counted(count, 'message')} of ${describe(queue)}`;
    const nodes = await changeQueue(session, queue, { action: 'empty' }, deed);
    return changeReport('Emptied', queue, nodes);
  },
});
