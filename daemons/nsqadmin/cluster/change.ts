import type { QueueAction } from '../../../client/http/nsqd-api.js';
import { LIMIT_KEYS, type DiscardResult, type QueueLimits } from '../../../protocol/limits.js';
import { isDurable } from '../../../protocol/records.js';
import { HttpError } from '../../../runtime/http/request.js';
import { QueueWriter, type QueueChange } from '../../../runtime/records/writer.js';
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
  /** Whether a node that is down gets the change when it returns. */
  isClusterWide = false;
  /** Whether it may get it, as a lookupd has the record. */
  isRelayed = false;
  /** Sentences that say where the change does not hold, and what will undo it. */
  warnings: string[] = [];

  /** `by` is who makes it, for the nodes' logs. */
  constructor(
    private readonly directory: Directory,
    private readonly fanOut: FanOut,
    private readonly by: string,
  ) {}

  async create({ topic, channel }: QueueName): Promise<void> {
    const nodes = await this.write(await this.writerOf(topic), { channel, action: 'create' });
    if (nodes + this.sound(this.directory.lookupds).length > 0) return;
    throw this.fanOut.notFound('TOPIC_NOT_FOUND');
  }

  act(action: QueueAction, queue: QueueName): Promise<void> {
    const settings = { paused: action === 'pause' };
    return this.alter(queue, action === 'empty' ? { action } : { settings });
  }

  async delete(queue: QueueName): Promise<void> {
    const { topic, channel } = queue;
    const isNamed = await this.isNamed(queue);
    if (!isNamed && !(await this.isOnANode(queue))) throw this.fanOut.notFound(notFoundCode(queue));
    const nodes = await this.write(await this.writerOf(topic), { channel, action: 'delete' });
    if (nodes + this.sound(this.directory.lookupds).length > 0) return;
    throw this.fanOut.notFound(notFoundCode(queue));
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

  async setLimits(limits: QueueLimits, queue: QueueName): Promise<void> {
    const settings = Object.fromEntries(LIMIT_KEYS.map((key) => [key, limits[key]]));
    await this.alter(queue, { settings }, this.ownNodes());
    for (const { name, identity } of this.directory.nodes) {
      if (!hasExtras(identity.version)) this.fanOut.fail(name, 'it is not known to have limits');
    }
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

  /** A record needs no queue, so a mistyped name must be refused before one is written. */
  private async alter(queue: QueueName, change: QueueChange, nodes?: Node[]): Promise<void> {
    const notFound = (): HttpError => this.fanOut.notFound(notFoundCode(queue));
    const writer = await this.writerOf(queue.topic, nodes);
    const isOnlyNamed = !(await this.isOnANode(queue));
    if (isOnlyNamed && !(writer.hasRecords && (await this.isNamed(queue)))) throw notFound();
    // Its settings can be shown only by a node that has it.
    const action = change.action ?? (isOnlyNamed && isDurable(queue) ? 'create' : undefined);
    const changed = await this.write(writer, { ...change, channel: queue.channel, action });
    if (changed === 0 && !this.isClusterWide) throw notFound();
  }

  private writerOf(topic: string, nodes = this.directory.nodes): Promise<QueueWriter> {
    const { directory, fanOut, by } = this;
    const reach = {
      lookupds: this.sound(directory.lookupds),
      nodes: this.sound(nodes),
      isWholeCluster: directory.hasLookupds,
      isLazy: directory.hasLookupds,
      by,
      ask: fanOut.ask.bind(fanOut),
    };
    return QueueWriter.open(reach, topic);
  }

  /** A daemon that hangs would otherwise hold up each step of a change. */
  private sound<Daemon extends { name: string }>(daemons: readonly Daemon[]): Daemon[] {
    return daemons.filter(({ name }) => !this.fanOut.hasFailed(name));
  }

  /** Gives the number of nodes that made the change. */
  private async write(writer: QueueWriter, change: QueueChange): Promise<number> {
    const { nodes, isClusterWide, isRelayed, warnings } = await writer.write([change]);
    [this.isClusterWide, this.isRelayed, this.warnings] = [isClusterWide, isRelayed, warnings];
    return nodes.length;
  }

  private async isOnANode({ topic, channel }: QueueName): Promise<boolean> {
    const all = await this.fanOut.ask(this.sound(this.directory.nodes), (node) =>
      statsOf(node, { topic, channel }),
    );
    return all.some(({ topics }) => topics.length > 0);
  }

  /** Whether a lookupd knows the name. */
  private async isNamed({ topic, channel }: QueueName): Promise<boolean> {
    const { directory, fanOut } = this;
    if (!directory.declaredTopics.has(topic)) return false;
    return (
      channel === undefined || (await directory.declaredChannels(topic, fanOut)).includes(channel)
    );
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
