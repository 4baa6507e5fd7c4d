import { validName, wholeNumber } from '../arguments.js';
import { connectionSettings } from '../connection/options.js';
import { ClosedError, PublishError, TimeoutError } from '../errors.js';
import { encode, type Payload } from '../payload.js';
import { Outbox, type OutboxOptions } from './outbox.js';
import { Publication } from './publication.js';

export interface ProducerOptions extends OutboxOptions {
  /** Limit on a publish, with all its connecting and retrying. Default: 30 s. */
  publishTimeoutMs?: number;
}

export interface PublishOptions {
  /** No consumer gets the message before this has passed. nsqd allows 1 hour by default. */
  delayMs?: number;
}

/**
 * Publishes to one node at a time, and moves on when that node fails or leaves. It connects on
 * first use. A publish resolves once a node has stored it, and otherwise rejects with a
 * `PublishError`. Unless `retryUnknown` is false, a lost connection can store a message twice.
 */
export class Producer {
  private readonly outbox: Outbox;
  private readonly timeoutMs: number;
  private pending = 0;
  private onIdle: (() => void) | undefined;
  private closing: Promise<void> | undefined;

  constructor(options: ProducerOptions) {
    this.timeoutMs = wholeNumber('publishTimeoutMs', options.publishTimeoutMs ?? 30_000);
    this.outbox = new Outbox(options, connectionSettings(options));
  }

  async publish(topic: string, payload: Payload, options: PublishOptions = {}): Promise<void> {
    await this.submit(topic, [payload], wholeNumber('delayMs', options.delayMs ?? 0, 0));
  }

  /** Sends the messages in one command, which a node takes or refuses as a whole. */
  async publishMany(topic: string, payloads: readonly Payload[]): Promise<void> {
    await this.submit(topic, payloads, 0);
  }

  /** Refuses new publishes, waits until the others have settled, and disconnects. */
  close(): Promise<void> {
    return (this.closing ??= new Promise<void>((resolve) => {
      this.onIdle = resolve;
      if (this.pending === 0) resolve();
    }).then(() => this.outbox.close()));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private submit(topic: string, payloads: readonly Payload[], delayMs: number): Promise<void> {
    const { outbox, timeoutMs } = this;
    validName('topic', topic);
    const bodies = payloads.map(encode);
    if (bodies.some((body) => body.length === 0)) throw new RangeError('NSQ has no empty messages');
    if (this.closing) {
      throw new PublishError(topic, 'refused', new ClosedError('the producer is closed'));
    }
    if (bodies.length === 0) return Promise.resolve();
    return new Promise((resolve, reject) => {
      const publication = new Publication(topic, bodies, delayMs, (error) => {
        clearTimeout(deadline);
        if (error) reject(error);
        else resolve();
        if (--this.pending === 0) this.onIdle?.();
      });
      outbox.add(publication);
      this.pending++;
      const deadline = setTimeout(() => {
        outbox.fail(publication, new TimeoutError('OK', timeoutMs, outbox.obstacle));
      }, timeoutMs);
    });
  }
}
