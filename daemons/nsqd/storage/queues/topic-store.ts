import type { QueueLimits } from '../../../../protocol/limits.js';
import { isEphemeral } from '../../../../protocol/names.js';
import { noteBuffer } from '../../../../runtime/heap.js';
import { encodeBatch, Slicer, type Batch, type Draft } from '../format/batch.js';
import { encodeChange } from '../format/changes.js';
import { DueTimes } from '../format/due-times.js';
import { Kind } from '../format/entry.js';
import type { Journal } from '../journal/journal.js';
import { Arrivals } from '../logs/arrivals.js';
import { Extent } from '../logs/extent.js';
import type { Loader } from '../logs/loader.js';
import type { Log } from '../logs/log.js';
import type { Volume } from '../volume.js';
import type { Queue, QueueOwner } from './queue.js';
import { queueEntry, takeScheduleChanges } from './records.js';
import { Lane, type Span } from './span.js';
import { TopicQueues } from './topic-queues.js';

/** What the objects around a batch in memory take. */
const BATCH_OVERHEAD_BYTES = 400;

export interface TopicHost {
  readonly volume: Volume;
  readonly loader: Loader;
  readonly journal: Journal;
  newQueueId(): number;
  /** Its progress must be saved within `--sync-timeout`. */
  changed(topic: TopicStore): void;
  /** It has taken that much more memory for messages of ephemeral queues. */
  keptInMemory(topic: TopicStore, bytes: number): void;
}

export interface QueueSettings {
  paused?: boolean;
  limits?: QueueLimits;
  generation?: number;
  emptiedVersion?: number;
}

/** How messages came that were not published here. */
export interface Adoption {
  /** Without one, they are for the topic. */
  channel?: Queue | undefined;
  /** No limit may drop anything on their account. */
  isExcused: boolean;
}

interface Stored {
  log: Log;
  extent: Extent;
  span: Span;
}

/** Makes each change of a topic in memory, at once, and appends it to the journal. */
export class TopicStore implements QueueOwner {
  readonly queues: TopicQueues;
  /** Whether the host has been told of a change that is not saved yet. */
  isChanged = false;
  private hasUrgentChange = false;
  /** For each ephemeral channel, where the topic's logs ended when it last got the backlog. */
  private shown: WeakMap<Queue, readonly [number, number]> | undefined;

  constructor(
    private readonly host: TopicHost,
    id: number,
    name: string,
  ) {
    this.queues = new TopicQueues(host.volume, host.loader, id, name, this);
  }

  /** Whether a publish goes to the disk. What only ephemeral channels get does not. */
  get storesPublishes(): boolean {
    const { queues } = this;
    return !queues.held.inMemory && (queues.stored.length > 0 || !queues.isFlowing);
  }

  /** Follow it with `release`, once all the channels that are to get the backlog are there. */
  createChannel(name: string, settings: QueueSettings = {}): Queue {
    const isStored = !this.queues.held.inMemory && !isEphemeral(name);
    const channel = this.queues.addChannel(isStored ? this.host.newQueueId() : 0, name);
    this.created(channel, settings);
    return channel;
  }

  created(queue: Queue, settings: QueueSettings): void {
    this.configure(queue, settings);
    queue.createdAt = this.host.journal.position;
  }

  configure(queue: Queue, settings: QueueSettings): void {
    const {
      paused = queue.paused,
      limits = queue.limits,
      generation = queue.generation,
    } = settings;
    [queue.paused, queue.limits, queue.generation] = [paused, limits, generation];
    queue.emptiedVersion = Math.max(queue.emptiedVersion, settings.emptiedVersion ?? 0);
    this.record(queue);
    this.changed(false);
  }

  discovered(): void {
    this.queues.discovering = false;
    this.configure(this.queues.held, {});
  }

  deleteChannel(channel: Queue): void {
    this.queues.removeChannel(channel);
    this.order('delete', channel);
  }

  delete(): void {
    this.queues.remove();
    this.order('delete', this.queues.held);
  }

  empty(queue: Queue): void {
    queue.clear();
    queue.lost = undefined;
    this.order('empty', queue);
  }

