/**
 * Whether a node's messages have been taken over. A holder's record of a take-over cannot say: the
 * node may have come back since and taken new messages, and the record may have expired, or gone
 * with its holder. So the status remembers each node's last take-over, whether that has finished,
 * and whether the node has worked since.
 */
import type { MirrorStatus } from '../../../protocol/copies.js';
import type { Takeover } from '../../api/index.js';
import type { Answer, Survey } from './survey.js';

type NameOf = (ordinal: number) => string;

/** The saved take-overs of these nodes, brought up to date. */
export function reviseTakeovers(
  saved: Takeover[],
  ordinals: number[],
  survey: Survey,
  nameOf: NameOf,
): Takeover[] {
  const byOrigin = mirrorsByOrigin(survey);
  return ordinals.flatMap((ordinal): Takeover | [] => {
    const known = saved.find((each) => each.ordinal === ordinal);
    const mirrors = byOrigin.get(nameOf(ordinal)) ?? [];
    const latest = Math.max(0, ...mirrors.flatMap((each) => each.taken_over_at ?? []));
    const isNew = latest > (known ? Date.parse(known.at) : 0);
    const last = isNew ? { ordinal, at: new Date(latest).toISOString(), returned: false } : known;
    if (!last) return [];
    const { at } = last;
    if (last.returned || mayTakeMessages(survey.get(ordinal)))
      return { ordinal, at, returned: true };
    const isFinished = latest === Date.parse(at) && mirrors.every(isEmptied);
    return isFinished ? { ...last, finished: true } : last;
  });
}

/** The silent nodes all of whose messages are now in the queues of others. */
export function takenOverNodes(takeovers: Takeover[], survey: Survey, nameOf: NameOf): Set<number> {
  const byOrigin = mirrorsByOrigin(survey);
  const done = takeovers.filter(
    ({ ordinal, finished }) =>
      finished === true &&
      !survey.get(ordinal)?.status &&
      (byOrigin.get(nameOf(ordinal)) ?? []).every(isEmptied),
  );
  return new Set(done.map(({ ordinal }) => ordinal));
}

/** The names of the nodes whose messages a holder delivers from its mirror. */
export function nodesInTakeover(survey: Survey): Set<string> {
  const active = [...mirrorsByOrigin(survey)].filter(([, mirrors]) =>
    mirrors.some(({ state, blocked }) => state === 'taking-over' && blocked === undefined),
  );
  return new Set(active.map(([name]) => name));
}

/** A node's broadcast address begins with the name of its pod, whatever the domain. */
export function podNameIn(address: string): string {
  return address.replace(/[.:].*/, '');
}

function isEmptied({ state, messages }: MirrorStatus): boolean {
  return (state === 'taken-over' || state === 'taking-over') && messages === 0;
}

/** A node whose disk has failed answers, but it feeds no holder, and so can give no `OK`. */
function mayTakeMessages(answer: Answer | undefined): boolean {
  if (!answer || answer.error !== undefined) return false;
  const { status } = answer;
  if (!status || status.min_copies === 1 || status.complete_copies > 1) return true;
  return status.holders.some(({ state }) => state !== 'away');
}

function mirrorsByOrigin(survey: Survey): Map<string, MirrorStatus[]> {
  const byOrigin = new Map<string, MirrorStatus[]>();
  for (const mirror of [...survey.values()].flatMap(({ status }) => status?.mirrors ?? [])) {
    const origin = podNameIn(mirror.origin);
    byOrigin.set(origin, [...(byOrigin.get(origin) ?? []), mirror]);
  }
  return byOrigin;
}
