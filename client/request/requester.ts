import { randomBytes } from 'node:crypto';
import { INBOX_PREFIX, openReply, seal, type RequestHeader } from '../../protocol/envelope.js';
import { MessageField } from '../../protocol/frames.js';
import { validName, wholeNumber } from '../arguments.js';
import type { Connection, Failure } from '../connection/connection.js';
import { connectionSettings, UNBUFFERED, type ConnectionSettings } from '../connection/options.js';
import { Deadline } from '../deadline.js';
import {
  ClosedError,
  NoRespondersError,
  PublishError,
  ServerError,
  TimeoutError,
} from '../errors.js';
import { checkHeaders, withTraceContext } from '../headers.js';
import { warnOfUnknown } from '../option-names.js';
import { encode, type Payload } from '../payload.js';
import { Outbox } from '../producer/outbox.js';
import { bytesOf, Publication } from '../producer/publication.js';
import { onAbort } from '../signals.js';
import { startSending } from '../telemetry/operation.js';
import { Call, type CallFailure, type Collector } from './call.js';
import { GroupCollector, SingleCollector, StreamCollector } from './collectors.js';
import {
  REQUEST_MANY_OPTIONS,
  REQUEST_OPTIONS,
  REQUESTER_OPTIONS,
  type RequesterOptions,
  type RequestManyOptions,
  type RequestOptions,
} from './options.js';
import type { Reply } from './reply.js';
import { RequestWindow } from './request-window.js';

/** After a connection is lost, responders get this long to find the next node too. */
const REGROUP_MS = 10_000;
const REGROUP_RETRY_MS = 200;

/**
 * Sends requests, and takes their replies from one inbox. Both use the same connection, so they
 * meet on the same node even behind a load balancer.
 */
export class Requester {
  private readonly inbox = `${INBOX_PREFIX}${randomBytes(16).toString('hex')}#ephemeral`;
  private readonly calls = new Map<string, Call>();
  private readonly settings: ConnectionSettings;
  private readonly window: RequestWindow;
  private readonly outbox: Outbox;
  private readonly timeoutMs: number;
  private tokens = 0;
  private connections = 0;
  private regroupsUntil = 0;
  private closing: Promise<void> | undefined;

  constructor(options: RequesterOptions) {
    warnOfUnknown('Requester', options, REQUESTER_OPTIONS);
    this.timeoutMs = wholeNumber('timeoutMs', options.timeoutMs ?? 10_000);
    const maxInFlight = wholeNumber('maxInFlight', options.maxInFlight ?? 2000);
    const wishes = { ...UNBUFFERED, no_responders: true, soft_refusals: true };
    this.settings = connectionSettings(options, wishes);
    this.window = new RequestWindow(maxInFlight, this.send.bind(this));
    this.outbox = new Outbox(options, this.settings, {
      prepare: this.openInbox.bind(this),
      lost: this.inboxLost.bind(this),
    });
  }

  /** For a health check. Once asked, the requester stays connected even with nothing to send. */
  get isConnected(): boolean {
    return this.outbox.uplink.watch();
  }

  /** How many calls are waiting for replies. */
  get pending(): number {
    return this.calls.size;
  }

  /** Connects now, within `timeoutMs`, and stays connected. A request does not need this. */
  connect(): Promise<void> {
    return this.outbox.uplink.untilConnected(this.timeoutMs);
  }

  /** Gives the first reply, or throws the `ResponderError` that it carries. */
  async request(
    topic: string,
    payload: Payload = '',
    options: RequestOptions = {},
  ): Promise<Reply> {
    warnOfUnknown('request', options, REQUEST_OPTIONS);
    const call = this.begin(topic, payload, options, new SingleCollector());
    const reply = await call.replies.take();
    if (!reply) throw call.failure?.reason;
    return reply;
  }

  /** Gives one reply from each queue group. The request is sent when the loop starts. */
  async *requestMany(
    topic: string,
    payload: Payload = '',
    options: RequestManyOptions = {},
  ): AsyncGenerator<Reply, void, undefined> {
    warnOfUnknown('requestMany', options, REQUEST_MANY_OPTIONS);
    const { maxReplies = 10_000, stallMs } = options;
    wholeNumber('maxReplies', maxReplies);
    if (stallMs !== undefined) wholeNumber('stallMs', stallMs);
    yield* this.begin(topic, payload, options, new GroupCollector(maxReplies, stallMs));
  }

  /** Gives each reply of a handler that streams, in order. It is sent when the loop starts. */
  async *stream(
    topic: string,
    payload: Payload = '',
    options: RequestOptions = {},
  ): AsyncGenerator<Reply, void, undefined> {
    warnOfUnknown('stream', options, REQUEST_OPTIONS);
    const collector = new StreamCollector(this.outbox.maxBufferedBytes);
    for await (const reply of this.begin(topic, payload, options, collector)) {
      collector.read(reply);
      yield reply;
    }
  }

