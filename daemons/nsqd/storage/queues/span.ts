/**
 * The four logs that a channel's messages are in: two of its topic, which all channels share, and
 * two of its own, for what was moved to it alone. The numbers are part of the format.
 */
export const Lane = { published: 0, deferred: 1, adopted: 2, adoptedDeferred: 3 } as const;
export type Lane = (typeof Lane)[keyof typeof Lane];

export const LANES: readonly Lane[] = Object.values(Lane);
export type ByLane<Value> = [Value, Value, Value, Value];

const LANE_COUNT = 4;

/** Consecutive messages of one log. One that has a due time or was retried stands alone. */
export interface Span {
  lane: Lane;
  seq: number;
  count: number;
  /** The deliveries that have failed since its frame was stored. */
  retries: number;
  /** On the monotonic clock. */
  dueAt: number;
}

/** A span of one batch, with its frames ready for a socket. */
export interface Run extends Span {
  frames: Buffer;
  note: Buffer | undefined;
}

/** Messages that wait, in the order in which they would leave. */
export interface Source {
  readonly size: number;
  /**
   * The first 1 to `most` of them that are due by `dueBy`. They go on waiting. Undefined if there
   * are none, or if they must be read first, in which case the queue's user is told when.
   */
  peek(most: number, dueBy: number): Run | undefined;
  /** Hands out the first `count` of what `peek` has just given. */
  take(run: Run, count: number): void;
  /** Hands out up to `most` without reading them. */
  takeSpans(most: number): Span[];
  /** Finishes the first `count` without reading them. */
  dropFirst(count: number): void;
}

/** Whether a message waits by its due time, rather than as part of a range. */
export function isScheduled(lane: Lane, retries: number): boolean {
  return retries > 0 || lane % 2 === 1;
}

/** One number for a message among all those of a queue. */
export function keyOf(lane: Lane, seq: number): number {
  return seq * LANE_COUNT + lane;
}

export function laneOf(key: number): Lane {
  // A mask is exact for any safe integer, and far quicker than the remainder of a double.
  return (key & (LANE_COUNT - 1)) as Lane;
}

export function seqOf(key: number): number {
  return Math.floor(key / LANE_COUNT);
}

export function spanAt(key: number, retries: number, dueAt: number): Span {
  return { lane: laneOf(key), seq: seqOf(key), count: 1, retries, dueAt };
}

export function countOf(spans: readonly Span[]): number {
  return spans.reduce((sum, { count }) => sum + count, 0);
}

/** Without its frames, which would stay in memory with it. */
export function spanOf({ lane, seq, count, retries, dueAt }: Span): Span {
  return { lane, seq, count, retries, dueAt };
}
