const STEPS = 20;
const LEAST_STEP_MS = 25;
/** A timer that is later than this was held up by a stall of the event loop. */
const USUAL_LATENESS_MS = 50;

/**
 * A limit on the wait for a daemon. While a handler computes, the client can neither read an answer
 * nor take the next step of a handshake, and a plain timer would blame the daemon for that. So the
 * time passes in steps, a stall of any length counts as one step, and waiting input is read before
 * `onExpiry` runs.
 */
export class Deadline {
  private readonly stepMs: number;
  private leftMs = 0;
  private countedAt = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly ms: number,
    private readonly onExpiry: () => void,
  ) {
    this.stepMs = Math.max(ms / STEPS, LEAST_STEP_MS);
    this.restart();
  }

  /** Gives it all its time again, also after it has expired or was cancelled. */
  restart(): void {
    this.leftMs = this.ms;
    this.countedAt = performance.now();
    this.timer ??= this.nextStep();
  }

  cancel(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private nextStep(): NodeJS.Timeout {
    return setTimeout(Deadline.step, Math.ceil(Math.min(this.leftMs, this.stepMs)), this);
  }

  /** Static, so that a publish, which has a deadline, allocates no closure for it. */
  private static readonly step = (deadline: Deadline): void => {
    deadline.countStep();
  };

  private countStep(): void {
    const now = performance.now();
    this.leftMs -= Math.min(now - this.countedAt, this.stepMs + USUAL_LATENESS_MS);
    this.countedAt = now;
    if (this.leftMs > 0) {
      this.timer = this.nextStep();
      return;
    }
    // Node reads input between its timers and its immediates.
    const { timer } = this;
    setImmediate(() => {
      if (this.timer !== timer) return;
      this.timer = this.leftMs > 0 ? this.nextStep() : undefined;
      if (!this.timer) this.onExpiry();
    });
  }
}
