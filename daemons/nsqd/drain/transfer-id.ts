import { createHash } from 'node:crypto';
import type { MovedRun } from '../broker/context.js';
import type { Run } from '../storage/queues/span.js';

/**
 * Names these very messages of one queue on one volume. Messages that have been away and have come
 * back have new numbers, and so a new id. After a power loss a number may be used again, so the
 * content counts too.
 */
export function transferIdOf(volumeId: string, queueId: number, runs: readonly Run[]): string {
  const places = runs.map(({ lane, seq, count }) => `${lane}:${seq}:${count}`);
  return digestOf(`${volumeId} ${queueId} ${places.join(' ')}`, runs);
}

/** Without the delays, which shrink from one sending to the next. */
export function digestOf(heading: string, runs: readonly MovedRun[]): string {
  const hash = createHash('sha256').update(`${heading}\n`);
  // One message can die on two channels, and only the notes tell its dead letters apart.
  for (const { frames, note } of runs) hash.update(frames).update(note ?? '');
  return hash.digest('base64');
}
