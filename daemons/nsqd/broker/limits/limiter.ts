import { frameLength, publishedAtMs } from '../../../../protocol/frames.js';
import type { QueueLimits } from '../../../../protocol/limits.js';
import { Alarm, type Clock } from '../../../../runtime/clock.js';
import type { Queue, QueueOwner } from '../../storage/queues/queue.js';
import { SCHEDULED_PER_TURN } from '../../storage/queues/schedule.js';
import type { Run, Source } from '../../storage/queues/span.js';
import { AgeCutoff } from './age-cutoff.js';

/** Expiry is exact on delivery. The sweep only frees space, so it can be lazy. */
const SWEEP_GRAIN_MS = 1000;
/** Expiry yields to other work after this many runs. */
const RUNS_AT_A_TIME = 256;

export interface LimitCounts {
  readonly droppedCount: number;
  readonly expiredCount: number;
}

/** Holds the waiting messages of one topic or channel to `max_depth` and `max_age_ms`. */
export class Limiter implements LimitCounts {
  droppedCount = 0;
  expiredCount = 0;

  private limits: QueueLimits | undefined;
  private nextSweep: Alarm | undefined;
  private ageCutoff: AgeCutoff | undefined;
  /** The sweep has stopped short, to wait for a read or to let other work run. */
  private isSweepCut = false;

  constructor(
    private readonly clock: Clock,
    private readonly queue: Queue,
    private readonly owner: QueueOwner,
  ) {}

  get inForce(): QueueLimits {
    return this.limits ?? {};
  }

  /** How many more messages may wait. */
  get room(): number {
    return Math.max(0, (this.limits?.max_depth ?? Infinity) - this.queue.waiting);
  }

  /** Only a new `max_depth` drops anything. The same limits again, or at a start, do not. */
  apply(limits: QueueLimits): void {
    const before = this.limits;
    this.limits = limits;
    this.close();
    if (limits.max_age_ms !== undefined) {
      this.ageCutoff ??= new AgeCutoff(this.clock);
      this.nextSweep = new Alarm(this.clock, () => {
        this.sweep();
      });
    }
    if (before && droppingDepth(limits) < droppingDepth(before)) {
      this.queue.allowance = 0;
      this.trim();
    }
    this.readable();
  }

  /** Whether a publish must be refused, if it would bring `count` more messages. */
  refuses(count: number): boolean {
    const { max_depth: most, when_full: whenFull } = this.inForce;
    return most !== undefined && whenFull !== 'drop-oldest' && this.queue.waiting + count > most;
  }

  /**
   * Call when `count` new messages have come. Once `deliver` has given consumers their share, it
   * drops the oldest, but never more than came if moved messages had it past its limit before.
   */
  trimAfter(count: number, deliver: () => void): void {
    const { queue, limits } = this;
    if (queue.allowance > 0) {
      const excess = queue.waiting - count - (limits?.max_depth ?? 0);
      queue.allowance = Math.min(queue.allowance, Math.max(0, excess));
    }
    deliver();
    if (limits?.when_full === 'drop-oldest') this.trim();
    this.readable();
  }

  /** Call when messages have begun to wait, or have been read from the disk. */
  readable(): void {
    if (!this.nextSweep || this.queue.waiting === 0) return;
    this.nextSweep.ringWithin(this.isSweepCut ? 0 : SWEEP_GRAIN_MS);
  }

  /** As `Source.peek`, but it drops what has expired, and may leave some of that to a later call. */
  peek(source: Source, most: number, dueBy: number): Run | undefined {
    if (!this.nextSweep) return source.peek(most, dueBy);
    const run = this.dropExpiredFront(source, dueBy);
    if (!run) return undefined;
    const count = this.countLeading({ ...run, count: Math.min(run.count, most) }, false);
    return count === run.count ? run : source.peek(count, dueBy);
  }

  close(): void {
    this.nextSweep?.cancel();
    this.nextSweep = undefined;
  }

  private trim(): void {
    const { queue } = this;
    const most = droppingDepth(this.inForce) + queue.allowance;
    for (const source of queue.sources) {
      let count = Math.min(source.size, queue.waiting - most);
      if (source === queue.schedule && count > SCHEDULED_PER_TURN) {
        count = SCHEDULED_PER_TURN;
        this.clock.endOfTurn(() => {
          this.trim();
        });
      }
      if (count <= 0) continue;
      source.dropFirst(count);
      this.droppedCount += count;
      this.owner.changed(false);
    }
  }

  private sweep(): void {
    const { queue } = this;
    const before = this.expiredCount;
    let nextInMs = Infinity;
    this.isSweepCut = false;
    for (const source of queue.sources) {
      const run = this.dropExpiredFront(source, Infinity);
      if (run) nextInMs = Math.min(nextInMs, publishedAtMs(run.frames, 0) - this.cutoff());
      else this.isSweepCut ||= source.size > 0;
    }
    this.nextSweep?.ringWithin(Math.max(this.isSweepCut ? 0 : nextInMs, SWEEP_GRAIN_MS));
    if (this.expiredCount > before) queue.user.readable();
  }

  /** Gives the first run that starts with an unexpired message, if it gets that far. */
  private dropExpiredFront(source: Source, dueBy: number): Run | undefined {
    for (let runs = 0; runs < RUNS_AT_A_TIME; runs++) {
      const run = source.peek(Infinity, dueBy);
      const count = run ? this.countLeading(run, true) : 0;
      if (!run || count === 0) return run;
      source.take(run, count);
      this.queue.finish(run);
      this.expiredCount += count;
      this.owner.changed(false);
    }
    this.isSweepCut = true;
    this.clock.endOfTurn(() => {
      this.queue.user.readable();
    });
    return undefined;
  }

  private countLeading({ frames, count }: Run, expired: boolean): number {
    const cutoff = this.cutoff();
    let index = 0;
    for (let at = 0; index < count && publishedAtMs(frames, at) < cutoff === expired; index++) {
      at += frameLength(frames, at);
    }
    return index;
  }

  private cutoff(): number {
    return this.ageCutoff?.at(this.limits?.max_age_ms ?? Infinity) ?? -Infinity;
  }
}

/** The depth beyond which these limits drop messages. */
function droppingDepth({ max_depth: most = Infinity, when_full: whenFull }: QueueLimits): number {
  return whenFull === 'drop-oldest' ? most : Infinity;
}
