import { crc32 } from 'node:zlib';
import { isSameOrigin, type DeadLetterNote, type DeadLetterOrigin } from './dead-letters.js';
import { isEphemeral, isValidName, MAX_NAME_LENGTH } from './names.js';

export const WHEN_FULL = ['refuse', 'drop-oldest'] as const;

/** What a topic or channel opts into. A topic's also apply to each channel that sets no other. */
export interface QueueLimits {
  /** Limit on the messages that wait, queued or deferred. */
  max_depth?: number;
  /** What a message beyond `max_depth` does. Default: `refuse`. */
  when_full?: (typeof WHEN_FULL)[number];
  /** A message that was published longer ago than this is dropped. */
  max_age_ms?: number;
  /** A message whose delivery has failed this often becomes a dead letter. */
  max_attempts?: number;
  /** Default: `<topic>.<channel>.dead`. */
  dead_letter_topic?: string;
}

/** A waiting message, as `/topic/peek` and `/channel/peek` show it. */
export interface PeekedMessage {
  id: string;
  /** Unix nanoseconds, as a string because they exceed what a JSON number holds exactly. */
  timestamp: string;
  /** What its next delivery will say. */
  attempts: number;
  due_in_ms: number;
  size: number;
  /** The first 64 KiB, in base64. */
  body: string;
  /** Only of a dead letter. */
  dead_letter?: DeadLetterNote;
}

export interface RedriveResult {
  redriven: number;
  /** Dead letters that still wait on this node. */
  remaining: number;
}

export interface DiscardResult {
  discarded: number;
}

/** One redrive or discard names at most as many messages as one peek shows. */
export const MAX_CHOSEN_IDS = 100;

/**
 * The `count` of a redrive that has `ids`. The first release would ignore the ids and send back
 * every dead letter, but it refuses this count.
 */
export const COUNT_OF_IDS = 'ids';

export function isIdList(ids: unknown): ids is string[] {
  const isId = (id: unknown): boolean => typeof id === 'string' && /^[\da-f]{16}$/.test(id);
  return Array.isArray(ids) && ids.length > 0 && ids.length <= MAX_CHOSEN_IDS && ids.every(isId);
}

/** Attempts stop counting at 65535, so a higher limit would never be passed. */
export const MAX_ATTEMPTS_LIMIT = 65_534;

const isCount = (most: number) => (value: unknown) =>
  Number.isInteger(value) && (value as number) >= 1 && (value as number) <= most;

const VALID: Record<keyof QueueLimits, (value: unknown) => boolean> = {
  max_depth: isCount(Number.MAX_SAFE_INTEGER),
  when_full: (value) => WHEN_FULL.some((word) => word === value),
  max_age_ms: isCount(Number.MAX_SAFE_INTEGER),
  max_attempts: isCount(MAX_ATTEMPTS_LIMIT),
  dead_letter_topic: (value) =>
    typeof value === 'string' && isValidName(value) && !isEphemeral(value),
};

export const LIMIT_KEYS = Object.keys(VALID) as (keyof QueueLimits)[];

/** The first key whose value `topic` may not have, if there is one. */
export function invalidLimit(
  limits: Partial<Record<keyof QueueLimits, unknown>>,
  topic: string,
): keyof QueueLimits | undefined {
  // Its own topic would give each dead letter to every channel again.
  if (limits.dead_letter_topic === topic) return 'dead_letter_topic';
  return LIMIT_KEYS.find((key) => limits[key] !== undefined && !VALID[key](limits[key]));
}

/** A name that would be too long is cut, and gets a checksum so that it stays distinct. */
export function defaultDeadLetterTopic(topic: string, channel: string): string {
  const name = `${topic}.${channel}.dead`;
  if (name.length <= MAX_NAME_LENGTH) return name;
  const ending = `.${crc32(`${topic} ${channel}`).toString(16).padStart(8, '0')}.dead`;
  return name.slice(0, MAX_NAME_LENGTH - ending.length) + ending;
}

/**
 * Whether a message in `topic` is a dead letter of `origin`. One without a note was stored by release
 * 0.1.0, or was simply published there, which is taken for granted in any topic but the default one.
 */
export function isDeadLetterOf(
  origin: DeadLetterOrigin,
  topic: string,
  note: DeadLetterOrigin | undefined,
): boolean {
  if (note) return isSameOrigin(note, origin);
  return topic === defaultDeadLetterTopic(origin.topic, origin.channel);
}