  /** Rejects every pending call with a `ClosedError`, and disconnects, which deletes the inbox. */
  close(): Promise<void> {
    const reason = new ClosedError('the requester was closed');
    for (const call of this.calls.values()) call.end({ reason });
    return (this.closing ??= this.outbox.close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private begin(
    topic: string,
    payload: Payload,
    { timeoutMs = this.timeoutMs, headers, signal }: RequestOptions,
    collector: Collector,
  ): Call {
    validName('topic', topic);
    wholeNumber('timeoutMs', timeoutMs);
    checkHeaders(headers);
    if (this.closing) throw new ClosedError('the requester is closed');
    signal?.throwIfAborted();
    const body = encode(payload);
    this.outbox.checkRoom(topic, this.window.waitingBytes + bytesOf([body]), 'refused');

    const operation = startSending(this.settings, 'request', topic, 1);
    const token = (++this.tokens).toString(36);
    const header: RequestHeader = { inbox: this.inbox, token, deadline: Date.now() + timeoutMs };
    if (headers ?? this.settings.usesHeaders) header.headers = withTraceContext(headers, operation);
    const call = new Call(topic, seal(header, body), collector, (failure) => {
      if (!this.calls.delete(token)) return;
      deadline.cancel();
      clearTimeout(call.retry);
      collector.stop?.();
      unwatch();
      if (call.publication) this.outbox.withdraw(call.publication);
      this.window.leave(call);
      call.failure = failure;
      call.replies.end();
      operation?.end(failure);
    });
    const deadline = new Deadline(timeoutMs, () => {
      call.end(this.lateness(call, collector, timeoutMs));
    });
    const unwatch = onAbort(signal, () => {
      call.end({ reason: signal?.reason });
    });
    this.calls.set(token, call);
    this.window.enter(call);
    return call;
  }

  private lateness(call: Call, collector: Collector, timeoutMs: number): CallFailure {
    const { obstacle } = this.outbox.uplink;
    if (call.isUnserved) return { reason: new NoRespondersError(call.topic) };
    const unsent = obstacle || !this.outbox.uplink.connection ? 'node' : `turn at ${call.topic}`;
    const awaited = call.wasSent ? collector.awaited(call.topic) : unsent;
    return awaited ? { reason: new TimeoutError(awaited, timeoutMs, obstacle) } : undefined;
  }

  private send(call: Call): void {
    call.retry = undefined;
    call.publication = new Publication(call.topic, [call.envelope], 0, (error) => {
      call.publication = undefined;
      call.isUnserved = false;
      call.mayBeStored ||= error?.outcome !== 'refused';
      if (error) this.unsent(call, error);
      else call.wasSent = true;
    });
    call.publication.mayBeStored = call.mayBeStored;
    try {
      this.outbox.add(call.publication);
    } catch (reason) {
      call.end({ reason });
    }
  }

  private unsent(call: Call, error: PublishError): void {
    if (!(error.cause instanceof ServerError && error.cause.code === 'E_NO_RESPONDERS')) {
      call.end({ reason: error });
    } else if (performance.now() < this.regroupsUntil) {
      call.isUnserved = true;
      call.retry = setTimeout(this.send.bind(this), REGROUP_RETRY_MS, call);
    } else {
      call.end({ reason: new NoRespondersError(call.topic) });
    }
  }

  /** Each connection has its own channel, or one that the node thinks alive would take replies. */
  private async openInbox(connection: Connection): Promise<void> {
    connection.onMessage = (frame) => {
      connection.send(`FIN ${frame.toString('latin1', MessageField.id, MessageField.body)}\n`);
      const reply = openReply(frame.subarray(MessageField.body));
      const call = reply && this.calls.get(reply.token);
      if (!call) return;
      this.window.leave(call);
      call.receive(reply);
    };
    if (++this.connections > 1) this.regroupsUntil = performance.now() + REGROUP_MS;
    await connection.ask(`SUB ${this.inbox} c${this.connections}#ephemeral\n`);
    connection.send(`RDY ${connection.terms.maxReady}\n`);
  }

  /** The inbox went with the connection, and so did any reply to what was sent on it. */
  private inboxLost(reason: Failure): void {
    for (const call of this.calls.values()) {
      if (!call.mayBeRepeated) call.end({ reason });
      else if (call.publication || call.retry || this.window.isWaiting(call)) continue;
      else if (this.outbox.retriesUnknown) this.send(call);
      else call.end({ reason: new PublishError(call.topic, 'unknown', reason) });
    }
  }
}
