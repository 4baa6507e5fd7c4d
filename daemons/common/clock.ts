/** Time and scheduling, behind an interface so that tests can control both. */
export interface Clock {
  /** Milliseconds that never step. All deadlines are in these. */
  now(): number;
  /** Unix milliseconds, for what leaves the process. */
  wall(): number;
  /** Gives a function that cancels the call. */
  after(ms: number, callback: () => void): () => void;
  /** Runs once the input of this turn of the event loop has been read. */
  endOfTurn(callback: () => void): void;
}

/** Node fires a longer timer at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => performance.now(),
  wall: () => Date.now(),
  after(ms, callback) {
    const timer = setTimeout(callback, Math.min(Math.max(Math.ceil(ms), 0), MAX_TIMER_MS));
    return () => {
      clearTimeout(timer);
    };
  },
  endOfTurn(callback) {
    setImmediate(callback);
  },
};

/** One timer for many deadlines. It may ring early, so the callback checks and sets it again. */
export class Alarm {
  private ringsAt = Infinity;
  private cancelTimer: (() => void) | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly callback: () => void,
  ) {}

  ringBy(time: number): void {
    if (time >= this.ringsAt) return;
    this.cancel();
    this.ringsAt = time;
    this.cancelTimer = this.clock.after(time - this.clock.now(), () => {
      this.ringsAt = Infinity;
      this.callback();
    });
  }

  ringWithin(ms: number): void {
    this.ringBy(this.clock.now() + ms);
  }

  cancel(): void {
    this.cancelTimer?.();
    this.ringsAt = Infinity;
  }
}
