import { describe, messagesIn, messagesInTopic, total, type Part } from '../cluster/survey.js';
import { counted } from '../terminal/text.js';
import { adminTool, queueFlags, queueIn, type Session } from './admin-tool.js';
import { changeQueue, changeReport } from './changes.js';

export const tool = adminTool({
  flags: queueFlags,
  needs: ['topic'],
  examples: ['nsqube delete orders audit', 'nsqube delete orders --yes'],
  async run(options, session) {
    const { survey, warn } = session;
    const queue = queueIn(options);
    const { topic, channel } = queue;
    const parts = await survey.require(queue);
    const doomed = (part: Part): Part['topic']['channels'] =>
      part.channel ? [part.channel] : part.topic.channels;
    const channels = parts.flatMap(doomed);
    const count = total(parts, (part) =>
      part.channel ? messagesIn(part.channel) : messagesInTopic(part.topic),
    );
    const contents = [
      ...(channel === undefined
        ? [counted((await survey.channelsOf(topic)).length, 'channel')]
        : []),
      counted(count, 'message'),
    ];
    await warnOfOtherLookupds(session);
    if (channels.some(({ client_count }) => client_count > 0)) {
      warn('it has consumers, which create it again when they reconnect');
    }
    const deed = `delete ${describe(queue)}, with its ${contents.join(' and ')}`;
    const nodes = await changeQueue(session, queue, { action: 'delete' }, deed);
    return changeReport('Deleted', queue, nodes);
  },
});

/** A lookupd that is left out keeps the names, and gives them to a node that makes the topic anew. */
async function warnOfOtherLookupds({ cluster, survey, warn }: Session): Promise<void> {
  if (cluster.kubernetes) return;
  const used = await survey.nodes[0]?.api.lookupds().catch(() => undefined);
  if (!used || used.length <= cluster.lookupds.length) return;
  warn(
    `the nodes use ${counted(used.length, 'lookupd')}, and this command knows ${cluster.lookupds.length}. ` +
      'The others can bring deleted channels back: name all in NSQUBE_LOOKUPD or --lookupd-http-address',
  );
}
