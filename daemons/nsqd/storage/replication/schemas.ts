// The shapes of what one store tells another. All of it comes over the network, so all is checked.
import { z } from 'zod';
import { messageOf } from '../../../../runtime/errors.js';
import { BadPeerDataError } from './errors.js';
import { MAX_EPOCHS } from './history.js';

/** Message numbers are multiplied by four, and must stay exact. */
const MAX_SEQ = 2 ** 50;

export const seq = z.int().min(0).max(MAX_SEQ);
export const queueId = z.uint32().min(1);
/** A `RangeSet`, as `toDeltas` gives it. */
export const deltas = z.custom<number[]>(areDeltas, 'must be the distances of rising bounds');

export const history = z
  .array(z.object({ epoch: z.string().max(64), position: z.int().min(-1) }))
  .max(MAX_EPOCHS);

/** Some messages of one log. */
export const logRanges = z.object({ queueId, isDeferred: z.boolean(), ranges: deltas });

/** For each lane of each queue, the messages that need no more delivery. */
export const acknowledgedSet = z.object({
  history,
  /** A lower id that is not listed has been deleted. */
  nextQueueId: queueId,
  queues: z.array(z.object({ id: queueId, settled: z.array(deltas).length(4) })),
});

export type LogRanges = z.infer<typeof logRanges>;
export type AcknowledgedSet = z.infer<typeof acknowledgedSet>;

/** A loop of its own, as a list may have a million numbers. */
function areDeltas(list: unknown): boolean {
  if (!Array.isArray(list) || list.length % 2 !== 0) return false;
  let bound = 0;
  for (let at = 0; at < list.length; at++) {
    const delta = list[at] as number;
    if (!Number.isInteger(delta) || delta < Math.min(at, 1)) return false;
    bound += delta;
  }
  return bound <= MAX_SEQ;
}

/** Throws an error that names the first field at fault. */
export function parseJson<Value>(shape: z.ZodType<Value>, bytes: Buffer): Value {
  try {
    return shape.parse(JSON.parse(bytes.toString()));
  } catch (error) {
    const issue = error instanceof z.ZodError ? error.issues[0] : undefined;
    const problem = issue ? `${issue.path.join('.')}: ${issue.message}` : messageOf(error);
    throw new BadPeerDataError(`malformed JSON (${problem.slice(0, 200)})`);
  }
}
