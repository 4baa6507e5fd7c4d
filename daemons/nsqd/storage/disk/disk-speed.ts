/** A write to the page cache takes microseconds. One that takes this long has waited for the device. */
const SLOW_WRITE_MS = 10;
/** A call that has been in the thread pool for this long may be the first sign of a hang. */
const OVERDUE_MS = 250;
/** After a slow write the disk counts as slow for this many times as long, up to a limit. */
const DISTRUST = { factor: 10, maxMs: 60_000 };

/**
 * Judges from recent writes and fsyncs whether the next write is likely to return at once, and so
 * may run on the event loop. A disk that is slow now and then holds the loop for at most about a
 * tenth of the time.
 */
export class DiskSpeed {
  private wasLastWriteSlow = false;
  private slowUntil = 0;
  /** When each write and fsync in the thread pool began, oldest first. */
  private readonly pending: number[] = [];

  isQuick(now: number): boolean {
    const isOverdue = now - (this.pending[0] ?? now) >= OVERDUE_MS;
    return !isOverdue && !this.wasLastWriteSlow && now >= this.slowUntil;
  }

  wrote(startedAt: number, now: number): void {
    const ms = now - startedAt;
    this.wasLastWriteSlow = ms >= SLOW_WRITE_MS;
    if (!this.wasLastWriteSlow) return;
    this.slowUntil = Math.max(this.slowUntil, now + Math.min(DISTRUST.factor * ms, DISTRUST.maxMs));
  }

  /** Call when a write or an fsync goes to the thread pool, and `returned` when it is back. */
  began(startedAt: number): void {
    this.pending.push(startedAt);
  }

  returned(startedAt: number): void {
    this.pending.splice(this.pending.indexOf(startedAt), 1);
  }
}
