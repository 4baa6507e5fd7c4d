/** What a node says of its copies: the answer to `GET /copies`, and part of the extended stats. */

export const MAX_COPIES = 3;

/** The random id of a volume. */
export const VOLUME_ID = /^[0-9a-f-]{36}$/;

/** What `--min-copies` is unless it is set. */
export function defaultMinCopies(copies: number): number {
  return Math.min(copies, 2);
}

export interface CopiesStatus {
  /** The random id of this node's volume. An emptied volume has a new one. */
  volume: string;
  copies: number;
  min_copies: number;
  /** The nodes in reach that have all of this node's messages, itself included. */
  complete_copies: number;
  /** Why publishes are refused for want of holders. */
  refusal?: string;
  /** The nodes that hold this node's messages, or did and have not been replaced yet. */
  holders: HolderStatus[];
  /** What this node holds for others. */
  mirrors: MirrorStatus[];
  /** The peers that cannot take a mirror now, with the reason. */
  passed_over: { address: string; reason: string }[];
}

export interface HolderStatus {
  /** Its broadcast address and HTTP port. */
  address: string;
  volume: string;
  zone: string;
  machine: string;
  /** One that is `catching-up` gets new messages, and lacks some of the backlog. */
  state: 'complete' | 'catching-up' | 'away';
  /** Messages of the backlog that it has yet to get. */
  missing_messages: number;
  /** How long the oldest write that it has not confirmed has been waiting. */
  lag_ms: number;
  /** Why it is not being sent the backlog. */
  waiting?: string;
  /** Why it is away. */
  reason?: string;
}

export interface MirrorStatus {
  /** The broadcast address and HTTP port of the node whose messages these are. */
  origin: string;
  /** That node's volume. */
  volume: string;
  /** A `silent` mirror is waiting for its origin. Of one that is `taken-over`, only a hint is left. */
  state: 'following' | 'silent' | 'taking-over' | 'taken-over';
  /** Unfinished messages, once for each channel. */
  messages: number;
  bytes: number;
  /** Messages that a take-over has moved to this node's own queues. */
  moved: number;
  /** When the take-over began, in Unix milliseconds. */
  taken_over_at?: number;
  /** Why the take-over cannot move some messages. */
  blocked?: string;
  /** Why it moves no more than consumers ask for. The rest counts in this node's depths. */
  waiting?: string;
}
