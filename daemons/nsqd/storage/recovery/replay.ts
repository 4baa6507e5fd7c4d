import { publishedAtMs } from '../../../../protocol/frames.js';
import { decodeBatch, type BatchLabel, type StoredBatch } from '../format/batch.js';
import { entriesOfState } from '../format/bundle.js';
import { decodeChange, type Change, type QueueRecord } from '../format/changes.js';
import { DueTimes } from '../format/due-times.js';
import { Kind, kindOf } from '../format/entry.js';
import { FINISHED, SCHEDULE } from '../format/tables.js';
import type { DataFile } from '../journal/data-file.js';
import { Arrivals } from '../logs/arrivals.js';
import { Extent } from '../logs/extent.js';
import type { Log } from '../logs/log.js';
import { RangeSet } from '../logs/range-set.js';
import type { Catalog } from '../queues/catalog.js';
import type { DueTable } from '../queues/due-table.js';
import type { Queue } from '../queues/queue.js';
import { readScheduleEntry } from '../queues/records.js';
import { Lane, spanAt } from '../queues/span.js';
import type { TopicQueues } from '../queues/topic-queues.js';

export interface Known {
  topic: TopicQueues;
  queue: Queue;
}

/** What differs when the entries have only just come, and are not on disk yet. */
export interface ReplayOwner {
  /** As `Log.insert`. */
  place(log: Log, extent: Extent): boolean;
  /** Some of the topic's messages may be finished. */
  changed(topic: TopicQueues): void;
}

const AT_A_START: ReplayOwner = {
  place: (log, extent) => log.insert(extent),
  changed: () => undefined,
};

/** Makes the changes that entries describe, in a catalog that does not journal them again. */
export class Replay {
  /**
   * False behind a hole in the journal. What was lost there may have moved messages, so from then
   * on no entry is believed when it says that a message is finished.
   */
  isWhole = true;

  private readonly known = new Map<number, Known>();
  private readonly deleted = new Set<number>();
  /** What came for queues whose creation was lost, until a later record names them. */
  private readonly orphans = new Map<number, ((known: Known) => void)[]>();

  constructor(
    private readonly catalog: Catalog,
    private readonly owner = AT_A_START,
  ) {
    for (const { queues: topic } of catalog.topics.values()) {
      for (const queue of topic.durable) this.known.set(queue.id, { topic, queue });
    }
  }

  apply(entry: Buffer, file: DataFile, offset: number): void {
    const kind = kindOf(entry);
    if (kind === Kind.change) this.change(decodeChange(entry));
    else if (kind === Kind.schedule) this.reschedule(entry);
    else if (kind === Kind.state) this.replace(entry);
    else if (kind !== Kind.extents)
      this.arrive(decodeBatch(entry) as StoredBatch, file, offset, entry);
  }

  logOf({ queueId, dueAt }: BatchLabel): Log | undefined {
    return this.known.get(queueId)?.queue.logs[dueAt > 0 ? Lane.adoptedDeferred : Lane.adopted];
  }

  /** Runs `work` once the queue is known, unless it has been deleted. */
  withQueue(id: number, work: (known: Known) => void): void {
    const known = this.known.get(id);
    if (known) work(known);
    else if (!this.deleted.has(id)) this.orphansOf(id).push(work);
  }

  change(change: Change): void {
    const { catalog } = this;
    if (change.op === 'node') {
      const { volumeId, drain, history, keptEpochs, holders, formerHolders, mirror } = change;
      const idCeiling = Math.max(change.idCeiling, catalog.node.idCeiling);
      catalog.node = {
        volumeId,
        idCeiling,
        drain,
        history,
        keptEpochs,
        holders,
        formerHolders,
        mirror,
      };
    } else if (change.op === 'reached') {
      catalog.reached = change.position;
    } else if (change.op === 'queue') {
      this.define(change);
    } else if (change.op === 'delete') {
      this.delete(change.id);
    } else if (change.op === 'empty') {
      this.orphans.delete(change.id);
      this.touch(change.id)?.queue.clear();
    } else if (change.op === 'release') {
      this.known.get(change.id)?.topic.passHeld();
    }
  }

