import { validName, wholeNumber } from '../arguments.js';
import { Directory } from '../connection/directory.js';
import { connectionSettings } from '../connection/options.js';
import { ClosedError, DoNotRetryError, HandlerError } from '../errors.js';
import { warnOfUnknown } from '../option-names.js';
import { onAbort } from '../signals.js';
import { startProcessing, within } from '../telemetry/operation.js';
import { Backoff } from './backoff.js';
import type { Delivery } from './delivery.js';
import type { Subscription } from './link.js';
import type { Message } from './message.js';
import { CONSUMER_OPTIONS, type ConsumerOptions, type MessageHandler } from './options.js';
import { RetryPolicy } from './retry-policy.js';
import { Subscriber } from './subscriber.js';

/** A message on its way to a `for await` loop. */
interface Turn {
  message: Message;
  over: () => void;
}

/** Marks the options of a consumer that also answers requests, as Nest's event handlers do. */
export const TAKES_REQUESTS = Symbol('takes requests');

/** Reads one channel from every node that has it, through `start` or `for await`. */
export class Consumer implements AsyncIterable<Message> {
  /** Resolves once the consumer has closed, for whatever reason. */
  readonly closed: Promise<void>;

  private readonly subscription: Subscription;
  private readonly subscriber: Subscriber;
  private readonly retries: RetryPolicy;
  private readonly backoff: Backoff | undefined;
  private readonly signal: AbortSignal | undefined;
  private handler: MessageHandler | undefined;
  private maxInFlight: number;
  private isPaused = false;
  private isLoop = false;
  /** Set while a loop waits for its next message. */
  private offerTurn: ((turn?: Turn) => void) | undefined;
  private isClosing = false;
  private resolveClosed!: (closing: Promise<void>) => void;

  constructor(options: ConsumerOptions) {
    warnOfUnknown('Consumer', options, CONSUMER_OPTIONS);
    const { messageTimeoutMs, waitForTopic, backoff = {} } = options;
    const topic = validName('topic', options.topic);
    const channel = validName('channel', options.channel);
    const takesRequests = TAKES_REQUESTS in options;
    const settings = connectionSettings(options, {
      ...(takesRequests && { no_responders: true }),
      release: true,
      dead_letters: true,
      requeue_reasons: true,
      msg_timeout: messageTimeoutMs && wholeNumber('messageTimeoutMs', messageTimeoutMs, 1000),
    });
    const directory = new Directory(options, settings);
    this.closed = new Promise((resolve) => (this.resolveClosed = resolve));
    this.retries = new RetryPolicy(options, settings.report);
    this.maxInFlight = wholeNumber('maxInFlight', options.maxInFlight ?? 1);
    this.signal = options.signal;
    this.subscription = { topic, channel, settings, opensEnvelopes: settings.usesHeaders };
    this.subscriber = new Subscriber({
      ...this.subscription,
      pollIntervalMs: wholeNumber('pollIntervalMs', options.pollIntervalMs ?? 15_000),
      closeTimeoutMs: wholeNumber('closeTimeoutMs', options.closeTimeoutMs ?? 30_000, 0),
      autoTouch: options.autoTouch ?? false,
      listNodes: (signal) =>
        waitForTopic
          ? directory.nodesWith(signal, topic)
          : directory.nodesFor(signal, topic, channel, takesRequests),
      awaitsList: !waitForTopic,
      capacity: () => this.capacity,
      concurrency: () => Math.min(this.capacity, this.isLoop ? Number(!!this.offerTurn) : Infinity),
      handle: this.handle.bind(this),
    });
    this.backoff = backoff
      ? new Backoff(backoff, this.subscriber.refresh.bind(this.subscriber))
      : undefined;
  }

  /** The TCP addresses of the nodes that it is subscribed to now. */
  get nodes(): string[] {
    return this.subscriber.nodes;
  }

  /** Whether it is subscribed to a node, or lookupd says that none has the topic yet. */
  get isConnected(): boolean {
    return this.subscriber.isConnected;
  }

  private get capacity(): number {
    return this.isPaused ? 0 : Math.min(this.maxInFlight, this.backoff?.limit ?? Infinity);
  }

  /**
   * Resolves once every known node has been tried; those that are down are tried again later.
   * Unless `waitForTopic` is set, that takes an answer from a lookupd, or the consumer's end.
   * Rejects, and closes, if all of them turn the client down, as for a wrong secret.
   */
  async start(handler: MessageHandler): Promise<void> {
    this.claim(handler);
    await this.subscribe();
    this.signal?.throwIfAborted();
  }

  /**
   * Asking for the next message finishes the one before. Leaving the loop closes the consumer,
   * and requeues the message in hand unless it has been answered.
   */
  async *[Symbol.asyncIterator](): AsyncGenerator<Message, void, undefined> {
    this.claim(
      (message) =>
        new Promise<void>((over) => {
          this.offerTurn?.({ message, over });
          this.offerTurn = undefined;
        }),
    );
    this.isLoop = true;
    let turn: Turn | undefined;
    try {
      await this.subscribe();
      while ((turn = await this.nextTurn())) {
        yield turn.message;
        turn.over();
      }
    } finally {
      const closed = this.close();
      turn?.message.requeue();
      turn?.over();
      await closed;
    }
  }

  /** Starts no further handler, and gives a loop no further message, until `resume`. */
  pause(): void {
    this.isPaused = true;
    this.subscriber.refresh();
  }

  resume(): void {
    this.isPaused = false;
    this.subscriber.refresh();
  }

  setMaxInFlight(count: number): void {
    this.maxInFlight = wholeNumber('maxInFlight', count);
    this.subscriber.refresh();
  }

  /** Finishes the work in hand, and disconnects. A handler that awaits this waits for itself. */
  close(): Promise<void> {
    if (this.isClosing) return this.closed;
    this.isClosing = true;
    this.resolveClosed(this.subscriber.close().then(() => this.backoff?.stop()));
    this.offerTurn?.();
    return this.closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private claim(handler: MessageHandler): void {
    if (typeof handler !== 'function') throw new TypeError('the handler must be a function');
    if (this.isClosing) throw new ClosedError('the consumer is closed');
    if (this.handler) throw new TypeError('the consumer has already been started');
    this.handler = handler;
  }

  private async subscribe(): Promise<void> {
    if (this.signal?.aborted) return this.close();
    void this.closed.then(onAbort(this.signal, () => void this.close()));
    try {
      await this.subscriber.start();
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  private nextTurn(): Promise<Turn | undefined> {
    if (this.isClosing) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      this.offerTurn = resolve;
      this.subscriber.refresh();
    });
  }

  private async handle(message: Delivery): Promise<void> {
    const { retries, subscription } = this;
    try {
      await within(startProcessing(subscription, message), () =>
        retries.isExhausted(message) ? retries.giveUp(message) : this.handler?.(message),
      );
    } catch (cause) {
      subscription.settings.report(new HandlerError(message.id, cause));
      // The fault is then the message's, and no reason to slow down.
      if (cause instanceof DoNotRetryError) {
        message.reject(cause);
        return;
      }
      // First, or the node would fill the freed slot before it hears of the backoff.
      if (!this.isClosing) this.backoff?.record(false);
      retries.failed(message, cause);
      return;
    }
    if (!this.isClosing) this.backoff?.record(true);
    message.finish();
  }
}
