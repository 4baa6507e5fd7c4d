import type { Clock } from '../../../../runtime/clock.js';
import { WallClockWatch } from '../../../../runtime/wall-clock-watch.js';

/**
 * Says which timestamps are too old. Timestamps are of the wall clock, so setting it forward would
 * make fresh messages look old. After such a step the cutoff goes on by the clock as it was, until
 * every message from before the step has had its time.
 */
export class AgeCutoff {
  private readonly watch: WallClockWatch;
  private beforeStep: { offset: number; steppedAt: number } | undefined;

  constructor(private readonly clock: Clock) {
    this.watch = new WallClockWatch(clock);
  }

  /** In Unix milliseconds. */
  at(maxAgeMs: number): number {
    const { watch } = this;
    const now = this.clock.now();
    const offset = Math.min(watch.offset, this.beforeStep?.offset ?? Infinity);
    if (watch.hasStepped()) this.beforeStep = { offset, steppedAt: now };
    if (this.beforeStep && now - this.beforeStep.steppedAt >= maxAgeMs) this.beforeStep = undefined;
    return now + Math.min(watch.offset, this.beforeStep?.offset ?? Infinity) - maxAgeMs;
  }
}
