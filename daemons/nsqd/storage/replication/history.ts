import { randomBytes } from 'node:crypto';

/** A point in a volume's life. Each start begins an epoch, and the position counts journal entries. */
export interface Mark {
  epoch: string;
  position: number;
}

/** How far each epoch got, oldest first. The last is the one that is, or was, running. */
export type History = Mark[];

/** How much of the data directory a start could read. A lost end of the journal leaves it whole. */
export type Soundness = 'whole' | 'holed' | 'salvaged';

export const MAX_EPOCHS = 32;
/** The position of an epoch of which anything may be missing. */
const DOUBTFUL = -1;

/** Whether `whole` has all that has happened in `part`. */
export function covers(whole: readonly Mark[], part: readonly Mark[]): boolean {
  const end = part.at(-1);
  return whole.some(({ epoch, position }) => epoch === end?.epoch && position >= end.position);
}

export function isSameEpoch(one: readonly Mark[], other: readonly Mark[]): boolean {
  return one.at(-1)?.epoch === other.at(-1)?.epoch;
}

/** The history, with its last epoch at `position`. */
export function upTo(history: readonly Mark[], position: number): History {
  return history.map((mark, index) =>
    index === history.length - 1 ? { ...mark, position } : mark,
  );
}

/**
 * The history of a start that has recovered the journal up to `position`. If it is too long, the
 * oldest epoch goes that is not among the `kept` ones.
 */
export function withNewEpoch(
  history: History,
  position: number,
  soundness: Soundness,
  kept: readonly string[] = [],
): History {
  const ended = {
    whole: upTo(history, position),
    holed: history.map(({ epoch }) => ({ epoch, position: DOUBTFUL })),
    salvaged: [],
  }[soundness];
  const spare = ended.slice(0, -1).findIndex(({ epoch }) => !kept.includes(epoch));
  const shortened = ended.length < MAX_EPOCHS ? ended : ended.toSpliced(Math.max(0, spare), 1);
  return [...shortened, { epoch: randomBytes(8).toString('hex'), position }];
}
