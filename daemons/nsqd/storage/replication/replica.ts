import { ignore } from '../../../../runtime/concurrency.js';
import type { MirrorRecord } from '../format/changes.js';
import { Kind, kindOf } from '../format/entry.js';
import { RangeSet } from '../logs/range-set.js';
import type { Catalog } from '../queues/catalog.js';
import type { Queue } from '../queues/queue.js';
import type { TopicStore } from '../queues/topic-store.js';
import { Store, type StoreOptions } from '../store.js';
import { acknowledgedSetOf, dropAcknowledged, durableQueues } from './acknowledged-set.js';
import { lackingBodies, logKey, logsByKey, readBodies } from './bodies.js';
import { Follow } from './follow.js';
import type { History } from './history.js';
import { ReplicaQueue } from './replica-queue.js';
import type { AcknowledgedSet, LogRanges } from './schemas.js';
import { verifyState, type VerifiedState } from './state.js';
import { soundEntries } from './verify.js';

/** A replica is read only to be moved or to repair its origin, from front to back. */
const MAX_CACHE_BYTES = 4 * 1024 * 1024;
/** Above any extent that is worth repairing. */
const MAX_BODIES_BYTES = 32 * 1024 * 1024;

/** A store that follows the journal of another node. */
export class Replica {
  /** It has found some of its own bodies damaged, and must ask for them again. */
  isDamaged = false;

  private readonly catalog: Catalog;
  private follow: Follow;

  private constructor(readonly store: Store) {
    this.catalog = store.catalog;
    this.follow = new Follow(this.catalog);
    store.volume.fetchCopies = (_log, _missing, { file }) => {
      this.isDamaged = true;
      if (file) file.isCondemned = true;
      return Promise.resolve([]);
    };
  }

  /** `options` are those of the node's own store. Follow it with `start`. */
  static async open(dataPath: string, options: StoreOptions): Promise<Replica> {
    const { settings, budget } = options;
    const store = await Store.open(
      {
        ...options,
        settings: { ...settings, dataPath, reserveBytes: 0 },
        budget: { ...budget, cacheBytes: Math.min(budget.cacheBytes, MAX_CACHE_BYTES) },
      },
      { isReplica: true },
    );
    return new Replica(store);
  }

  get record(): MirrorRecord | undefined {
    return this.catalog.node.mirror;
  }

  get hasQueues(): boolean {
    return this.catalog.topics.size > 0;
  }

  /** Whether its start could read all that it had stored, but for the end of the journal. */
  get isWhole(): boolean {
    return this.store.soundness === 'whole';
  }

  /** The position of the origin's journal that it has come to. */
  get position(): number | undefined {
    return this.catalog.reached;
  }

  /** Why its journal takes nothing. */
  get failure(): Error | undefined {
    return this.catalog.journal.failure;
  }

  /** The messages that it owes, once for each channel. */
  get messages(): number {
    return durableQueues(this.catalog).reduce((sum, { waiting, lent }) => sum + waiting + lent, 0);
  }

  /** About how many bytes those take, and how many of them have a due time. */
  measure(): { bytes: number; scheduled: number } {
    const { catalog } = this;
    catalog.sweep(true);
    let bytes = 0;
    for (const { extents } of catalog.logs())
      for (const { liveBytes } of extents) bytes += liveBytes;
    const scheduled = durableQueues(catalog).reduce((sum, { schedule }) => sum + schedule.size, 0);
    return { bytes, scheduled };
  }

  /** Those that have waiting messages. */
  *queues(): Generator<ReplicaQueue> {
    const { clock } = this.catalog.volume;
    for (const { queues } of [...this.catalog.topics.values()]) {
      for (const queue of queues.durable)
        if (queue.waiting > 0) yield new ReplicaQueue(queues, queue, clock);
    }
  }

  queue(topicName: string, channelName: string | undefined): ReplicaQueue | undefined {
    const found = this.find(topicName, channelName);
    return found && new ReplicaQueue(found.topic.queues, found.queue, this.catalog.volume.clock);
  }

  saveRecord(mirror: MirrorRecord): void {
    this.store.changeNode({ mirror });
  }

