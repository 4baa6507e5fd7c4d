// What a holder makes of the statuses that its peers have given. Nothing here changes anything.
import { covers, isSameEpoch, type ReplicaList } from '../../storage/replication/index.js';
import { SILENCE_MS, type CopiesContext } from '../context.js';
import { isWorking, type Peer } from '../peers.js';
import type { PeerMirror } from '../wire/messages.js';
import type { Mirror } from './mirror.js';

/** How long an origin that has stopped cleanly may stay away. */
const RESTART_MS = 120_000;

/** Another mirror or a hint of the same volume, on this node or a peer. */
export interface Sibling {
  /** The broadcast address of its holder. */
  address: string;
  /** Where its holder has answered. Absent if that is this node. */
  via: string | undefined;
  mirror: PeerMirror;
}

/** The other nodes that know of a mirror's messages. */
export interface Witnesses {
  /** The origin, if it answers. */
  origin: Peer | undefined;
  siblings: Sibling[];
}

export type OriginState =
  /** It needs the mirror no more. */
  | { is: 'released' }
  /** It works, and has all that the mirror has. */
  | { is: 'working' }
  /** It is silent, or its disk has failed. It may return. */
  | { is: 'absent' }
  /** It will never go on with this mirror. */
  | { is: 'lost'; reason: string };

/** Of nodes that run on copies of one data directory, each is the origin of its own mirrors. */
export function originAmong(answers: readonly Peer[], mirror: Mirror): Peer | undefined {
  const isItsOwn = ({ status: { claim } }: Peer): boolean =>
    isSameEpoch(claim.history, mirror.history) || covers(claim.history, mirror.history);
  return answers.find(isItsOwn) ?? answers[0];
}

export function originState(
  { peers, clock }: CopiesContext,
  mirror: Mirror,
  { origin, siblings }: Witnesses,
): OriginState {
  const lists = [origin?.status.claim ?? [], siblings.map((one) => one.mirror.claim)].flat();
  if (lists.some((list) => releases(list, mirror))) return { is: 'released' };
  if (origin) {
    const { history, mirrors } = origin.status.claim;
    // A damaged mirror that is listed is for the origin to greet, and so to make sound again.
    const isListed = mirrors.some(({ id }) => id === mirror.id);
    if (covers(history, mirror.history) || (isListed && isSameEpoch(history, mirror.history))) {
      if (isWorking(origin.status)) return { is: 'working' };
    } else if (origin.askedAt > mirror.changedAt) {
      return { is: 'lost', reason: 'the origin may have lost messages that are here' };
    }
  }
  const isHeard = mirror.link !== undefined && clock.now() - mirror.heardAt <= SILENCE_MS;
  const place = { volume: mirror.volume, address: mirror.record.address };
  if (isHeard || !peers.isGone(place, mirror.changedAt)) return { is: 'absent' };
  return { is: 'lost', reason: "the origin's volume is gone" };
}

/**
 * Whether it is time to take over from an absent origin. `ableSince` says since when this node has
 * had enough holders of its own, so one that is cut off itself takes over nothing.
 */
export function isOverdue(
  { peers, clock, settings }: CopiesContext,
  mirror: Mirror,
  siblings: readonly Sibling[],
  ableSince: number,
): boolean {
  const patienceMs = Math.max(settings.takeoverAfter, mirror.record.hasLeft ? RESTART_MS : 0);
  return (
    clock.now() - mirror.heardAt >= patienceMs &&
    // A holder that was cut off must first look whether the origin is back in reach too.
    peers.knowsAllSince(ableSince) &&
    siblings.every((sibling) => sibling.mirror.stance !== 'hears')
  );
}

/** Whether the holder of a mirror that is not fenced has reason to think that the origin is there. */
export function hearsOrigin({ clock }: CopiesContext, { heardAt, record }: Mirror): boolean {
  return clock.now() - heardAt < (record.hasLeft ? RESTART_MS : SILENCE_MS);
}

/**
 * Whether another holder goes first, for a mirror that shows `stance`. One that is moving goes
 * before one that is ready, and among equals the lower address does. If two holders see it
 * differently, messages only come twice.
 *
 * Just after the fence, one that still seemed to hear the origin may have fenced its mirror too.
 */
export function yields(
  { address }: CopiesContext,
  { id }: Mirror,
  stance: PeerMirror['stance'],
  siblings: readonly Sibling[],
  fencedMs: number,
): boolean {
  const hears = fencedMs < SILENCE_MS ? 0 : -1;
  const rankOf = (one: PeerMirror['stance']): number =>
    ({ done: -1, stuck: -1, hears, ready: 0, moving: 1 })[one];
  return siblings.some((sibling) => {
    const [theirs, ours] = [rankOf(sibling.mirror.stance), rankOf(stance)];
    const isBefore =
      sibling.address === address ? sibling.mirror.id < id : sibling.address < address;
    return theirs >= 0 && (theirs > ours || (theirs === ours && isBefore));
  });
}

/** A list that was made before the mirror was, or by a volume that forgot it, does not cover it. */
export function releases({ history, mirrors }: ReplicaList, mirror: Mirror): boolean {
  return covers(history, mirror.history) && mirrors.every(({ id }) => id !== mirror.id);
}
