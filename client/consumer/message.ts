import type { DeadLetterNote } from '../../protocol/dead-letters.js';
import type { MessageHeaders } from '../../protocol/envelope.js';
import type { Content } from '../payload.js';

export interface RequeueOptions {
  /** Default: none. */
  delayMs?: number;
  /** Why this attempt failed. If it was the channel's last, the dead letter keeps the reason. */
  reason?: string | Error;
}

/** One delivery of a message. Only its first `finish`, `requeue`, `release` or `reject` counts. */
export interface Message extends Content {
  readonly id: string;
  /** 1 on the first delivery. */
  readonly attempts: number;
  /** When it was published, in Unix milliseconds. */
  readonly timestamp: number;
  /** The TCP address of the node that sent it. */
  readonly nsqd: string;
  /** Empty unless the consumer has the option `headers`. */
  readonly headers: MessageHeaders;
  /** If it is a dead letter: where it came from, and why. Go nsqd does not say. */
  readonly deadLetter: DeadLetterNote | undefined;
  /**
   * Aborts when an answer would no longer count: the message has timed out, its connection is
   * lost, or `close` has stopped waiting for it.
   */
  readonly signal: AbortSignal;
  finish(): void;
  /** Has it delivered again, without backing off. */
  requeue(options?: RequeueOptions): void;
  /** Hands it back with no attempt counted, as work that was never begun. Go nsqd counts one. */
  release(): void;
  /** Makes it a dead letter at once. The reason is cut at 1,024 bytes. */
  reject(reason?: string | Error): void;
  /**
   * Restarts its timeout. It is sent at once, so a handler that computes need not yield. Over TLS
   * it must: await `setImmediate` after each touch.
   */
  touch(): void;
}
