/** Keeps the event loop from turning, as a handler that computes does, but costs no CPU. */
export const blockFor = (ms: number) =>
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
