import { openRequest, type Opened, type RequestHeader } from '../../protocol/envelope.js';
import { validName, wholeNumber } from '../arguments.js';
import { Directory } from '../connection/directory.js';
import {
  CLIENT_OPTIONS,
  connectionSettings,
  UNBUFFERED,
  type ClientOptions,
} from '../connection/options.js';
import type { Delivery } from '../consumer/delivery.js';
import type { MessageHandler } from '../consumer/options.js';
import { Subscriber } from '../consumer/subscriber.js';
import { HandlerError, NsqError } from '../errors.js';
import { NO_HEADERS } from '../headers.js';
import { warnOfUnknown, type OptionNames } from '../option-names.js';
import { onAbort } from '../signals.js';
import { startProcessing, within } from '../telemetry/operation.js';
import { Answerer } from './answerer.js';
import type { IncomingRequest } from './incoming-request.js';

export interface ServeOptions extends ClientOptions {
  topic: string;
  /** The queue group: each request goes to one of its members. Default: `responders#ephemeral`. */
  channel?: string;
  /** Limit on handlers that run at once. Default: 100. */
  concurrency?: number;
  /** A longer reply becomes an error. Keep it within nsqd's `--max-msg-size`. Default: 1 MiB. */
  maxReplyBytes?: number;
  /** The longest pause between two looks for new nodes. Default: 5 s. */
  pollIntervalMs?: number;
  /** How long `close` waits for handlers. Default: 30 s. */
  closeTimeoutMs?: number;
  /** Gets a message that is no request, and is not retried. Default: it is reported and dropped. */
  onMessage?: MessageHandler;
  /** Closes the responder, as `close` does. */
  signal?: AbortSignal;
}

export const SERVE_OPTIONS: OptionNames<ServeOptions> = {
  topic: true,
  channel: true,
  concurrency: true,
  maxReplyBytes: true,
  pollIntervalMs: true,
  closeTimeoutMs: true,
  onMessage: true,
  signal: true,
  ...CLIENT_OPTIONS,
};

/**
 * What it returns, or resolves to, is the reply's `Payload`. Nothing is an empty reply. An async
 * iterable, as from an `async function*`, is a stream of replies.
 */
export type RequestHandler = (request: IncomingRequest) => unknown;

export interface Responder {
  /** The TCP addresses of the nodes that it is subscribed to now. */
  readonly nodes: string[];
  /** Whether it is subscribed to a node. */
  readonly isConnected: boolean;
  /** Takes no more requests, answers those in hand, and disconnects. */
  close(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}

/**
 * Answers the requests of a topic. Resolves and rejects as `Consumer.start` does, but does not
 * wait for a lookupd that is away.
 */
export async function serve(options: ServeOptions, handler: RequestHandler): Promise<Responder> {
  if (typeof handler !== 'function') throw new TypeError('the handler must be a function');
  warnOfUnknown('serve', options, SERVE_OPTIONS);
  const responder = new Service(options, handler);
  await responder.start(options.signal);
  return responder;
}

/** What `serve` starts. Nest's transport starts it paused while its application is not ready. */
export class Service implements Responder {
  private readonly subscriber: Subscriber;
  private readonly answerer: Answerer;
  private readonly onMessage: MessageHandler | undefined;
  private readonly report: (error: Error) => void;
  private isPaused = false;
  private unwatch: (() => void) | undefined;
  private closing: Promise<void> | undefined;

  constructor(options: ServeOptions, handler: RequestHandler) {
    // It publishes only to inboxes, so `no_responders` just tells whether the node knows them.
    const wishes = { ...UNBUFFERED, no_responders: true, release: true };
    const settings = connectionSettings(options, wishes);
    const directory = new Directory(options, settings);
    const concurrency = wholeNumber('concurrency', options.concurrency ?? 100);
    this.onMessage = options.onMessage;
    this.report = settings.report;
    this.answerer = new Answerer(handler, settings, options.maxReplyBytes);
    this.subscriber = new Subscriber({
      topic: validName('topic', options.topic),
      channel: validName('channel', options.channel ?? 'responders#ephemeral'),
      settings,
      opensEnvelopes: settings.usesHeaders,
      pollIntervalMs: wholeNumber('pollIntervalMs', options.pollIntervalMs ?? 5000),
      closeTimeoutMs: wholeNumber('closeTimeoutMs', options.closeTimeoutMs ?? 30_000, 0),
      autoTouch: true,
      // Every node, with the topic or not: it must be there before the first request is.
      listNodes: (signal) => directory.nodes(signal),
      awaitsList: false,
      capacity: () => (this.isPaused ? 0 : concurrency),
      handle: this.handle.bind(this),
    });
  }

  get nodes(): string[] {
    return this.subscriber.nodes;
  }

  get isConnected(): boolean {
    return this.subscriber.isConnected && this.nodes.length > 0;
  }

  async start(signal: AbortSignal | undefined): Promise<void> {
    signal?.throwIfAborted();
    this.unwatch = onAbort(signal, () => void this.close());
    try {
      await this.subscriber.start();
      signal?.throwIfAborted();
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  pause(): void {
    this.isPaused = true;
    this.subscriber.refresh();
  }

  resume(): void {
    this.isPaused = false;
    this.subscriber.refresh();
  }

  close(): Promise<void> {
    this.unwatch?.();
    return (this.closing ??= this.subscriber.close().then(() => this.answerer.close()));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private async handle(delivery: Delivery): Promise<void> {
    const request = openRequest(delivery.wholeBody);
    if (!request) await this.handleOther(delivery);
    else if (Date.now() < request.deadline) await this.answer(request, delivery);
    delivery.finish();
  }

  private async answer(header: Opened<RequestHeader>, delivery: Delivery): Promise<void> {
    const { id, nsqd, link } = delivery;
    const headers = header.headers ?? NO_HEADERS;
    const operation = startProcessing(link.subscription, { id, nsqd, headers });
    await this.answerer.answer(header, delivery, operation);
  }

  private async handleOther(delivery: Delivery): Promise<void> {
    const { onMessage } = this;
    if (!onMessage) {
      this.report(new NsqError(`dropped message ${delivery.id}, which is not a request`));
      return;
    }
    try {
      await within(startProcessing(delivery.link.subscription, delivery), () =>
        onMessage(delivery),
      );
    } catch (thrown) {
      this.report(new HandlerError(delivery.id, thrown));
    }
  }
}
