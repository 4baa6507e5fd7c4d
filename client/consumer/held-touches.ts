import { NsqError } from '../errors.js';

/**
 * Node's TLS completes a write only when the event loop turns, and has no call to do so earlier. So
 * of the touches of a handler that never yields, at most the first leaves. This reports that, once.
 */
export class HeldTouches {
  /** Undefined until a handler touches in this turn of the event loop. */
  private firstTouchAt: number | undefined;
  private isReported = false;

  constructor(private readonly report: (error: Error) => void) {}

  /** Call at each touch over TLS. A wait below `toleratedMs` does no harm. */
  note(toleratedMs: number): void {
    const now = performance.now();
    if (this.firstTouchAt === undefined) {
      this.firstTouchAt = now;
      setImmediate(() => (this.firstTouchAt = undefined));
    }
    if (this.isReported || now - this.firstTouchAt < toleratedMs) return;
    this.isReported = true;
    this.report(
      new NsqError(
        'over TLS a touch leaves only when the handler yields, so its message may time out: ' +
          "after each touch(), await setImmediate() of 'node:timers/promises'",
      ),
    );
  }
}
