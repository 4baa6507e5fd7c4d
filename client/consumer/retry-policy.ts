import { wholeNumber } from '../arguments.js';
import { GaveUpError, HandlerError, reasonOf } from '../errors.js';
import type { Delivery } from './delivery.js';
import type { Message } from './message.js';
import type { ConsumerOptions, MessageHandler } from './options.js';

const defaultDelayMs = ({ attempts }: Message): number => Math.min(attempts, 10) * 90_000;

/** When a failed message comes again, and when the consumer gives up on it. */
export class RetryPolicy {
  private readonly delayMs: (message: Message) => number;
  private readonly maxAttempts: number;
  private readonly onGiveUp: MessageHandler | undefined;

  constructor(
    { requeueDelayMs: delay = defaultDelayMs, maxAttempts, onGiveUp }: ConsumerOptions,
    private readonly report: (error: Error) => void,
  ) {
    if (typeof delay === 'number') wholeNumber('requeueDelayMs', delay, 0);
    this.delayMs = typeof delay === 'number' ? () => delay : delay;
    this.maxAttempts =
      maxAttempts === undefined ? Infinity : wholeNumber('maxAttempts', maxAttempts);
    this.onGiveUp = onGiveUp;
  }

  isExhausted({ attempts }: Message): boolean {
    return attempts > this.maxAttempts;
  }

  /** Runs in place of the handler, for a message that `isExhausted`. */
  giveUp(message: Delivery): unknown {
    const { onGiveUp, maxAttempts } = this;
    if (onGiveUp) return onGiveUp(message);
    this.abandon(message, `it was still not finished after maxAttempts (${maxAttempts})`);
    return undefined;
  }

  /** Answers a message whose handler threw `error`. */
  failed(message: Delivery, error: unknown): void {
    const reason = reasonOf(error);
    // The error is known only now, so the dead letter does not wait for one more delivery.
    const isLast = message.attempts >= this.maxAttempts && !this.onGiveUp && !message.isAnswered;
    if (isLast && message.link.keepsDeadLetters) this.abandon(message, reason);
    else this.requeue(message, reason);
  }

  private abandon(message: Delivery, reason: string): void {
    const { keepsDeadLetters } = message.link;
    if (keepsDeadLetters) message.reject(reason);
    else message.finish();
    this.report(new GaveUpError(message.id, this.maxAttempts, keepsDeadLetters));
  }

  private requeue(message: Message, reason: string): void {
    try {
      message.requeue({ delayMs: Math.round(this.delayMs(message)), reason });
    } catch (cause) {
      this.report(new HandlerError(message.id, cause));
      message.requeue({ delayMs: defaultDelayMs(message), reason });
    }
  }
}
