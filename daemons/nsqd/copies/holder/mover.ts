import { hasTimes } from '../../../../protocol/records.js';
import { nextTurn } from '../../../../runtime/clock.js';
import { allDone } from '../../../../runtime/concurrency.js';
import { asError } from '../../../../runtime/errors.js';
import { inLocalTime } from '../../broker/move/local-time.js';
import type { Topic } from '../../broker/topic.js';
import { labelOf, type ParcelLabel } from '../../drain/parcel.js';
import { isCleared, storeParcel } from '../../drain/receive.js';
import {
  countOf,
  type Lease,
  type ReplicaQueue,
  type Run,
} from '../../storage/replication/index.js';
import type { CopiesContext } from '../context.js';
import { consumersOf, Demand } from './demand.js';
import type { Mirror } from './mirror.js';

/** What one queue moves in one round at most. */
const MAX_LEASE = { count: 8192, bytes: 2 * 1024 * 1024 };
/** A queue that could not be moved rests this long, and so does a rebuild that was refused. */
const RETRY_MS = 1000;
/** Other work gets its turn after this many queues. */
const QUEUES_PER_TURN = 64;

/** What the mover knows of one queue of the mirror. */
interface Progress {
  demand: Demand;
  /** This node has the queue, so consumers can find it here. */
  isDeclared: boolean;
  /** Why the last try failed. Until `retryAt`, only what consumers wait for is tried. */
  refusal: Error | undefined;
  retryAt: number;
}

/** Moves the messages of a fenced mirror to this node's own queues, where they get their copies. */
export class Mover {
  /** The bytes that it has stored. */
  movedBytes = 0;

  private readonly progress = new Map<number, Progress>();
  /** Those that are being stored, and those that set aside messages whose bodies are not here. */
  private readonly leases = new Set<Lease>();
  private storing: Promise<void>[] = [];
  private storingBytes = 0;
  /** What the present round has read. */
  private roundBytes = 0;
  private hasAdvanced = false;
  private isClosed = false;

  /** `onMoved` is told how many messages have their copies, once for each channel. */
  constructor(
    private readonly context: CopiesContext,
    private readonly mirror: Mirror,
    private readonly bytesPerMessage: number,
    private readonly onMoved: (count: number) => void,
  ) {}

  /** Why a queue that has messages cannot be moved. */
  get refusal(): Error | undefined {
    for (const { id } of this.mirror.replica.queues()) {
      const refusal = this.progress.get(id)?.refusal;
      if (refusal) return refusal;
    }
    return undefined;
  }

  /** Whether all that has a body here has been moved. */
  get isThrough(): boolean {
    const isSetAside = ({ runs, trouble }: Lease): boolean => runs.length === 0 && !trouble;
    return this.mirror.replica.queues().next().done === true && [...this.leases].every(isSetAside);
  }

  /**
   * Gives each queue one turn, and says whether anything came of it. The first queues move all that
   * they can, until that makes `rebuildBytes`. Of the others, those that have consumers share the
   * `windowBytes` to run ahead of them by. All the queues share the fsyncs, and one that is refused
   * holds up no other.
   */
  async round(rebuildBytes: number, windowBytes: number): Promise<boolean> {
    const { broker, clock, journal } = this.context;
    // It throws if the node takes nothing at all, which no queue need find out by reading.
    broker.store.admit(0, 0);
    [this.hasAdvanced, this.roundBytes] = [false, 0];
    const sources = [...this.mirror.replica.queues()];
    const consumed = sources.filter((source) => consumersOf(broker, source)).length;
    let turns = 0;
    for (const source of sources) {
      if (this.isClosed) break;
      if (this.isCleared(source)) {
        await this.mirror.replica.clear('empty', source.topic.name, source.channelName);
        this.hasAdvanced = true;
        continue;
      }
      const progress = this.progressOf(source);
      const isEager = this.roundBytes < rebuildBytes && clock.now() >= progress.retryAt;
      const consumers = consumersOf(broker, source);
      if (isEager) {
        await this.move(source, progress, MAX_LEASE, Infinity);
      } else if (consumers) {
        const wanted = progress.demand.next(consumers, windowBytes / Math.max(1, consumed));
        if (wanted.count > 0) await this.move(source, progress, wanted, clock.now());
      } else if (!progress.isDeclared && clock.now() >= progress.retryAt) {
        this.storing.push(this.attempt(progress, () => this.store(source, [])));
      } else {
        continue;
      }
      if (this.storingBytes > journal.unwrittenBudget / 2) await this.stored();
      else if (++turns % QUEUES_PER_TURN === 0) await nextTurn(clock);
    }
    await this.stored();
    return this.hasAdvanced;
  }

  /** No further read begins. What is being stored still counts as moved. */
  stop(): void {
    this.isClosed = true;
  }

  /** All that is not moved yet waits in the mirror again. */
  close(): void {
    this.stop();
    for (const lease of this.leases) this.release(lease);
  }

  private progressOf({ id }: ReplicaQueue): Progress {
    const known = this.progress.get(id);
    if (known) return known;
    const demand = new Demand(this.bytesPerMessage);
    const progress = { demand, isDeclared: false, refusal: undefined, retryAt: 0 };
    this.progress.set(id, progress);
    return progress;
  }

