import { isEphemeral } from '../../../../protocol/names.js';
import type { Clock } from '../../../../runtime/clock.js';
import { checkExtents, checkOwedExist } from '../invariants.js';
import type { Extent } from '../logs/extent.js';
import type { Loader } from '../logs/loader.js';
import { Log } from '../logs/log.js';
import { RangeSet } from '../logs/range-set.js';
import type { Volume } from '../volume.js';
import { Queue, type QueueOwner } from './queue.js';
import { Lane } from './span.js';

/** A sweep that had to look at this many ranges or extents waits 1 ms before the next. */
const SWEPT_PER_MS_OF_REST = 100;

/**
 * A topic's queues and logs, and the rules that move messages among them. It writes nothing: the
 * same rules run when a change is made and when the journal is read again.
 */
export class TopicQueues {
  /** What has reached no channel. It also has the topic's id, pause and limits. */
  readonly held: Queue;
  readonly channels = new Map<string, Queue>();
  /** It has yet to learn its channels from lookupd, and holds its messages until then. */
  discovering = false;
  /** The channels by kind. Each list is replaced, never changed. */
  stored: readonly Queue[] = [];
  inMemory: readonly Queue[] = [];
  private sweepNotBefore = -Infinity;

  constructor(
    private readonly volume: Volume,
    private readonly loader: Loader,
    id: number,
    name: string,
    private readonly owner: QueueOwner,
  ) {
    const [queued, deferred] = this.newLogs(id);
    const logs = [queued, deferred, queued, deferred] as const;
    this.held = new Queue(volume, loader, { id, name, inMemory: isEphemeral(name), logs, owner });
  }

  get clock(): Clock {
    return this.volume.clock;
  }

  get isFlowing(): boolean {
    return this.channels.size > 0 && !this.held.paused && !this.discovering;
  }

  /** The queues that must keep a message which is stored for the topic now. */
  get keepers(): readonly Queue[] {
    if (!this.isFlowing) return [this.held];
    if (this.held.inMemory) return [];
    return this.stored.length > 0 ? this.stored : [this.held];
  }

  /** Whether its only channels are ephemeral, so that they merely look at what it holds back. */
  get lendsBacklog(): boolean {
    return !this.held.inMemory && this.stored.length === 0;
  }

  /** Whether an ephemeral channel may be finishing a message that is still held back. */
  get hasLentBacklog(): boolean {
    const { held } = this;
    return this.lendsBacklog && held.queued + held.schedule.size > 0;
  }

  /** Every queue that outlives the process. */
  get durable(): Queue[] {
    return this.held.inMemory ? [] : [this.held, ...this.stored];
  }

  /** Every log, once. */
  get logs(): Log[] {
    return this.durable.flatMap((queue) => queue.logs.slice(Lane.adopted));
  }

  addChannel(id: number, name: string): Queue {
    const { held, owner } = this;
    const [published, deferred] = held.logs;
    const logs = [published, deferred, ...this.newLogs(id)] as const;
    const inMemory = held.inMemory || isEphemeral(name);
    const channel = new Queue(this.volume, this.loader, { id, name, inMemory, logs, owner });
    this.channels.set(name, channel);
    if (inMemory) this.inMemory = [...this.inMemory, channel];
    else this.stored = [...this.stored, channel];
    return channel;
  }

  removeChannel(channel: Queue): void {
    this.channels.delete(channel.name);
    this.stored = this.stored.filter((other) => other !== channel);
    this.inMemory = this.inMemory.filter((other) => other !== channel);
    this.destroy(channel);
  }

  remove(): void {
    for (const queue of [this.held, ...this.channels.values()]) this.destroy(queue);
  }

  /** Passes all that is held back to the channels that keep messages. Gives how many each got. */
  passHeld(): Map<Queue, number> {
    const { held } = this;
    const owed = held.owed();
    const counts = new Map<Queue, number>();
    for (const channel of held.inMemory ? this.inMemory : this.stored) {
      const count = channel.addAll(owed);
      counts.set(channel, count);
      // It is not known which of them were moved here, so none may be dropped on their account.
      if (held.allowance > 0) channel.allowance += count;
    }
    if (counts.size > 0) held.clear();
    return counts;
  }

  /** Forgets the extents that no queue needs. Unless it `isNeeded`, a costly sweep is put off. */
  sweep(isNeeded: boolean, visit?: (log: Log, needed: RangeSet) => void): boolean {
    const now = this.volume.clock.now();
    if (!isNeeded && now < this.sweepNotBefore) return false;
    let work = 0;
    const sweepLog = (log: Log, needed: RangeSet): void => {
      if (log.extents.length === 0 && !visit) return;
      work += needed.rangeCount + log.extents.length;
      visit?.(log, needed);
      if (!this.volume.isReplica) checkOwedExist(log, needed);
      log.sweep(needed, this.forget);
      checkExtents(log);
    };
    let [published, deferred] = this.held.owedByLane();
    for (const channel of this.channels.values()) {
      const owed = channel.owedByLane();
      work += owed[Lane.published].rangeCount + owed[Lane.deferred].rangeCount;
      published = published.union(owed[Lane.published]);
      deferred = deferred.union(owed[Lane.deferred]);
      for (const lane of [Lane.adopted, Lane.adoptedDeferred]) {
        sweepLog(channel.logs[lane], owed[lane]);
      }
    }
    sweepLog(this.held.logs[Lane.published], published);
    sweepLog(this.held.logs[Lane.deferred], deferred);
    this.sweepNotBefore = now + Math.floor(work / SWEPT_PER_MS_OF_REST);
    return true;
  }

  private newLogs(queueId: number): [queued: Log, deferred: Log] {
    const { isReplica } = this.volume;
    return [new Log(queueId, false, isReplica), new Log(queueId, true, isReplica)];
  }

  private readonly forget = (extent: Extent): void => {
    if (extent.file) this.loader.cache.drop(extent);
    else this.volume.use.ephemeralBytes -= extent.bytes;
  };

  private destroy(queue: Queue): void {
    queue.isGone = true;
    queue.clear();
    for (const log of queue.logs.slice(Lane.adopted)) log.sweep(new RangeSet(), this.forget);
  }
}
