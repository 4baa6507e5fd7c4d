import { LIMIT_KEYS } from '../../../protocol/limits.js';
import {
  isSameValue,
  type ClusterRecord,
  type Field,
  type QueueName,
} from '../../../protocol/records.js';
import { allDone } from '../../../runtime/concurrency.js';
import type { Logger } from '../../../runtime/logger.js';
import type { Broker } from '../broker/broker.js';
import type { Channel } from '../broker/deliver/channel.js';
import { hasFollowed, recordedChannels, settingsIn, settingsOfNew } from '../broker/recorded.js';
import type { Topic } from '../broker/topic.js';
import type { QueueSettings } from '../storage/queues/topic-store.js';
import { ChangeLog, type Cause } from './change-log.js';

const NO_SETTINGS: QueueSettings = { paused: false, limits: {} };

/**
 * Does to this node's queues what new fields of their records say. A field acts once, when it is
 * learnt, so what NSQ's routes change on this node afterwards stays. Each method takes effect
 * before it returns, and resolves when that is durable.
 */
export class Effects {
  private readonly log: ChangeLog;

  constructor(
    private readonly broker: Broker,
    private readonly logger: Logger,
  ) {
    this.log = new ChangeLog(logger);
  }

  /**
   * Deletes and empties. If their writer still waits for this node, all that is here is older than
   * the change. Otherwise it `isLate`, and only what came before its time goes.
   */
  async clear({ fields, ...name }: ClusterRecord, isLate: boolean): Promise<void> {
    const { deleted, emptied } = fields;
    const work: Promise<void>[] = [];
    if (deleted) work.push(isLate ? this.deleteLate(name, deleted) : this.delete(name, deleted));
    if (emptied) work.push(this.empty(name, emptied, isLate));
    await allDone(work);
  }

  /** Gives one topic its new settings and channels, all before any message flows or is dropped. */
  async shape(name: string, news: readonly ClusterRecord[], isLate: boolean): Promise<void> {
    const topic = this.broker.topics.get(name);
    // A node that is leaving takes no new topic unasked, as nothing would hide it from consumers.
    if (!topic && isLate && this.broker.drainOrder.phase !== 'serving') return;
    const own = news.find(({ channel }) => channel === undefined);
    // New channels must be there when the topic's pause ends, and must wait if one begins.
    const isPausing = own?.fields.paused?.value === true;
    const work = isPausing ? [] : [this.create(name, news)];
    if (topic) work.push(this.configure(topic, news));
    if (isPausing) work.push(this.create(name, news));
    await allDone(work);
  }

  private async configure(topic: Topic, news: readonly ClusterRecord[]): Promise<void> {
    const changes = new Map<Channel | undefined, QueueSettings>();
    const logs: (() => void)[] = [];
    for (const { channel: name, fields } of news) {
      const channel = name === undefined ? undefined : topic.channels.get(name);
      if (name !== undefined && !channel) continue;
      const before = channel ?? topic;
      const { paused, limits } = settingsIn(fields, before.limits);
      if (fields.paused && paused !== before.paused) {
        changes.set(channel, { paused });
        logs.push(
          this.log.begin(paused ? 'pause' : 'unpause', [topic, channel], by(fields.paused)),
        );
      }
      const key = LIMIT_KEYS.find(
        (one) => fields[one] && !isSameValue(limits?.[one], before.limits[one]),
      );
      const field = key && fields[key];
      if (!field) continue;
      changes.set(channel, { ...changes.get(channel), limits });
      logs.push(this.log.begin('limits', [topic, channel], { ...by(field), limits }));
    }
    if (changes.size === 0) return;
    const done = topic.configure(changes);
    for (const log of logs) log();
    await done;
  }

  private async create(name: string, news: readonly ClusterRecord[]): Promise<void> {
    const { broker, log } = this;
    const created = news.flatMap(({ channel, fields: { created: field } }) =>
      field ? { channel, field } : [],
    );
    const [first] = created;
    const isNew = !broker.topics.has(name);
    if (!first) return;
    const topic = broker.topic(name);
    if (isNew) log.write('create', { topic: name }, 0, by(first.field));
    const missing = created.flatMap(({ channel, field }) =>
      channel === undefined || topic.channels.has(channel) ? [] : { name: channel, field },
    );
    // An old topic must not get back what NSQ's routes have deleted on this node.
    const others = isNew ? recordedChannels(broker.records, name) : [];
    topic.addChannels([...missing.map((one) => one.name), ...others].map((one) => ({ name: one })));
    for (const { name: channel, field } of missing) {
      log.write('create', { topic: name, channel }, topic.channel(channel).unfinished, by(field));
    }
    // Someone may have deleted it on a lookupd alone.
    if (!isNew) broker.announce(topic);
    await topic.whenSaved(topic.durableChannels);
  }

  private find({ topic: name, channel }: QueueName): [Topic, Channel?] | undefined {
    const topic = this.broker.topics.get(name);
    if (channel === undefined) return topic && [topic];
    const found = topic?.channels.get(channel);
    return topic && found && [topic, found];
  }

  private async empty(name: QueueName, field: Field, isLate: boolean): Promise<void> {
    const queue = this.find(name);
    if (!queue)
      return isLate ? undefined : this.broker.takenOver.clear('empty', name.topic, name.channel);
    const [topic, channel] = queue;
    if (isLate && hasFollowed(topic.view(channel), field)) return;
    await allDone([
      this.log.make('empty', queue, by(field), () =>
        isLate ? topic.emptyUpTo(field.at ?? -Infinity, channel) : topic.empty(channel),
      ),
      topic.configure(new Map([[channel, { emptiedVersion: field.version }]])),
    ]);
  }

  private async delete(name: QueueName, field: Field, isLate = false): Promise<void> {
    const { broker } = this;
    const queue = this.find(name);
    if (!queue) return broker.takenOver.clear('delete', name.topic, name.channel);
    const [topic, channel] = queue;
    return this.log.make('delete', queue, by(field), () =>
      channel ? topic.deleteChannel(channel, { isLate }) : broker.deleteTopic(topic, { isLate }),
    );
  }

  /** A queue that has had messages since its delete stays, with those alone, as a new generation. */
  private async deleteLate(name: QueueName, field: Field): Promise<void> {
    const [topic, channel] = this.find(name) ?? [];
    if (!topic || topic.view(channel).generation >= field.version) return;
    const time = field.at ?? -Infinity;
    const inner = channel ? [] : topic.durableChannels;
    const isOld = (one?: Channel): boolean =>
      !hasFollowed(topic.view(one), field) && topic.lastArrivalAt(one) <= time;
    if ([channel, ...inner].every(isOld)) return this.delete(name, field, true);
    // An empty that followed the delete has yet to act.
    const settings = { ...settingsOfNew(this.broker.records, name), emptiedVersion: 0 };
    this.logger.warn(name, 'keeps a deleted queue, as it has had messages since the delete');
    await allDone([
      this.empty(name, field, true),
      ...inner.map((one) => this.deleteLate({ ...name, channel: one.name }, field)),
      topic.configure(new Map([[channel, { ...NO_SETTINGS, ...settings }]])),
    ]);
  }
}

function by({ by: caller, version }: Field): Cause {
  return { caller, record: version };
}
