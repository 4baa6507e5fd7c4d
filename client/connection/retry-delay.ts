const FIRST_DELAY_MS = 50;
/** The share of each delay that is left to chance, so that clients do not return together. */
const JITTER = 0.3;

/** Doubles with each try, up to `mostMs`. */
export function retryDelayMs(tries: number, mostMs: number): number {
  return Math.min(FIRST_DELAY_MS * 2 ** tries, mostMs) * (1 - JITTER * Math.random());
}
