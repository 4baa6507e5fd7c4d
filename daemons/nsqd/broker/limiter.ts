import { frameLength, publishedAtMs } from '../../../protocol/frames.js';
import type { QueueLimits } from '../../../protocol/limits.js';
import { Alarm } from '../../common/clock.js';
import type { Run, Waiting } from '../storage/source.js';
import { DISK_RETRY_MS, type BrokerContext } from './context.js';

/** Expiry is exact on delivery. The sweep only frees space, so it can be lazy. */
const SWEEP_GRAIN_MS = 1000;
/** Expiry yields to other work after this many reads. */
const RUNS_AT_A_TIME = 256;

/** Holds the waiting messages of one topic or channel to `max_depth` and `max_age_ms`. */
export class Limiter {
  droppedCount = 0;
  expiredCount = 0;

  private limits: QueueLimits = {};
  private nextSweep: Alarm | undefined;

  /** `places` are in the order in which they give up messages. */
  constructor(
    private readonly context: BrokerContext,
    private readonly places: readonly Waiting[],
    private readonly onChange: () => void,
  ) {}

  get inForce(): QueueLimits {
    return this.limits;
  }

  get waiting(): number {
    return this.places.reduce((sum, place) => sum + place.size, 0);
  }

  apply(limits: QueueLimits): void {
    this.limits = limits;
    this.nextSweep?.cancel();
    this.nextSweep = undefined;
    if (limits.max_age_ms !== undefined) {
      this.nextSweep = new Alarm(this.context.clock, () => {
        this.sweep();
      });
    }
    this.arrived();
  }

  /** Whether a publish must be refused, if it would bring `count` more messages. */
  refuses(count: number): boolean {
    const { max_depth: most, when_full: whenFull } = this.limits;
    return most !== undefined && whenFull !== 'drop-oldest' && this.waiting + count > most;
  }

  /** How many more messages may wait. */
  get room(): number {
    return Math.max(0, (this.limits.max_depth ?? Infinity) - this.waiting);
  }

  /** Call after messages have begun to wait. */
  arrived(): void {
    const { max_depth: most = Infinity, when_full: whenFull } = this.limits;
    if (this.nextSweep && this.waiting > 0) this.nextSweep.ringWithin(SWEEP_GRAIN_MS);
    if (whenFull !== 'drop-oldest') return;
    for (const place of this.places) {
      const count = Math.min(place.size, this.waiting - most);
      if (count <= 0) continue;
      place.dropFirst(count);
      this.droppedCount += count;
      this.onChange();
    }
  }

  /**
   * Drops what has expired at the front of `place`, and says how many of `most` may be taken.
   * That is 0 if it had to leave some of the dropping to a later call.
   */
  takeable(place: Waiting, most: number): number {
    if (!this.nextSweep) return most;
    const run = this.dropExpiredFront(place);
    return run ? this.countLeading({ ...run, count: Math.min(run.count, most) }, false) : 0;
  }

  close(): void {
    this.apply({});
  }

  private sweep(): void {
    let nextInMs = Infinity;
    try {
      for (const place of this.places) nextInMs = Math.min(nextInMs, this.sweepPlace(place));
    } catch (error) {
      this.context.health.failed(error);
      nextInMs = DISK_RETRY_MS;
    }
    this.nextSweep?.ringWithin(nextInMs);
  }

  /** Says when to look again. */
  private sweepPlace(place: Waiting): number {
    const run = this.dropExpiredFront(place);
    if (!run) return place.size > 0 ? 0 : Infinity;
    place.rest();
    return Math.max(publishedAtMs(run.frames, 0) - this.cutoff(), SWEEP_GRAIN_MS);
  }

  /** Gives the first run that starts with an unexpired message, if it gets that far. */
  private dropExpiredFront(place: Waiting): Run | undefined {
    for (let runs = 0; runs < RUNS_AT_A_TIME; runs++) {
      const run = place.peek(Infinity);
      const count = run ? this.countLeading(run, true) : 0;
      if (count === 0) return run;
      place.dropFirst(count);
      this.expiredCount += count;
      this.onChange();
    }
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
    return this.context.clock.wall() - (this.limits.max_age_ms ?? Infinity);
  }
}
