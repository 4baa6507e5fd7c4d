// What a holder makes of the cards that it has seen. Nothing here changes anything.
import type { Claim } from '../../storage/format/changes.js';
import { covers } from '../../storage/replication/history.js';
import { SILENCE_MS, type CopiesContext } from '../context.js';
import type { Seen } from '../peers.js';
import type { MirrorCard } from '../wire/messages.js';
import type { Mirror } from './mirror.js';

/** How long an origin that has stopped cleanly may stay away. */
export const RESTART_MS = 120_000;

/** Another mirror of the same volume, on this node or a peer. */
export interface Fellow {
  /** The holder's own, and the one that it answered at. This node's has no second. */
  address: string;
  via: string | undefined;
  card: MirrorCard;
}

export interface Surroundings {
  /** The origin, if it answers. */
  origin: Seen | undefined;
  fellows: Fellow[];
  /** Since when this node has been able to give messages their copies. */
  ableSince: number;
}

export type Verdict = { is: 'wait' } | { is: 'released' } | { is: 'take-over'; reason: string };

/** Of nodes that run on copies of one data directory, each is the origin of its own mirrors. */
export function originAmong(answers: readonly Seen[], mirror: Mirror): Seen | undefined {
  const isItsOwn = (seen: Seen): boolean =>
    isSameEpoch(seen, mirror) || covers(seen.card.claim.history, mirror.history);
  return answers.find(isItsOwn) ?? answers[0];
}

/** For a mirror that is not fenced. */
export function verdictOn(context: CopiesContext, mirror: Mirror, around: Surroundings): Verdict {
  const { peers, clock, settings } = context;
  const { origin, fellows, ableSince } = around;
  const claims = [origin?.card.claim ?? [], fellows.map(({ card }) => card.claim)].flat();
  if (claims.some((claim) => releases(claim, mirror))) return { is: 'released' };

  const isNews = ({ askedAt }: Seen): boolean => askedAt > mirror.changedAt;
  if (origin) {
    const isKnown = covers(origin.card.claim.history, mirror.history);
    const isListed = origin.card.claim.mirrors.some(({ id }) => id === mirror.id);
    // One that is listed and doubtful is for the origin to greet first.
    if (isKnown || !isNews(origin) || (isListed && isSameEpoch(origin, mirror)))
      return { is: 'wait' };
    return { is: 'take-over', reason: 'the origin may have lost messages that are here' };
  }
  const hasAddress = (seen: Seen): boolean => seen.card.address === mirror.record.address;
  if (peers.inReach.some((seen) => hasAddress(seen) && isNews(seen))) {
    const isSure = !mirror.link || clock.now() - mirror.heardAt > SILENCE_MS;
    if (isSure) return { is: 'take-over', reason: "another volume has the origin's address" };
  }

  const silentMs = clock.now() - mirror.heardAt;
  const isDue =
    silentMs >= Math.max(settings.takeoverAfter, mirror.record.hasLeft ? RESTART_MS : 0);
  // A holder that was cut off itself must first look whether the origin is back in reach too.
  if (!isDue || !peers.knowsAllSince(ableSince)) return { is: 'wait' };
  if (fellows.some(({ card }) => card.stance === 'hears')) return { is: 'wait' };
  return { is: 'take-over', reason: `the origin has been silent for ${Math.round(silentMs)} ms` };
}

export function stanceOf(
  { clock }: CopiesContext,
  mirror: Mirror,
  isAble: boolean,
): MirrorCard['stance'] {
  const silentMs = clock.now() - mirror.heardAt;
  if (mirror.isDone) return 'done';
  if (!mirror.isFenced && silentMs < (mirror.record.hasLeft ? RESTART_MS : SILENCE_MS))
    return 'hears';
  if (!isAble || mirror.blocked !== undefined) return 'stuck';
  return mirror.isMoving ? 'moving' : 'ready';
}

/** Whether another holder goes first. If the two see it differently, messages only come twice. */
export function yields({ address }: CopiesContext, mirror: Mirror, fellows: Fellow[]): boolean {
  const isBefore = (fellow: Fellow): boolean =>
    fellow.address === address ? fellow.card.id < mirror.id : fellow.address < address;
  return fellows.some(
    (one) => one.card.stance === 'moving' || (one.card.stance === 'ready' && isBefore(one)),
  );
}

/** A claim that was made before the mirror was, or by a volume that forgot it, does not cover it. */
export function releases({ history, mirrors }: Claim, mirror: Mirror): boolean {
  return covers(history, mirror.history) && mirrors.every(({ id }) => id !== mirror.id);
}

function isSameEpoch(origin: Seen, mirror: Mirror): boolean {
  return origin.card.claim.history.at(-1)?.epoch === mirror.history.at(-1)?.epoch;
}