  /** For a checkpoint, whose rows are all new to the queue. */
  restoreSchedule(entry: Buffer): void {
    const queue = this.known.get(SCHEDULE.queueIdOf(entry))?.queue;
    if (queue) readScheduleEntry(entry, queue.schedule.table, this.times());
  }

  /** Gives messages that nothing has named a topic of their own, so that they can be had. */
  end(): void {
    const { volume } = this.catalog;
    for (const id of [...this.orphans.keys()]) {
      const name = `recovered-${id}`;
      this.topicOf(id, name);
      const problem = `no record names queue ${id}, so its messages are in the topic ${name}`;
      volume.health.damaged({ path: volume.path, problem, lostMessages: 0 });
    }
  }

  /**
   * Applies a state, whose `schedules` may have been read already. Bodies stay, as the new queues
   * may owe them too.
   */
  replace(state: Buffer, schedules?: ReadonlyMap<number, DueTable>): void {
    const unnamed = new Set(this.known.keys());
    this.deleted.clear();
    for (const { queue } of this.known.values()) queue.clear();
    for (const entry of entriesOfState(state)) {
      if (kindOf(entry) === Kind.schedule) {
        if (!schedules) this.restoreSchedule(entry);
        continue;
      }
      const change = decodeChange(entry);
      if (change.op === 'queue') unnamed.delete(change.id);
      this.change(change);
    }
    for (const [id, table] of schedules ?? []) {
      const queue = this.known.get(id)?.queue;
      if (queue) queue.schedule.table = table;
    }
    for (const id of unnamed) this.delete(id);
  }

  private touch(id: number): Known | undefined {
    const known = this.known.get(id);
    if (known) this.owner.changed(known.topic);
    return known;
  }

  private orphansOf(id: number): ((known: Known) => void)[] {
    const orphans = this.orphans.get(id) ?? [];
    this.orphans.set(id, orphans);
    return orphans;
  }

  private arrive(batch: StoredBatch, file: DataFile, offset: number, entry: Buffer): void {
    const { queueId, firstSeq, count, isExcused } = batch;
    const isDeferred = batch.dueAt > 0;
    const dueAt = isDeferred ? this.times().fromStored(batch.dueAt) : 0;
    const extent = Extent.of(file, offset, entry.length, batch);
    const isCopy = kindOf(entry) === Kind.copy;
    // A message that was moved here has the timestamp of its publish, and may have come much later.
    const isMoved = isCopy || isExcused || batch.note !== undefined;
    const arrivedAt = this.times().fromStored(publishedAtMs(batch.frames, 0));
    this.withQueue(queueId, ({ topic, queue }) => {
      const isForTopic = queue === topic.held;
      const lane = ((isForTopic ? Lane.published : Lane.adopted) + Number(isDeferred)) as Lane;
      const log = queue.logs[lane];
      const keepers = isCopy ? [] : isForTopic ? topic.keepers : [queue];
      if (!this.isWhole && firstSeq > log.end) this.missed(log, lane, firstSeq, keepers);
      if (!this.owner.place(log, extent)) return;
      if (isForTopic && !isMoved)
        (log.arrivals ??= new Arrivals()).note(arrivedAt, firstSeq + count);
      for (const keeper of keepers) {
        keeper.add({ lane, seq: firstSeq, count, retries: 0, dueAt });
        if (isExcused) keeper.allowance += count;
      }
    });
  }

  /** The messages of a hole are owed too, so that they are counted when they are found missing. */
  private missed(log: Log, lane: Lane, upTo: number, keepers: readonly Queue[]): void {
    const { health, path } = this.catalog.volume;
    const count = upTo - log.end;
    if (log.isDeferred) {
      const problem = 'deferred messages are damaged or missing';
      health.damaged({ path, problem, lostMessages: count * keepers.length });
      return;
    }
    for (const keeper of keepers) keeper.add({ lane, seq: log.end, count, retries: 0, dueAt: 0 });
  }

