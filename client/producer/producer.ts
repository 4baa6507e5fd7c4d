import { seal, type MessageHeaders } from '../../protocol/envelope.js';
import { validName, wholeNumber } from '../arguments.js';
import { connectionSettings, type ConnectionSettings } from '../connection/options.js';
import { Deadline } from '../deadline.js';
import { ClosedError, PublishError, TimeoutError } from '../errors.js';
import { checkHeaders, withTraceContext } from '../headers.js';
import { delayIn, warnOfUnknown, type OptionNames } from '../option-names.js';
import { encode, type Payload } from '../payload.js';
import { onAbort } from '../signals.js';
import { startSending } from '../telemetry/operation.js';
import { Outbox, OUTBOX_OPTIONS, type OutboxOptions } from './outbox.js';
import { bytesOf, Publication } from './publication.js';

export interface ProducerOptions extends OutboxOptions {
  /** Limit on a publish, with all its connecting and retrying. Default: 30 s. */
  publishTimeoutMs?: number;
}

export interface PublishOptions {
  /** No consumer gets the message before this has passed. nsqd allows 1 hour by default. */
  delayMs?: number;
  /** Puts the message in an envelope, which only a consumer with the option `headers` opens. */
  headers?: MessageHeaders;
  /** Rejects the publish with the signal's reason. If it was already sent, it may be stored. */
  signal?: AbortSignal;
}

export const PRODUCER_OPTIONS: OptionNames<ProducerOptions> = {
  publishTimeoutMs: true,
  ...OUTBOX_OPTIONS,
};
const PUBLISH_OPTIONS: OptionNames<PublishOptions> = { delayMs: true, headers: true, signal: true };

/**
 * Publishes to one node at a time, and moves on when that node fails or leaves. It connects on
 * first use. A publish resolves once a node has stored it, and otherwise rejects with a
 * `PublishError`. Unless `retryUnknown` is false, a lost connection can store a message twice.
 */
export class Producer {
  private readonly settings: ConnectionSettings;
  private readonly outbox: Outbox;
  private readonly timeoutMs: number;
  private pending = 0;
  private onIdle: (() => void) | undefined;
  private closing: Promise<void> | undefined;

  constructor(options: ProducerOptions) {
    warnOfUnknown('Producer', options, PRODUCER_OPTIONS);
    this.timeoutMs = wholeNumber('publishTimeoutMs', options.publishTimeoutMs ?? 30_000);
    this.settings = connectionSettings(options, { soft_refusals: true });
    this.outbox = new Outbox(options, this.settings);
  }

  /** For a health check. Once asked, the producer stays connected even with nothing to publish. */
  get isConnected(): boolean {
    return this.outbox.uplink.watch();
  }

  /** Connects now, within `publishTimeoutMs`, and stays connected. A publish does not need this. */
  connect(): Promise<void> {
    return this.outbox.uplink.untilConnected(this.timeoutMs);
  }

  async publish(topic: string, payload: Payload, options?: PublishOptions): Promise<void> {
    await this.send('publish', topic, [payload], options);
  }

  /**
   * Sends the messages in one command, which a node takes or refuses as a whole. NSQ has no such
   * command for a delay: then each goes by itself, and the outcome is `unknown` if only some fail.
   */
  async publishMany(
    topic: string,
    payloads: readonly Payload[],
    options?: PublishOptions,
  ): Promise<void> {
    await this.send('publishMany', topic, payloads, options);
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

  private send(
    place: string,
    topic: string,
    payloads: readonly Payload[],
    options: PublishOptions | undefined,
  ): Promise<void> {
    const delayMs = delayIn(place, options);
    const { headers, signal } = options ?? {};
    warnOfUnknown(place, options, PUBLISH_OPTIONS);
    checkHeaders(headers);
    validName('topic', topic);
    let bodies = payloads.map(encode);
    if (bodies.some((body) => body.length === 0)) throw new RangeError('NSQ has no empty messages');
    signal?.throwIfAborted();
    if (this.closing) {
      throw new PublishError(topic, 'refused', new ClosedError('the producer is closed'));
    }
    if (bodies.length === 0) return Promise.resolve();

    const operation = startSending(this.settings, 'send', topic, bodies.length);
    if (headers ?? this.settings.usesHeaders) {
      const header = { headers: withTraceContext(headers, operation) };
      bodies = bodies.map((body) => seal(header, body));
    }
    const stored =
      delayMs > 0 && bodies.length > 1
        ? this.submitEach(topic, bodies, delayMs, signal)
        : this.submit(topic, bodies, delayMs, signal);
    operation?.endWith(stored);
    return stored;
  }

  private async submitEach(
    topic: string,
    bodies: Buffer[],
    delayMs: number,
    signal: AbortSignal | undefined,
  ): Promise<void> {
    this.outbox.checkRoom(topic, bytesOf(bodies), 'refused');
    const results = await Promise.allSettled(
      bodies.map((body) => this.submit(topic, [body], delayMs, signal)),
    );
    const errors = results.flatMap((one) =>
      one.status === 'rejected' ? [one.reason as PublishError] : [],
    );
    const [first] = errors;
    if (errors.length > 0) signal?.throwIfAborted();
    if (!first) return;
    const refusals = errors.filter(({ outcome }) => outcome === 'refused').length;
    throw refusals === bodies.length ? first : new PublishError(topic, 'unknown', first.cause);
  }

  private submit(
    topic: string,
    bodies: Buffer[],
    delayMs: number,
    signal: AbortSignal | undefined,
  ): Promise<void> {
    const { outbox, timeoutMs } = this;
    return new Promise((resolve, reject) => {
      const settle = (error?: Error): void => {
        deadline.cancel();
        unwatch?.();
        if (error === undefined) resolve();
        else reject(error);
        if (--this.pending === 0) this.onIdle?.();
      };
      const publication = new Publication(topic, bodies, delayMs, settle);
      outbox.add(publication);
      this.pending++;
      const deadline = new Deadline(timeoutMs, () => {
        outbox.fail(publication, new TimeoutError('OK', timeoutMs, outbox.uplink.obstacle));
      });
      const unwatch =
        signal &&
        onAbort(signal, () => {
          if (outbox.withdraw(publication)) settle(signal.reason as Error);
        });
    });
  }
}
