/** How often a budget that is short looks at its connections. */
export const TICK_MS = 20;
/** A transfer has stalled if it has moved less than `LEAST_BYTES` in this long. */
export const STALL_MS = 10_000;
const LEAST_BYTES = 64 * 1024;

/** Notices a stalled transfer. It counts ticks, so that a stall of this process blames no client. */
export class Progress {
  private markedBytes = 0;
  private idleTicks = 0;

  get isStalled(): boolean {
    return this.idleTicks >= STALL_MS / TICK_MS;
  }

  /** `movedBytes` is how much the transfer has moved in all. */
  tick(movedBytes: number): void {
    if (movedBytes - this.markedBytes >= LEAST_BYTES) this.restart(movedBytes);
    else this.idleTicks++;
  }

  restart(movedBytes: number): void {
    this.markedBytes = movedBytes;
    this.idleTicks = 0;
  }
}