  private reschedule(entry: Buffer): void {
    const queue = this.touch(SCHEDULE.queueIdOf(entry))?.queue;
    if (!queue) return;
    const times = this.times();
    for (const [key, storedDueAt, retries] of SCHEDULE.rowsOf(entry)) {
      if (storedDueAt === FINISHED) {
        if (this.isWhole) queue.schedule.table.delete(key);
        continue;
      }
      const { lane, seq } = spanAt(key, retries, 0);
      reserve(queue.logs[lane], seq + 1);
      if (lane === Lane.published) queue.published.waiting.remove(seq, seq + 1);
      if (lane === Lane.adopted) queue.adopted.waiting.remove(seq, seq + 1);
      queue.schedule.table.set(key, times.fromStored(storedDueAt), retries);
    }
  }

  private define(record: QueueRecord): void {
    const { id, topicId, channel } = record;
    if (this.deleted.has(id) || this.deleted.has(topicId)) return;
    const topic = this.topicOf(topicId, record.topic);
    const queue = channel === undefined ? topic.held : this.channelOf(topic, id, channel);
    this.owner.changed(topic);
    if (channel === undefined) topic.discovering = record.discovering ?? false;
    [queue.paused, queue.limits, queue.allowance] = [
      record.paused,
      record.limits,
      record.allowance,
    ];
    queue.generation = record.generation ?? 0;
    queue.emptiedVersion = record.emptiedVersion ?? 0;
    for (const [index, log] of queue.logs.slice(Lane.adopted).entries()) {
      const stored = record.arrivals?.[index];
      if (stored?.length) log.arrivals = Arrivals.fromStored(stored, topic.clock);
    }
    for (const [lane, cursor, deltas] of [
      [Lane.published, queue.published, record.published],
      [Lane.adopted, queue.adopted, record.adopted],
    ] as const) {
      const ranges = RangeSet.fromDeltas(deltas);
      cursor.waiting = this.isWhole ? ranges : ranges.union(cursor.waiting);
      reserve(queue.logs[lane], ranges.end);
    }
    queue.lost = record.lost?.map((deltas) => RangeSet.fromDeltas(deltas));
    reserve(queue.logs[Lane.adopted], record.ends[0]);
    reserve(queue.logs[Lane.adoptedDeferred], record.ends[1]);
  }

  private topicOf(id: number, name: string): TopicQueues {
    const known = this.known.get(id);
    if (known) return known.topic;
    // Two of one name: the deletion of the first was lost.
    const namesake = this.catalog.topics.get(name);
    if (namesake) this.delete(namesake.queues.held.id);
    const { queues: topic } = this.catalog.add(name, id);
    this.meet({ topic, queue: topic.held });
    return topic;
  }

  private channelOf(topic: TopicQueues, id: number, name: string): Queue {
    const known = this.known.get(id);
    if (known) return known.queue;
    const namesake = topic.channels.get(name);
    if (namesake) this.delete(namesake.id);
    const queue = topic.addChannel(id, name);
    this.meet({ topic, queue });
    return queue;
  }

  private meet(known: Known): void {
    const { id } = known.queue;
    this.known.set(id, known);
    this.catalog.nextQueueId = Math.max(this.catalog.nextQueueId, id + 1);
    for (const work of this.orphans.get(id) ?? []) work(known);
    this.orphans.delete(id);
  }

  private delete(id: number): void {
    const known = this.touch(id);
    const isTopic = known !== undefined && known.queue === known.topic.held;
    for (const gone of isTopic ? known.topic.durable.map((queue) => queue.id) : [id]) {
      this.known.delete(gone);
      this.orphans.delete(gone);
      this.deleted.add(gone);
    }
    this.catalog.nextQueueId = Math.max(this.catalog.nextQueueId, id + 1);
    if (isTopic) {
      known.topic.remove();
      this.catalog.topics.delete(known.queue.name);
    } else {
      known?.topic.removeChannel(known.queue);
    }
  }

  private times(): DueTimes {
    return new DueTimes(this.catalog.volume.clock);
  }
}

/** Keeps new messages off numbers that have been used, even if their batches are gone. */
function reserve(log: Log, end: number): void {
  log.end = Math.max(log.end, end);
}