  /**
   * If the topic flows, its channels get what it holds back. Ephemeral ones only get to see it: a
   * message stays until one of them has finished it, or a channel that keeps messages has it.
   * A release that `isExcused` is nsqd's own doing, so no limit may drop anything for it.
   */
  release(isExcused = false): void {
    const { queues } = this;
    const { held } = queues;
    if (!queues.isFlowing || held.waiting + held.lent === 0) return;
    if (isExcused) held.allowance = held.waiting + held.lent;
    const hasExcused = held.allowance > 0;
    const counts: [Queue, number][] = [];
    for (const channel of held.inMemory ? [] : queues.inMemory) {
      counts.push([channel, channel.addAll(held.owed(), this.shown?.get(channel))]);
      this.noteShown(channel);
    }
    if (!queues.lendsBacklog) {
      this.record(held);
      for (const passed of queues.passHeld()) counts.push(passed);
      this.order('release', held);
    }
    for (const [channel, count] of counts) channel.user.arrived(count, hasExcused);
  }

  /** How many of a channel's queued messages came while it was there. */
  liveCount(channel: Queue): number {
    const [from = 0] = this.shown?.get(channel) ?? [];
    return from === 0 ? channel.queued : channel.published.waiting.countIn(from, Infinity);
  }

  /** Stores published messages. `onStored` is called once consumers can have them. */
  publish(drafts: readonly Draft[], onStored: () => void): void {
    if (this.storesPublishes) {
      this.store(drafts, undefined, onStored);
      return;
    }
    for (const draft of drafts) this.keepInMemory(draft);
    onStored();
  }

  /** Stores messages that were moved here. They are kept even if only ephemeral channels listen. */
  adopt(drafts: readonly Draft[], adoption: Adoption, onStored: () => void): void {
    this.store(drafts, adoption, onStored);
  }

  changed(isUrgent: boolean): void {
    if (!this.isChanged) this.host.changed(this);
    this.isChanged = true;
    if (!isUrgent || this.hasUrgentChange) return;
    this.hasUrgentChange = true;
    this.host.journal.beforeWrite(() => {
      this.hasUrgentChange = false;
      for (const queue of this.queues.durable) this.recordSchedule(queue);
    });
  }

  /** Appends how far each queue has got. */
  recordProgress(): void {
    for (const queue of this.queues.durable) this.record(queue);
  }

  private record(queue: Queue): void {
    if (queue.inMemory || queue.isGone) return;
    // First, as a message that was requeued is missing from the ranges.
    this.recordSchedule(queue);
    this.host.journal.append(queueEntry(this.queues, queue, queue.owed()));
  }

  private recordSchedule(queue: Queue): void {
    if (!queue.unsaved) return;
    const { journal, volume } = this.host;
    for (const entry of takeScheduleChanges(queue, new DueTimes(volume.clock))) {
      journal.append(entry);
    }
  }

  private order(op: 'delete' | 'empty' | 'release', { id, inMemory }: Queue): void {
    if (!inMemory) this.host.journal.append(encodeChange({ op, id }));
    this.changed(false);
  }

  private store(drafts: readonly Draft[], adoption: Adoption | undefined, done: () => void): void {
    const { queues, host } = this;
    const { journal } = host;
    if (journal.failure || drafts.length === 0) return;
    const channel = adoption?.channel;
    const isExcused = adoption?.isExcused === true;
    const keepers = channel ? [channel] : queues.keepers;
    const viewers = channel || !queues.isFlowing ? [] : queues.inMemory;
    const isBacklog = viewers.length > 0 && queues.lendsBacklog;
    const stored = drafts.map((draft) => this.append(draft, channel, isExcused));
    let count = 0;
    for (const { span } of stored) {
      for (const queue of keepers) queue.add(span);
      for (const queue of viewers) offer(queue, span, isBacklog);
      count += span.count;
    }
    if (isExcused) for (const queue of keepers) queue.allowance += count;
    if (isBacklog) for (const queue of viewers) this.noteShown(queue);
    this.changed(false);
    journal.afterWrite((isWritten) => {
      if (!isWritten) {
        this.withdraw(stored, channel);
        return;
      }
      for (const { extent } of stored) extent.isWritten = true;
      done();
      for (const queue of keepers) queue.user.arrived(count, isExcused);
      for (const queue of viewers) queue.user.arrived(count, isExcused);
      // They may have been released meanwhile.
      if (keepers[0] === queues.held)
        for (const one of queues.channels.values()) one.user.readable();
      for (const { log, extent } of stored) host.loader.settleFresh(log, extent);
    });
  }

