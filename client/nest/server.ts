import { defer, finalize, lastValueFrom, mergeAll, Observable, catchError, throwError } from 'rxjs';
import { openRequest } from '../../protocol/envelope.js';
import { isEphemeral, MAX_NAME_LENGTH } from '../../protocol/names.js';
import { validName, wholeNumber } from '../arguments.js';
import { connectionSettings } from '../connection/options.js';
import { Consumer, TAKES_REQUESTS } from '../consumer/consumer.js';
import { Delivery } from '../consumer/delivery.js';
import type { Message } from '../consumer/message.js';
import { CONSUMER_OPTIONS, type ConsumerOptions } from '../consumer/options.js';
import { DoNotRetryError, reasonOf, ResponderError } from '../errors.js';
import { only, warnOfUnknown } from '../option-names.js';
import { Answerer } from '../request/answerer.js';
import type { IncomingRequest } from '../request/incoming-request.js';
import { serve, SERVE_OPTIONS, type Responder, type ServeOptions } from '../request/responder.js';
import { BodyFormat } from './body-format.js';
import { NsqContext } from './context.js';
import { isFinal, witnessDefaultFilter } from './do-not-retry.js';
import { Logger, Server, type CustomTransportStrategy, type PatternHandler } from './framework.js';
import { repliesOf, RPC_EXCEPTION } from './replies.js';
import {
  HANDLER_OPTIONS,
  SERVER_OPTIONS,
  type NsqHandlerOptions,
  type NsqServerOptions,
} from './server-options.js';
import { StatusWatch, type NsqEvents, type NsqStatus } from './status.js';
import { topicOf } from './topic-names.js';

/** Binds a handler to this transport alone, as in `@EventPattern('orders', NSQ_TRANSPORT)`. */
export const NSQ_TRANSPORT = Symbol.for('nsqube.transport');

const EPHEMERAL = '#ephemeral';
/** What Nest's own filter tells a caller of an error that was not meant for it. */
const INTERNAL_ERROR = { status: 'error', message: 'Internal server error' };

const doublingDelayMs = ({ attempts }: Message): number =>
  Math.min(1000 * 2 ** (attempts - 1), 900_000);

/** A pattern, with its handler and all the options that apply to it. */
interface Route extends NsqServerOptions {
  pattern: string;
  topic: string;
  handler: PatternHandler;
  /** Aborts at `close`. */
  signal: AbortSignal;
}

/**
 * Nest's microservice transport for NSQ. Each pattern is a topic. Events wait in a durable
 * channel and are retried. Requests use an ephemeral one, so none waits for a service that is down.
 */
export class NsqServer extends Server<NsqEvents, NsqStatus> implements CustomTransportStrategy {
  static {
    witnessDefaultFilter();
  }

  override transportId = NSQ_TRANSPORT as CustomTransportStrategy['transportId'];
  /** Tells Nest 12 that a failed event is logged here. */
  override readonly propagatesEventHandlerErrors = true;
  protected override readonly logger = new Logger(NsqServer.name);

  private readonly watch = new StatusWatch(this._status$);
  private readonly format: BodyFormat;
  private subscribers: (Consumer | Responder)[] = [];
  private answerers: Answerer[] = [];
  private lifetime: AbortController | undefined;
  private starting: Promise<unknown> | undefined;
  private isListening = false;

  constructor(private readonly options: NsqServerOptions) {
    super();
    warnOfUnknown('NsqServer', options, SERVER_OPTIONS);
    if (typeof options.channel !== 'string') {
      throw new TypeError("NsqServer needs a channel: give the service's name");
    }
    validName('channel', options.channel);
    this.format = new BodyFormat(options);
  }

  /** For a health check: whether it listens, and every pattern is connected. */
  get isConnected(): boolean {
    return this.isListening && this.subscribers.every((one) => one.isConnected);
  }

  async listen(callback: (error?: unknown) => void): Promise<void> {
    const { signal } = (this.lifetime = new AbortController());
    const starts = [...this.messageHandlers].map(async ([pattern, handler]) => {
      // Other extras may be meant for other transports.
      const extras = only<NsqHandlerOptions>(HANDLER_OPTIONS, handler.extras ?? {});
      const onError = this.options.onError ?? this.logError.bind(this);
      const topic = topicOf(pattern);
      const route = { ...this.options, ...extras, onError, pattern, handler, topic, signal };
      await (handler.isEventHandler ? this.consume(route) : this.serve(route));
    });
    this.starting = Promise.allSettled(starts);
    try {
      await Promise.all(starts);
      signal.throwIfAborted();
    } catch (error) {
      // A shutdown that comes during the start is no failure.
      const failure = signal.aborted ? undefined : error;
      await this.close();
      callback(failure);
      return;
    }
    this.isListening = true;
    this.watch.start(() => this.isConnected);
    callback();
  }

