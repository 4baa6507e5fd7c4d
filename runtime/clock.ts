/** Time and scheduling, behind an interface so that tests can control both. */
export interface Clock {
  /** Milliseconds that never step. All deadlines are in these. */
  now(): number;
  /** Unix milliseconds with their fraction, for what leaves the process. */
  wall(): number;
  /** Gives a function that cancels the call. */
  after(ms: number, callback: () => void): () => void;
  /** Runs once the input of this turn of the event loop has been read. */
  endOfTurn(callback: () => void): void;
}

/** Node fires a longer timer at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

let wallOffset = performance.timeOrigin;

/** `Date` has whole milliseconds. The monotonic clock adds the fraction, and follows its steps. */
function preciseWall(): number {
  const earliest = Date.now();
  const now = performance.now();
  if (now + wallOffset < earliest) wallOffset = earliest - now;
  else if (now + wallOffset >= earliest + 1 && now + wallOffset >= Date.now() + 1)
    wallOffset = earliest - now;
  return now + wallOffset;
}

export const systemClock: Clock = {
  now: () => performance.now(),
  wall: preciseWall,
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
    /** It is told how much too late it rings. */
    private readonly callback: (lateMs: number) => void,
  ) {}

  ringBy(time: number): void {
    if (time >= this.ringsAt) return;
    this.cancel();
    this.ringsAt = time;
    this.cancelTimer = this.clock.after(time - this.clock.now(), () => {
      this.ringsAt = Infinity;
      this.callback(this.clock.now() - time);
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

export function sleep(clock: Clock, ms: number): Promise<void> {
  return new Promise((resolve) => clock.after(ms, resolve));
}

/** Long work waits for this between its slices, so that input and timers are served meanwhile. */
export function nextTurn(clock: Clock): Promise<void> {
  return new Promise((resolve) => {
    clock.endOfTurn(resolve);
  });
}

/** Resolves to whether `work` was done within `ms`. It goes on either way. */
export function within(clock: Clock, ms: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const cancel = clock.after(ms, () => {
      resolve(false);
    });
    work.finally(cancel).then(() => {
      resolve(true);
    }, reject);
  });
}

/** A timer that is later than this was held up by a stall of the process. */
const STALL_MS = 50;
const MAX_CATCH_UP_MS = 500;

/**
 * For a timer that would blame a peer for its silence. Node runs timers before it reads input, so
 * this first lets that be read. After a stall it waits a moment more: compressed input needs
 * several turns, and so does a great deal of any.
 */
export function afterInput(clock: Clock, lateMs: number, callback: () => void): void {
  if (lateMs < STALL_MS) {
    clock.endOfTurn(callback);
    return;
  }
  const waitMs = Math.min(lateMs, MAX_CATCH_UP_MS);
  clock.after(waitMs, () => {
    clock.endOfTurn(callback);
  });
}
