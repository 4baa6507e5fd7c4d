import { setTimeout as sleep } from 'node:timers/promises';
import { reasonOf } from '../client/errors.js';

const POLL_MS = 10;

/** Not `Date` or `performance`, which a test's fake timers stop. */
const nowMs = (): number => process.uptime() * 1000;

/**
 * Asks `obstacle` until it names none. After `timeoutMs` this rejects with `failure` and the last
 * obstacle. An error of `obstacle`, as from a node that is being killed, counts as one.
 */
export async function waitFor(
  failure: string,
  timeoutMs: number,
  obstacle: () => Promise<string | undefined>,
): Promise<void> {
  const dueAt = nowMs() + timeoutMs;
  for (let found; (found = await obstacle().catch(reasonOf)) !== undefined;) {
    if (nowMs() > dueAt) throw new Error(`${failure} after ${timeoutMs} ms: ${found}`);
    await sleep(POLL_MS);
  }
}
