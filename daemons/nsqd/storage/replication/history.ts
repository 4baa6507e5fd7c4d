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

/** The history, with its last epoch at `position`. */
export function upTo(history: readonly Mark[], position: number): History {
  return history.map((mark, index) =>
    index === history.length - 1 ? { ...mark, position } : mark,
  );
}

/** The history of a start that has recovered the journal up to `position`. */
export function withNewEpoch(history: History, position: number, soundness: Soundness): History {
  const ended = {
    whole: upTo(history, position),
    holed: history.map(({ epoch }) => ({ epoch, position: DOUBTFUL })),
    salvaged: [],
  }[soundness];
  return [...ended, { epoch: randomBytes(8).toString('hex'), position }].slice(-MAX_EPOCHS);
}
