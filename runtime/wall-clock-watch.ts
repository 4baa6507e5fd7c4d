import type { Clock } from './clock.js';

/** The wall clock has been set if it gains or loses this much between two looks. */
const STEP_MS = 500;

/** Notices when the wall clock is set, by comparing it with the monotonic clock. */
export class WallClockWatch {
  /** The wall clock less the monotonic one, at the last look. */
  offset: number;

  constructor(private readonly clock: Clock) {
    this.offset = clock.wall() - clock.now();
  }

  /** Whether it has been set since the last call. */
  hasStepped(): boolean {
    const before = this.offset;
    this.offset = this.clock.wall() - this.clock.now();
    return Math.abs(this.offset - before) >= STEP_MS;
  }
}
