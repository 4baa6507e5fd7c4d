/** Nodes find a new lookupd at about the same time; a pause this long means that all have. */
const QUIET_MS = 3000;

/**
 * A new lookupd knows nothing, and would tell consumers that their topic does not exist.
 * Gives a check that says why it is not ready, until it has once been ready.
 */
export function warmUp(
  limitMs: number,
  lastJoinAt: () => number | undefined,
  now: () => number,
): () => string | undefined {
  const startedAt = now();
  let warm = false;
  return () => {
    warm ||= now() - startedAt >= limitMs || now() - (lastJoinAt() ?? Infinity) >= QUIET_MS;
    return warm ? undefined : 'waiting for nsqd nodes to register';
  };
}
