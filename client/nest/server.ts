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
import { SERVE_OPTIONS, Service, type Responder, type ServeOptions } from '../request/responder.js';
import {
  INIT_BEGINS_WITHIN_MS,
  isApplicationReady,
  watchApplications,
  whenApplicationReady,
} from './application-ready.js';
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
import { refuseWildcards, topicOf } from './topic-names.js';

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
    watchApplications();
    witnessDefaultFilter();
  }

  override transportId = NSQ_TRANSPORT as CustomTransportStrategy['transportId'];
  /** Tells Nest 12 that a failed event is logged here. */
  override readonly propagatesEventHandlerErrors = true;
  protected override readonly logger = new Logger(NsqServer.name);

  private readonly watch = new StatusWatch(this._status$);
  private readonly format: BodyFormat;
  private subscribers: (Consumer | Service)[] = [];
  private readonly givenPatterns: unknown[] = [];
  private answerers: Answerer[] = [];
  private lifetime: AbortController | undefined;
  private starting: Promise<unknown> | undefined;
  private isListening = false;
  /** Subscribers start paused, as the application is not ready. */
  private isHeld = false;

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

  override addHandler(...args: Parameters<Server['addHandler']>): void {
    super.addHandler(...args);
    // Only `listen` can report a refusal, and by then Nest has made `{}` of a RegExp.
    this.givenPatterns.push(args[0]);
  }

  async listen(callback: (error?: unknown) => void): Promise<void> {
    const { signal } = (this.lifetime = new AbortController());
    this.isHeld = !isApplicationReady(this);
    try {
      this.givenPatterns.forEach(refuseWildcards);
      const starts = [...this.messageHandlers].map((entry) => this.start(...entry, signal));
      this.starting = Promise.allSettled(starts);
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
    if (this.isHeld) whenApplicationReady(this, signal, this.release.bind(this));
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

  private async start(
    pattern: string,
    handler: PatternHandler,
    signal: AbortSignal,
  ): Promise<void> {
    // Other extras may be meant for other transports.
    const extras = only<NsqHandlerOptions>(HANDLER_OPTIONS, handler.extras ?? {});
    const onError = this.options.onError ?? this.logError.bind(this);
    const topic = topicOf(pattern);
    const route = { ...this.options, ...extras, onError, pattern, handler, topic, signal };
    await (handler.isEventHandler ? this.consume(route) : this.serve(route));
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
    this.adopt(consumer);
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
    const responder = new Service(options, (request) => this.runRequest(route, request));
    this.adopt(responder);
    await responder.start(route.signal);
  }

  /** A paused subscriber still creates its channel, so what is published meanwhile waits there. */
  private adopt(subscriber: Consumer | Service): void {
    this.subscribers.push(subscriber);
    if (this.isHeld) subscriber.pause();
  }

  private release(isInitialised: boolean): void {
    if (!isInitialised) {
      this.logger.warn(
        `Consuming although no onModuleInit hook has run: call app.listen() or app.init() within ${INIT_BEGINS_WITHIN_MS} ms of startAllMicroservices()`,
      );
    }
    for (const subscriber of this.subscribers) subscriber.resume();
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
    // Nest has both hooks only from 11.1.4 on.
    const startHook = this.onProcessingStartHook as typeof this.onProcessingStartHook | undefined;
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
      const proceed = (): Promise<void> => {
        responses.subscribe(subscriber);
        return new Promise<void>((resolve) => {
          subscriber.add(resolve);
        });
      };
      if (startHook) startHook.call(this, transport, context, proceed);
      else void proceed();
    });
  }

  private logError(error: Error): void {
    this.logger.error(error.message);
  }
}
