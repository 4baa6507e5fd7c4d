/** The three places that a channel's messages come from. The numbers are part of the format. */
export const Lane = { topic: 0, adopted: 1, deferred: 2 } as const;
export type Lane = (typeof Lane)[keyof typeof Lane];

/** Consecutive records of one batch: message frames, ready for a socket. */
export interface Run {
  frames: Buffer;
  count: number;
  firstSeq: number;
  /** Of the batch, for `reread`. */
  offset: number;
  /** On the monotonic clock. */
  dueAt: number;
}

/** Messages that wait on disk, in the order in which they would leave. */
export interface Waiting {
  readonly size: number;
  /** The first 1 to `most` of them, if there are any. They go on waiting. */
  peek(most: number): Run | undefined;
  /** Finishes the first `count` without reading them. */
  dropFirst(count: number): void;
  /** Gives back the memory of its read buffers. */
  rest(): void;
}

/** A message that is taken stays on disk, and comes back after a crash, until it is finished. */
export interface Source extends Waiting {
  /** Takes 1 to `most` messages that are due by `dueBy`, if there are any. */
  take(most: number, dueBy: number): Run | undefined;
  /** The frame of a taken message. Undefined, and reported, if it has been damaged since. */
  reread(seq: number, offset: number): Buffer | undefined;
  finish(seq: number): void;
  /** Undoes the taking of one message. */
  putBack(seq: number, offset: number, dueAt: number): void;
  /** Finishes every message, taken or not. */
  clear(): void;
}

/** What a checkpoint says of a log: below `end`, only `unfinished` is still owed. */
export interface Progress {
  end: number;
  /** As `RangeSet.toDeltas` gives it. */
  unfinished: number[];
}
