/** A fault in this program: its state can no longer be trusted. */
export class BrokenInvariant extends Error {
  constructor(
    invariant: string,
    readonly details: object = {},
  ) {
    super(`broken invariant: ${invariant}`);
  }
}

/** By default the error is also thrown where no caller can catch it. */
let report = (error: BrokenInvariant): void => {
  queueMicrotask(() => {
    throw error;
  });
};

/** `handler` runs before `assert` throws. A daemon's ends the process, and so never returns. */
export function whenInvariantBreaks(handler: (error: BrokenInvariant) => void): void {
  report = handler;
}

/**
 * States an invariant, which is checked in production too. If it is broken, a daemon ends inside
 * this call, so it writes and acknowledges nothing more, whatever errors the caller catches.
 * Damage on disk and bad input are expected, and must never reach an assertion.
 *
 * `invariant` says what must hold. `details` are logged with it.
 */
export function assert(condition: unknown, invariant: string, details?: object): asserts condition {
  if (condition) return;
  const error = new BrokenInvariant(invariant, details);
  report(error);
  throw error;
}