  /** Takes nothing more, and waits up to `closeTimeoutMs` for the handlers that run. */
  async close(): Promise<void> {
    this.isListening = false;
    this.watch.stop();
    this.lifetime?.abort();
    await this.starting;
    await Promise.all(this.subscribers.map((one) => one.close()));
    await Promise.all(this.answerers.map((one) => one.close()));
    this.subscribers = [];
    this.answerers = [];
  }

  on(event: keyof NsqEvents, callback: () => void): void {
    this.watch.events.on(event, callback);
  }

  /** The `Consumer` or `Responder` of each pattern. */
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- Nest's signature
  unwrap<Subscribers = (Consumer | Responder)[]>(): Subscribers {
    return [...this.subscribers] as Subscribers;
  }

  private async consume(route: Route): Promise<void> {
    const { maxAttempts, maxInFlight = 100, backoff = false } = route;
    if (maxAttempts !== undefined) wholeNumber('maxAttempts', maxAttempts);
    const options = {
      ...only<ConsumerOptions>(CONSUMER_OPTIONS, route),
      [TAKES_REQUESTS]: true,
      requeueDelayMs: route.requeueDelayMs ?? doublingDelayMs,
      maxInFlight,
      backoff,
      autoTouch: true,
      headers: true,
      // Reached only if its last attempt ended in a crash or a timeout.
      onGiveUp: () => Promise.reject(new DoNotRetryError('no attempt came to an end')),
    };
    const consumer = new Consumer(options);
    const answerer = new Answerer(
      (request) => this.runRequest(route, request),
      connectionSettings(options),
      route.maxReplyBytes,
    );
    this.subscribers.push(consumer);
    this.answerers.push(answerer);
    await consumer.start(async (message) => {
      const request = message instanceof Delivery && openRequest(message.wholeBody);
      if (!request) await this.runEvent(route, message);
      else if (Date.now() < request.deadline) await answerer.answer(request, message);
    });
  }

  private async serve(route: Route): Promise<void> {
    const { channel, maxInFlight = 1000 } = route;
    const name = channel.slice(0, MAX_NAME_LENGTH - EPHEMERAL.length);
    const options = {
      ...only<ServeOptions>(SERVE_OPTIONS, route),
      channel: isEphemeral(channel) ? channel : name + EPHEMERAL,
      concurrency: maxInFlight,
      headers: true,
      onMessage: (message: Message) => this.runEvent(route, message),
    };
    this.subscribers.push(await serve(options, (request) => this.runRequest(route, request)));
  }

  private async runEvent(route: Route, message: Message): Promise<void> {
    const context = new NsqContext([route.pattern, route.topic, message]);
    try {
      const data = await this.format.readMessage(route.pattern, message);
      await lastValueFrom(this.run(route, data, context), { defaultValue: undefined });
    } catch (error) {
      const cause = context.thrown ?? error;
      if (isFinal(error, context) || message.attempts >= (route.maxAttempts ?? Infinity)) {
        throw new DoNotRetryError(reasonOf(cause), { cause });
      }
      throw cause;
    }
  }

  private async runRequest(route: Route, request: IncomingRequest): Promise<unknown> {
    const context = new NsqContext([route.pattern, route.topic, request]);
    const data = await this.format.readMessage(route.pattern, request).catch((error: unknown) => {
      this.logger.error(error);
      throw new ResponderError(RPC_EXCEPTION, INTERNAL_ERROR.message, INTERNAL_ERROR);
    });
    return repliesOf(this.run(route, data, context), this.format, request.signal);
  }

  /** Runs a handler with its guards, pipes and filters, between the hooks of instrumentation. */
  private run({ handler }: Route, data: unknown, context: NsqContext): Observable<unknown> {
    const transport = this.transportId ?? NSQ_TRANSPORT;
    const endHook = this.onProcessingEndHook as typeof this.onProcessingEndHook | undefined;
    const responses = defer(async () =>
      this.transformToObservable(await handler(data, context)),
    ).pipe(
      catchError((error: unknown) => {
        // An exception filter has failed.
        this.logger.error(error);
        return throwError(() => INTERNAL_ERROR);
      }),
      mergeAll(),
      finalize(() => endHook?.call(this, transport, context)),
    );
    return new Observable((subscriber) => {
      this.onProcessingStartHook(transport, context, () => {
        responses.subscribe(subscriber);
        return new Promise<void>((resolve) => {
          subscriber.add(resolve);
        });
      });
    });
  }

  private logError(error: Error): void {
    this.logger.error(error.message);
  }
}
