import type { QueueAction } from '../../../client/http/nsqd-api.js';
import type { TopicApi } from '../../../client/http/topic-api.js';
import type { DiscardResult, QueueLimits } from '../../../protocol/limits.js';
import { HttpError } from '../../../runtime/http/request.js';
import type { ChosenIds, QueueName } from '../views.js';
import { DeadLetterIndex } from './dead-letter-index.js';
import { presentTopicOf, redriveDeadLetters, type RedriveOutcome } from './dead-letters.js';
import { hasExtras, statsOf, type Directory, type Node } from './directory.js';
import type { FanOut } from './fan-out.js';
import { sumOver } from './sums.js';

interface RedriveOrder {
  from?: string;
  ids?: ChosenIds;
  deadLetterTopic?: string;
  withoutNote?: boolean;
}

/** One change to the cluster. Each method throws if no daemon made it. */
export class Change {
  constructor(
    private readonly directory: Directory,
    private readonly fanOut: FanOut,
  ) {}

  /** As in Go, a node gets a topic with its first message. Without lookupds, it gets it now. */
  async create({ topic, channel }: QueueName): Promise<void> {
    const { lookupds, nodes, hasLookupds } = this.directory;
    const create = (api: TopicApi): Promise<void> =>
      channel === undefined ? api.createTopic(topic) : api.createChannel(topic, channel);
    const onLookupds = await this.fanOut.ask(lookupds, ({ api }) => create(api));
    const asked = hasLookupds && channel === undefined ? [] : nodes;
    const onNodes = await this.fanOut.ask(asked, async ({ api }) => {
      if (!hasLookupds && channel !== undefined) await api.createTopic(topic);
      await create(api);
    });
    if (onLookupds.length + onNodes.length === 0) throw this.fanOut.notFound('TOPIC_NOT_FOUND');
  }

  async act(action: QueueAction, { topic, channel }: QueueName): Promise<void> {
    const done = await this.fanOut.ask(this.directory.nodes, ({ api }) =>
      channel === undefined
        ? api.topicAction(action, topic)
        : api.channelAction(action, topic, channel),
    );
    if (done.length === 0) throw this.fanOut.notFound(notFoundCode({ topic, channel }));
  }

  async delete({ topic, channel }: QueueName): Promise<void> {
    const { lookupds, nodes, declaredTopics } = this.directory;
    const remove = ({ api }: { name: string; api: TopicApi }): Promise<void> =>
      channel === undefined ? api.deleteTopic(topic) : api.deleteChannel(topic, channel);
    // The lookupds first, or a node that makes the topic again would get its channels back.
    const onLookupds = await this.fanOut.ask(lookupds, remove);
    const onNodes = await this.fanOut.ask(nodes, remove);
    // A lookupd agrees to delete a topic that it never had.
    const wasDeclared = onLookupds.length > 0 && declaredTopics.has(topic);
    if (onNodes.length > 0 || wasDeclared) return;
    throw this.fanOut.notFound(notFoundCode({ topic, channel }));
  }

  /** Hides a node from a topic's consumers, and deletes the topic on that node. */
  async tombstone(topic: string, nodeName: string): Promise<void> {
    const node = knownNode(this.directory, nodeName);
    // Go's lookupd spells an IPv6 address without brackets.
    const registered = `${node.identity.broadcast_address}:${node.identity.http_port}`;
    await this.fanOut.ask(this.directory.lookupds, ({ api }) => api.tombstone(topic, registered));
    const done = await this.fanOut.ask([node], ({ api }) => api.deleteTopic(topic));
    if (done.length === 0) throw this.fanOut.notFound('TOPIC_NOT_FOUND');
  }

  async setLimits(limits: QueueLimits, { topic, channel }: QueueName): Promise<void> {
    const done = await this.fanOut.ask(this.ownNodes(), ({ api }) =>
      api.setLimits(limits, topic, channel),
    );
    for (const { name, identity } of this.directory.nodes) {
      if (!hasExtras(identity.version)) this.fanOut.fail(name, 'it is not known to have limits');
    }
    if (done.length === 0) throw this.fanOut.notFound(notFoundCode({ topic, channel }));
  }

  async redrive(origin: Required<QueueName>, order: RedriveOrder): Promise<RedriveOutcome> {
    const { from, ids, deadLetterTopic, withoutNote } = order;
    const nodes = await this.fanOut.ask(this.ownNodes(ids), async (node) => ({
      ...node,
      stats: await statsOf(node, { extended: true }),
    }));
    const index = new DeadLetterIndex(nodes.map(({ stats }) => stats.topics));
    const topics = deadLetterTopic === undefined ? index.topicsOf(origin) : [deadLetterTopic];
    const results = await this.fanOut.ask(
      nodes.filter(({ stats }) => presentTopicOf(stats, origin) !== undefined),
      (node) =>
        redriveDeadLetters(node, { topics, from }, origin, { ids: ids?.[node.name], withoutNote }),
    );
    return this.total(results, origin);
  }

  async discard(
    queue: QueueName,
    ids: ChosenIds,
    from?: Required<QueueName>,
  ): Promise<DiscardResult> {
    const origin = from && `${from.topic}/${from.channel}`;
    const results = await this.fanOut.ask(this.ownNodes(ids), ({ name, api }) =>
      api.discard(queue.topic, queue.channel, { ids: ids[name] ?? [], origin }),
    );
    return this.total(results, queue);
  }

  /** Those that are not Go's: all of them, or those that have the chosen messages. */
  private ownNodes(ids?: ChosenIds): Node[] {
    const { directory } = this;
    const nodes = ids
      ? Object.keys(ids).map((name) => knownNode(directory, name))
      : directory.nodes;
    const own = nodes.filter(({ identity }) => hasExtras(identity.version));
    if (own.length === 0) throw new HttpError(501, 'NOT_SUPPORTED_BY_NODES');
    return own;
  }

  private total<Result extends object>([first, ...rest]: Result[], queue: QueueName): Result {
    if (!first) throw this.fanOut.notFound(notFoundCode(queue));
    return sumOver([first, ...rest], (result) => result);
  }
}

export function knownNode({ nodes }: Directory, name: string): Node {
  const node = nodes.find((one) => one.name === name);
  if (!node) throw new HttpError(404, 'NODE_NOT_FOUND');
  return node;
}

export function notFoundCode({ channel }: QueueName): string {
  return channel === undefined ? 'TOPIC_NOT_FOUND' : 'CHANNEL_NOT_FOUND';
}
