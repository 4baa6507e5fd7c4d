// What is told of a mirror: to people in its status, and to absent nodes in a hint.
import type { MirrorStatus } from '../../../../protocol/copies.js';
import type { CopiesContext } from '../context.js';
import { hintId } from '../hints.js';
import type { Hint } from '../wire/messages.js';
import type { Mirror } from './mirror.js';
import type { TakeOver } from './take-over.js';

export function statusOfMirror(mirror: Mirror, takeOver: TakeOver | undefined): MirrorStatus {
  const { volume, messages, link, record, replica } = mirror;
  const { address: origin, takeOver: saved } = record;
  const unfenced = link ? 'following' : 'silent';
  return {
    ...{ origin, volume, messages },
    state: saved ? (saved.isDone ? 'taken-over' : 'taking-over') : unfenced,
    bytes: replica.store.diskUse.usedBytes,
    moved: saved?.moved ?? 0,
    taken_over_at: saved?.at,
    blocked: takeOver?.blocked,
    waiting: takeOver?.waiting,
  };
}

export function statusOfHint({ address, volume, lacking, moved, at }: Hint): MirrorStatus {
  const figures = { messages: lacking, bytes: 0, moved, taken_over_at: at };
  return { origin: address, volume, state: 'taken-over', ...figures };
}

/**
 * The id of the hint that the mirror's take-over would leave now. A crash can undo a call-off and
 * keep its hint, so a take-over that has moved more since must leave another.
 */
export function idOfHint({ id, record }: Mirror): string {
  return hintId(id, record.takeOver?.at ?? 0, record.takeOver?.moved ?? 0);
}

export function hintOf({ journal }: CopiesContext, mirror: Mirror, cause: Hint['cause']): Hint {
  const { volume, history, record, acknowledgedSet: acknowledged } = mirror;
  const { address, claim, takeOver: { at = 0, moved = 0 } = {} } = record;
  const lacking = cause === 'taken-over' ? mirror.messages : 0;
  return {
    ...{ id: idOfHint(mirror), cause, maker: journal.volumeId },
    ...{ volume, address, claim, history, at, moved, lacking, acknowledged },
  };
}
