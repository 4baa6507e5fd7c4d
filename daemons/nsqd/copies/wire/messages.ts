// The JSON that nodes exchange about copies. Unknown fields are ignored, so a release can add some.
import { z } from 'zod';
import { VOLUME_ID } from '../../../../protocol/copies.js';
import {
  acknowledgedSet,
  history,
  logRanges,
  type AcknowledgedSet,
} from '../../storage/replication/index.js';

/** How many mirrors an origin may have on record, and a holder may have of others. */
export const MAX_MIRRORS = 32;
/** Release 0.2.0 states no version. It keeps no hints, and cannot call off a take-over. */
export const PROTOCOL_VERSION = 2;

/** These two become part of a file's name. */
const volume = z.string().regex(VOLUME_ID);
const mirrorId = z.string().regex(/^[0-9a-f]{20}$/);
const text = z.string().max(1024);

const replicaList = z.object({
  history,
  mirrors: z.array(z.object({ id: mirrorId, address: text })).max(MAX_MIRRORS),
});

/** A mirror or a hint, as its holder shows it to the other nodes. */
const peerMirror = z.object({
  id: mirrorId,
  /** The origin's. */
  volume,
  claim: replicaList,
  /** The origin's history as far as the mirror has come. */
  history,
  stance: z.enum([
    /** Its holder hears the origin, or expects it back. */
    'hears',
    /** Its holder would take over, unless another goes first. */
    'ready',
    'moving',
    /** No other holder should wait for this one. */
    'stuck',
    /** Nothing is left to move. A hint is always done. */
    'done',
  ]),
  /** What it owes. Only one that is fenced says so. */
  messages: z.number().optional(),
});

/** What a node tells each peer that asks. All decisions are made from these. */
export const peerStatus = z.object({
  version: z.number().optional(),
  volume,
  address: text,
  zone: text,
  machine: text,
  claim: replicaList,
  /** Why it takes no new mirror. */
  refusal: text.optional(),
  /** Why its disk cannot be relied on. Such a node counts as absent. */
  fault: text.optional(),
  /** In bytes: its window, and how much a rebuild may add to its disk. */
  room: z.object({ window: z.number(), spare: z.number() }).optional(),
  mirrors: z.array(peerMirror).max(4 * MAX_MIRRORS),
});

/** What was finished or moved of one volume, kept for the nodes that were not there to see it. */
export const hint = z.object({
  id: mirrorId,
  cause: z.enum(['taken-over', 'called-off', 'origin-left']),
  /** The volume of the node that made it. */
  maker: volume,
  /** The origin's volume, address, last replica list and history. */
  volume,
  address: text,
  claim: replicaList,
  history,
  /** When the take-over began or the origin left, in Unix milliseconds. */
  at: z.number(),
  moved: z.number(),
  /** The messages that the mirror owed without having their bodies. */
  lacking: z.number(),
  /** Absent if the mirror was damaged, and so cannot vouch for one. */
  acknowledged: acknowledgedSet.optional(),
});

/** The body of `POST /mirror`. */
export const question = z.discriminatedUnion('ask', [
  /** For the node's status. */
  z.object({ ask: z.literal('card') }),
  /** For the acknowledged set of a mirror or hint or, without one, of the node's own volume. */
  z.object({ ask: z.literal('outline'), volume, mirror: mirrorId.optional() }),
  z.object({ ask: z.literal('bodies'), mirror: mirrorId, history, log: logRanges }),
  /** For a holder that may not be able to ask for the origin's status. */
  z.object({ ask: z.literal('release'), volume, claim: replicaList }),
  /** The origin works again. It is answered once the take-over has been called off. */
  z.object({ ask: z.literal('return'), mirror: mirrorId, history }),
  z.object({ ask: z.literal('remember'), hint }),
  z.object({ ask: z.literal('forget'), mirror: mirrorId }),
]);

export const fromOrigin = z.discriminatedUnion('say', [
  z.object({
    say: z.literal('hello'),
    mirror: mirrorId,
    volume,
    address: text,
    claim: replicaList,
  }),
  z.object({ say: z.literal('claim'), claim: replicaList }),
  z.object({ say: z.literal('beat'), wall: z.number(), hasFault: z.boolean().optional() }),
  z.object({ say: z.literal('goodbye') }),
]);

export const fromHolder = z.discriminatedUnion('say', [
  z.object({ say: z.literal('welcome') }),
  /** If it is final, this mirror will never follow again. */
  z.object({ say: z.literal('refusal'), reason: text, isFinal: z.boolean() }),
  z.object({ say: z.literal('want'), logs: z.array(logRanges) }),
  z.object({ say: z.literal('beat') }),
]);

export type PeerStatus = z.infer<typeof peerStatus>;
export type PeerMirror = z.infer<typeof peerMirror>;
export type Hint = z.infer<typeof hint>;
export type Question = z.infer<typeof question>;
export type Asked<Ask extends Question['ask']> = Extract<Question, { ask: Ask }>;
export type FromOrigin = z.infer<typeof fromOrigin>;
export type FromHolder = z.infer<typeof fromHolder>;
export type Hello = Extract<FromOrigin, { say: 'hello' }>;

export function encodeJson(
  value: PeerStatus | AcknowledgedSet | Question | FromOrigin | FromHolder,
): Buffer {
  return Buffer.from(JSON.stringify(value));
}

/** Cuts a reason to the length that a peer accepts. */
export function asText(reason: string): string {
  return reason.slice(0, 1000);
}