  /** Call when a stream from the origin is about to begin, at or after `position`. */
  expectStream(position: number): void {
    // Queues may have been deleted here since the last stream.
    this.follow = new Follow(this.catalog);
    this.follow.apply([], position);
  }

  /** Rejects unless the bytes are the state that a stream begins with. It changes nothing. */
  verifyState(bytes: Buffer): Promise<VerifiedState> {
    return verifyState(bytes, this.catalog.volume.clock);
  }

  /** Puts the origin's queues in the place of its own. The bodies that they owe stay. */
  restore(state: VerifiedState, position: number): void {
    if (this.failure) throw this.failure;
    this.follow.replace(state, position);
    // A compaction that is under way keeps only what was owed before.
    this.catalog.sweep(true);
  }

  /** Throws on bad entries, and if it has no room for messages or, when it `needsRoom`, at all. */
  append(bytes: Buffer, position: number, needsRoom: boolean): void {
    const entries = soundEntries(bytes);
    if (this.failure) throw this.failure;
    // Progress frees space, so only messages need room.
    const hasBodies = entries.some((entry) => kindOf(entry) <= Kind.copy);
    if (hasBodies || needsRoom) this.store.admit(bytes.length, 0);
    this.follow.apply(entries, position);
  }

  /** Resolves once all that was appended is that far. */
  stored(until: 'written' | 'synced'): Promise<void> {
    return this.catalog.journal[until]();
  }

  /** Appends which messages have been finished here. */
  saveProgress(): void {
    this.catalog.recordProgress();
  }

  /** The messages that it owes without having their bodies. It first rids itself of damaged ones. */
  async lackingBodies(): Promise<LogRanges[]> {
    const { store, isDamaged } = this;
    this.isDamaged = false;
    await (isDamaged ? store.evacuate() : store.settled()).catch(ignore);
    return lackingBodies(this.catalog);
  }

  get lacksBodies(): boolean {
    return lackingBodies(this.catalog).length > 0;
  }

  /** Those of the messages that it has, as entries. Rejects if some cannot be read now. */
  async bodies(wanted: LogRanges): Promise<Buffer> {
    const { catalog } = this;
    const log = logsByKey(catalog).get(logKey(wanted));
    if (!log) return Buffer.alloc(0);
    const ranges = RangeSet.fromDeltas(wanted.ranges);
    const { entries, trouble } = await readBodies(catalog, log, ranges, MAX_BODIES_BYTES);
    if (trouble) throw trouble;
    return Buffer.concat(entries);
  }

  acknowledgedSet(history: History): AcknowledgedSet {
    return acknowledgedSetOf(this.catalog, history);
  }

  /** Drops the messages and queues that another store of the same history is done with. */
  async dropAcknowledged(set: AcknowledgedSet): Promise<void> {
    const { store, catalog } = this;
    const listed = new Set(set.queues.map(({ id }) => id));
    const isDeleted = ({ id }: Queue): boolean => id < set.nextQueueId && !listed.has(id);
    for (const topic of [...catalog.topics.values()]) {
      if (isDeleted(topic.queues.held)) store.deleteTopic(topic);
      else
        for (const channel of topic.queues.stored.filter(isDeleted)) topic.deleteChannel(channel);
    }
    await dropAcknowledged(catalog, set);
  }

  /** Resolves once the change is durable. */
  async clear(how: 'delete' | 'empty', topicName: string, channelName?: string): Promise<void> {
    const found = this.find(topicName, channelName);
    if (!found) return;
    const { topic, queue } = found;
    if (how === 'empty') topic.empty(queue);
    else if (channelName) topic.deleteChannel(queue);
    else this.store.deleteTopic(topic);
    await this.store.saved();
  }

  private find(
    topicName: string,
    channelName: string | undefined,
  ): { topic: TopicStore; queue: Queue } | undefined {
    const topic = this.catalog.topics.get(topicName);
    const queue = channelName ? topic?.queues.channels.get(channelName) : topic?.queues.held;
    return topic && queue && { topic, queue };
  }
}
