import { z } from 'zod';
import { MAX_ATTEMPTS_LIMIT, type QueueLimits } from '../../protocol/limits.js';
import { MAX_NAME_LENGTH } from '../../protocol/names.js';

/** NSQ's names less the `#ephemeral` ones, which vanish when idle and so cannot be declared. */
export const durableNameSchema = z
  .string()
  .max(MAX_NAME_LENGTH)
  .regex(/^[.a-zA-Z0-9_-]+$/, "must consist of letters, digits, '.', '_' and '-'");

const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const WHEN_FULL = { Refuse: 'refuse', DropOldest: 'drop-oldest' } as const;

export const limitsSchema = z.strictObject({
  maxDepth: z
    .int()
    .min(1)
    .max(1e15)
    .optional()
    .describe('Limit on the messages that wait, queued or deferred, on each node.'),
  whenFull: z
    .enum(['Refuse', 'DropOldest'])
    .optional()
    .describe('What a publish beyond maxDepth does. Default: Refuse.'),
  maxAge: z
    .string()
    .max(32)
    .regex(/^([1-9][0-9]{0,6}(ms|s|m|h|d)){1,5}$/, 'must be a duration, such as 90s, 1h30m or 7d')
    .optional()
    .describe('A message published longer ago is dropped. Such as 90s, 1h30m or 7d.'),
  maxAttempts: z
    .int()
    .min(1)
    .max(MAX_ATTEMPTS_LIMIT)
    .optional()
    .describe('A message whose delivery has failed this often becomes a dead letter.'),
  deadLetterTopic: durableNameSchema
    .optional()
    .describe('Where dead letters go. Default: <topic>.<channel>.dead.'),
});

/** The limits in nsqd's words. */
export function queueLimitsOf(limits: z.output<typeof limitsSchema> = {}): QueueLimits {
  return {
    max_depth: limits.maxDepth,
    when_full: limits.whenFull && WHEN_FULL[limits.whenFull],
    max_age_ms: limits.maxAge === undefined ? undefined : milliseconds(limits.maxAge),
    max_attempts: limits.maxAttempts,
    dead_letter_topic: limits.deadLetterTopic,
  };
}

function milliseconds(duration: string): number {
  return [...duration.matchAll(/(\d+)([a-z]+)/g)].reduce(
    (sum, [, count, unit = '']) => sum + Number(count) * (UNIT_MS[unit] ?? NaN),
    0,
  );
}