  /** Makes a batch of the draft, and adds it to the journal and to the channel's or topic's log. */
  private append(draft: Draft, channel: Queue | undefined, isExcused: boolean): Stored {
    const { journal, volume } = this.host;
    const { dueAt } = draft;
    const owner = channel ?? this.queues.held;
    const lane = ((channel ? Lane.adopted : Lane.published) + Number(dueAt !== undefined)) as Lane;
    const log = owner.logs[lane];
    const storedDueAt = dueAt === undefined ? 0 : new DueTimes(volume.clock).toStored(dueAt);
    const label = { queueId: owner.id, dueAt: storedDueAt, isExcused };
    const { entry, batch } = encodeBatch(Kind.batch, label, log.end, draft);
    const place = journal.append(entry);
    const extent = Extent.of(place?.file, place?.offset ?? 0, entry.length, batch);
    extent.batches = [batch];
    extent.isWritten = false;
    log.append(extent);
    (log.arrivals ??= new Arrivals()).note(volume.clock.now(), log.end);
    return { log, extent, span: spanOfBatch(lane, batch, draft) };
  }

  /** Nobody has seen messages that were not written, so a refusal leaves no trace. */
  private withdraw(stored: readonly Stored[], channel: Queue | undefined): void {
    const { held, channels } = this.queues;
    for (const queue of channel ? [channel] : [held, ...channels.values()]) {
      for (const { span } of stored) queue.discard(span);
      queue.user.readable();
    }
    const extents = new Set(stored.map(({ extent }) => extent));
    for (const log of new Set(stored.map(({ log }) => log))) log.replace(extents, []);
  }

  /** Only as much of it as some queue has room for. */
  private keepInMemory(draft: Draft): void {
    const { queues } = this;
    const lane = draft.dueAt === undefined ? Lane.published : Lane.deferred;
    const log = queues.held.logs[lane];
    const takers = queues.isFlowing ? queues.inMemory : [queues.held];
    const rooms = takers.map(({ user }) => user.roomFor(draft.count, lane === Lane.deferred));
    const count = rooms.reduce((most, room) => Math.max(most, room), 0);
    if (count > 0) {
      const batch = firstOf(draft, count, log.end);
      const extent = Extent.of(undefined, 0, batch.frames.length + BATCH_OVERHEAD_BYTES, batch);
      extent.batches = [batch];
      log.append(extent);
      const span = spanOfBatch(lane, batch, draft);
      for (const [index, room] of rooms.entries()) {
        if (room > 0) takers[index]?.add({ ...span, count: room });
      }
      this.changed(false);
      this.host.keptInMemory(this, extent.bytes);
    }
    for (const queue of takers) queue.user.arrived(draft.count, false);
  }

  private noteShown(channel: Queue): void {
    const [published, deferred] = this.queues.held.logs;
    (this.shown ??= new WeakMap()).set(channel, [published.end, deferred.end]);
  }
}

function spanOfBatch(lane: Lane, { firstSeq: seq, count }: Batch, { dueAt = 0 }: Draft): Span {
  return { lane, seq, count, retries: 0, dueAt };
}

/** An ephemeral channel gets all of a stored backlog, and of live traffic what it has room for. */
function offer(queue: Queue, span: Span, isBacklog: boolean): void {
  const count = isBacklog
    ? span.count
    : queue.user.roomFor(span.count, span.lane === Lane.deferred);
  if (count > 0) queue.add({ ...span, count });
}

function firstOf(draft: Draft, count: number, firstSeq: number): Batch {
  const whole = {
    firstSeq,
    count: draft.count,
    frames: Buffer.allocUnsafe(draft.bytes),
    note: undefined,
  };
  noteBuffer(draft.bytes);
  draft.fill(whole.frames);
  if (count === draft.count) return whole;
  const frames = Buffer.from(new Slicer().slice(whole, firstSeq, firstSeq + count));
  return { firstSeq, count, frames, note: undefined };
}
