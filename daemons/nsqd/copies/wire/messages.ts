// The JSON that nodes exchange about copies. Unknown fields are ignored, so a release can add some.
import { z } from 'zod';
import { history, logRanges, type AcknowledgedSet } from '../../storage/replication/schemas.js';

/** How many mirrors an origin may have on record, and a holder may have of others. */
export const MAX_MIRRORS = 32;

/** These two become part of a folder's name. */
const volume = z.string().regex(/^[0-9a-f-]{36}$/);
const mirrorId = z.string().regex(/^[0-9a-f]{20}$/);
const text = z.string().max(1024);

const claim = z.object({
  history,
  mirrors: z.array(z.object({ id: mirrorId, address: text })).max(MAX_MIRRORS),
});

const mirrorCard = z.object({
  id: mirrorId,
  volume,
  claim,
  /** The origin's history as far as the mirror has come. */
  history,
  stance: z.enum([
    /** It hears the origin, or expects it back. */
    'hears',
    /** It is about to take over. */
    'ready',
    'moving',
    /** It would take over, and cannot. */
    'stuck',
    'done',
  ]),
  /** What it owes. Only one that is fenced says so. */
  messages: z.number().optional(),
});

/** What a node tells each peer that asks. All decisions are made from these. */
export const card = z.object({
  volume,
  address: text,
  zone: text,
  machine: text,
  claim,
  /** Why it takes no new mirror. */
  refusal: text.optional(),
  mirrors: z.array(mirrorCard).max(4 * MAX_MIRRORS),
});

/** The body of `POST /mirror`. */
export const question = z.discriminatedUnion('ask', [
  z.object({ ask: z.literal('card') }),
  /** Without a mirror, that of the node's own volume. */
  z.object({ ask: z.literal('outline'), volume, mirror: mirrorId.optional() }),
  z.object({ ask: z.literal('bodies'), mirror: mirrorId, history, log: logRanges }),
  /** For a holder that may not be able to ask for the origin's card. */
  z.object({ ask: z.literal('release'), volume, claim }),
  z.object({ ask: z.literal('forget'), mirror: mirrorId }),
]);

export const fromOrigin = z.discriminatedUnion('say', [
  z.object({ say: z.literal('hello'), mirror: mirrorId, volume, address: text, claim }),
  z.object({ say: z.literal('claim'), claim }),
  z.object({ say: z.literal('beat'), wall: z.number() }),
  z.object({ say: z.literal('goodbye') }),
]);

export const fromHolder = z.discriminatedUnion('say', [
  z.object({ say: z.literal('welcome') }),
  /** One that `isFinal` means that this mirror will never follow again. */
  z.object({ say: z.literal('refusal'), reason: text, isFinal: z.boolean() }),
  z.object({ say: z.literal('want'), logs: z.array(logRanges) }),
  z.object({ say: z.literal('beat') }),
]);

export type Card = z.infer<typeof card>;
export type MirrorCard = z.infer<typeof mirrorCard>;
export type Question = z.infer<typeof question>;
export type FromOrigin = z.infer<typeof fromOrigin>;
export type FromHolder = z.infer<typeof fromHolder>;
export type Hello = Extract<FromOrigin, { say: 'hello' }>;

export function encodeJson(
  value: Card | AcknowledgedSet | Question | FromOrigin | FromHolder,
): Buffer {
  return Buffer.from(JSON.stringify(value));
}
