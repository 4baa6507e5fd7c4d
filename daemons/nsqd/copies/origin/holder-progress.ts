import type { Clock } from '../../../../runtime/clock.js';
import type { Feed } from './feed.js';

/** A holder that is this much slower than the node's own disk comes last, for a while. */
const SLOW = { lagMs: 2000, forMs: 15_000 };
/** The rest after a link has ended. It doubles until the holder has kept one for a while. */
const RETRY_MS = { first: 250, most: 5000 };

/** How it has gone with one peer's volume as a holder. */
export class HolderProgress {
  feed: Feed | undefined;
  feedsMade = 0;
  /** Why its last link ended, until another has joined. */
  reason: string | undefined;

  private endedAt = -Infinity;
  private retryMs = 0;
  private laggedAt = -Infinity;
  private absentSince = Infinity;

  constructor(private readonly clock: Clock) {}

  /** It is too soon to connect again. */
  get isResting(): boolean {
    return !this.feed && this.clock.now() < this.endedAt + this.retryMs;
  }

  get isSlow(): boolean {
    return this.clock.now() - this.laggedAt < SLOW.forMs;
  }

  /** For how long it has not answered, worked and kept up with the journal. */
  get absentMs(): number {
    return Math.max(0, this.clock.now() - this.absentSince);
  }

  /** Call often, for a holder on record. The node's own disk took `ownWaitMs` last time. */
  update(isWorking: boolean, ownWaitMs: number): void {
    const { feed } = this;
    const now = this.clock.now();
    if (feed?.isJoined) this.reason = undefined;
    if (feed && feed.lagMs > SLOW.lagMs + ownWaitMs) this.laggedAt = now;
    const isPresent = isWorking && feed?.isJoined === true && now - this.laggedAt > SLOW.lagMs;
    this.absentSince = isPresent ? Infinity : Math.min(this.absentSince, now);
  }

  /** Call when it has become a holder on record. */
  added(): void {
    this.absentSince = Infinity;
  }

  /** A holder that has refused its mirror for good gets a new one, without a rest. */
  linkEnded(reason: string | undefined, isFinal: boolean): void {
    const now = this.clock.now();
    const isFlapping = now - this.endedAt < 2 * RETRY_MS.most;
    this.retryMs = isFlapping ? Math.min(2 * this.retryMs, RETRY_MS.most) : RETRY_MS.first;
    [this.feed, this.reason, this.endedAt] = [undefined, reason, isFinal ? -Infinity : now];
  }
}
