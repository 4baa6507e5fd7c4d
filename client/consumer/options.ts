import { CLIENT_OPTIONS, type ClientOptions } from '../connection/options.js';
import type { OptionNames } from '../option-names.js';
import type { BackoffOptions } from './backoff.js';
import type { Message } from './message.js';

/**
 * Returning finishes the message, and throwing requeues it, unless it has been answered.
 * Throwing a `DoNotRetryError` makes it a dead letter.
 */
export type MessageHandler = (message: Message) => unknown;

export interface ConsumerOptions extends ClientOptions {
  topic: string;
  channel: string;
  /** Limit on handlers, and on messages in hand unless there are more nodes. Default: 1. */
  maxInFlight?: number;
  /** After a handler throws. Default: 90 s for each attempt so far, and at most 15 minutes. */
  requeueDelayMs?: number | ((message: Message) => number);
  /** How to slow down while the handler throws. */
  backoff?: BackoffOptions | false;
  /** A message that has failed this often becomes a dead letter. Default: no limit. */
  maxAttempts?: number;
  /**
   * Gets a message beyond `maxAttempts`, which then does not become a dead letter by itself.
   * It is treated like a handler, so if it throws the message is kept.
   */
  onGiveUp?: MessageHandler;
  /** How long a node waits for an answer before it delivers again. Default: the node's, 60 s. */
  messageTimeoutMs?: number;
  /** Keeps a handler's message from timing out, up to nsqd's `--max-msg-timeout`. Default: false. */
  autoTouch?: boolean;
  /** The longest pause between two looks for new nodes. Default: 15 s. */
  pollIntervalMs?: number;
  /** How long `close` waits for handlers before it requeues their messages. Default: 30 s. */
  closeTimeoutMs?: number;
  /** With `lookupd`: creates no topic, and so may miss a new one's first messages. Default: false. */
  waitForTopic?: boolean;
  /** Closes the consumer, as `close` does. */
  signal?: AbortSignal;
}

export const CONSUMER_OPTIONS: OptionNames<ConsumerOptions> = {
  topic: true,
  channel: true,
  maxInFlight: true,
  requeueDelayMs: true,
  backoff: true,
  maxAttempts: true,
  onGiveUp: true,
  messageTimeoutMs: true,
  autoTouch: true,
  pollIntervalMs: true,
  closeTimeoutMs: true,
  waitForTopic: true,
  signal: true,
  ...CLIENT_OPTIONS,
};
