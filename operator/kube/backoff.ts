const FIRST_DELAY_MS = 250;
const MAX_BACKOFF_MS = 30_000;

/** How long to wait after this many failures in a row. The jitter keeps retries out of step. */
export function backoffMs(failures: number): number {
  const ceiling = Math.min(FIRST_DELAY_MS * 2 ** (failures - 1), MAX_BACKOFF_MS);
  return ceiling * (0.75 + Math.random() / 4);
}