  private async stored(): Promise<void> {
    const { storing } = this;
    [this.storing, this.storingBytes] = [[], 0];
    await Promise.all(storing);
  }

  /** Resolves once the messages are read. Their storing goes on. */
  private async move(
    source: ReplicaQueue,
    progress: Progress,
    { count, bytes }: { count: number; bytes: number },
    dueBy: number,
  ): Promise<void> {
    const most = [Math.min(count, MAX_LEASE.count), Math.min(bytes, MAX_LEASE.bytes)] as const;
    const lease = await source.lease(...most, dueBy);
    if (!lease) return;
    if (this.isClosed || !lease.isOpen) {
      lease.close();
      return;
    }
    this.leases.add(lease);
    const read = bytesOf(lease.runs);
    this.storingBytes += read;
    this.roundBytes += read;
    const isRebuild = dueBy === Infinity;
    this.storing.push(this.attempt(progress, () => this.storeLease(source, lease, isRebuild)));
  }

  private async attempt(progress: Progress, work: () => Promise<void>): Promise<void> {
    try {
      await work();
      this.hasAdvanced = progress.isDeclared = true;
      if (this.context.clock.now() >= progress.retryAt) progress.refusal = undefined;
    } catch (error) {
      [progress.refusal, progress.retryAt] = [asError(error), this.context.clock.now() + RETRY_MS];
    }
  }

  private async storeLease(source: ReplicaQueue, lease: Lease, isRebuild: boolean): Promise<void> {
    const { clock } = this.context;
    const now = clock.now();
    // Channels that are consumed go at their own pace, so only a rebuild moves them together.
    const topic = isRebuild ? this.topicLike(source) : undefined;
    const shared = topic ? lease.runs.filter((run) => lease.isShared(run)) : [];
    const own = topic ? lease.runs.filter((run) => !lease.isShared(run)) : lease.runs;
    const moveOwn = async (runs: Run[]): Promise<void> => {
      if (runs.length === 0) return;
      await this.store(source, runs);
      this.progressOf(source).demand.moved(countOf(runs), bytesOf(runs));
      this.finished(runs, lease.finish(runs));
    };
    const moveShared = async (): Promise<void> => {
      if (!topic || shared.length === 0) return;
      lease.extendToAllChannels(shared);
      const runs = inLocalTime(topic, shared, this.mirror.record.skewMs);
      await topic.adopt(runs, { isExcused: true, isNewToTopic: false });
      this.finished(shared, lease.finish(shared, { onAllChannels: true }));
    };
    try {
      // The deferred go apart, as a node that has no memory for more of them still takes the others.
      await allDone([
        moveShared(),
        moveOwn(own.filter(({ dueAt }) => dueAt <= now)),
        moveOwn(own.filter(({ dueAt }) => dueAt > now)),
      ]);
    } finally {
      // What is left is set aside, so that the messages behind it get their turn.
      if (lease.count === 0 || lease.runs.length > 0) this.release(lease);
      else if (lease.trouble) {
        clock.after(RETRY_MS, () => {
          this.release(lease);
        });
      }
    }
    if (lease.trouble) throw lease.trouble;
  }

  private finished(runs: readonly Run[], count: number): void {
    this.movedBytes += bytesOf(runs);
    if (count > 0) this.onMoved(count);
  }

  private release(lease: Lease): void {
    lease.close();
    this.leases.delete(lease);
  }

  /**
   * This node's topic, if what is stored for it goes to just the channels that the mirror has. A
   * message is then stored once, as at its origin. Otherwise a backlog would grow with its channels.
   */
  private topicLike(source: ReplicaQueue): Topic | undefined {
    const { channels, channelName } = source;
    const topic = this.context.broker.topics.get(source.topic.name);
    if (channelName === undefined || channels.length < 2) return undefined;
    if (!topic || topic.paused || topic.isDiscovering) return undefined;
    if (channels.some(({ name }) => this.isCleared(source, name))) return undefined;
    const hasAll = channels.every((channel) => topic.channels.has(channel.name));
    return hasAll && topic.durableChannels.length === channels.length ? topic : undefined;
  }

  private store(source: ReplicaQueue, runs: Run[]): Promise<void> {
    const label = parcelLabel(source);
    return storeParcel(this.context.broker, { label, runs }, this.mirror.record.skewMs);
  }

  /** Whether the cluster has emptied or deleted a queue since the origin last stored in it. */
  private isCleared(source: ReplicaQueue, channel = source.channelName): boolean {
    const { broker } = this.context;
    const hasClearings = hasTimes(broker.records.ofTopic(source.topic.name));
    return hasClearings && isCleared(broker, { ...parcelLabel(source), channel });
  }
}

function parcelLabel({ topic, channels, channelName: channel }: ReplicaQueue): ParcelLabel {
  return { topic: labelOf(topic), channels: channels.map(labelOf), channel };
}

function bytesOf(runs: readonly Run[]): number {
  return runs.reduce((sum, { frames }) => sum + frames.length, 0);
}
