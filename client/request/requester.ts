import { randomBytes } from 'node:crypto';
import { INBOX_PREFIX, openReply, seal } from '../../protocol/envelope.js';
import { MessageField } from '../../protocol/frames.js';
import { validName, wholeNumber } from '../arguments.js';
import type { Connection, Failure } from '../connection/connection.js';
import { connectionSettings, UNBUFFERED } from '../connection/options.js';
import {
  ClosedError,
  NoRespondersError,
  PublishError,
  ServerError,
  TimeoutError,
} from '../errors.js';
import { encode, type Payload } from '../payload.js';
import { Outbox, type OutboxOptions } from '../producer/outbox.js';
import { Publication } from '../producer/publication.js';
import { Call, type Reply } from './call.js';

export interface RequesterOptions extends OutboxOptions {
  /** The default for each request. Default: 10 s. */
  timeoutMs?: number;
}

export interface RequestOptions {
  timeoutMs?: number;
  /** Rejects the call with the signal's reason. A handler that has the request still runs. */
  signal?: AbortSignal;
}

export interface RequestManyOptions extends RequestOptions {
  /** Ends after this many replies. Default: 10,000. */
  maxReplies?: number;
  /** Ends when a reply has come, and then none for this long. */
  stallMs?: number;
}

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
  private readonly outbox: Outbox;
  private readonly timeoutMs: number;
  private tokens = 0;
  private connections = 0;
  private regroupsUntil = 0;
  private closing: Promise<void> | undefined;

  constructor(options: RequesterOptions) {
    this.timeoutMs = wholeNumber('timeoutMs', options.timeoutMs ?? 10_000);
    const settings = connectionSettings(options, { ...UNBUFFERED, no_responders: true });
    this.outbox = new Outbox(options, settings, {
      prepare: this.openInbox.bind(this),
      lost: this.inboxLost.bind(this),
    });
  }

  /** How many calls are waiting for replies. */
  get pending(): number {
    return this.calls.size;
  }

  /** Gives the first reply, or throws the `ResponderError` that it carries. */
  async request(
    topic: string,
    payload: Payload = '',
    options: RequestOptions = {},
  ): Promise<Reply> {
    const { timeoutMs = this.timeoutMs, signal } = options;
    const call = this.begin(topic, payload, { timeoutMs, signal, maxReplies: 1 });
    const reply = await call.replies.take();
    if (call.failure) throw call.failure.reason;
    if (!reply) throw new TimeoutError(`reply from ${topic}`, timeoutMs, this.outbox.obstacle);
    if (reply.error) throw reply.error;
    return reply;
  }

  /** Gives one reply from each queue group. The request is sent when the loop starts. */
  async *requestMany(
    topic: string,
    payload: Payload = '',
    options: RequestManyOptions = {},
  ): AsyncGenerator<Reply, void, undefined> {
    const call = this.begin(topic, payload, options);
    try {
      for (let reply; (reply = await call.replies.take());) yield reply;
      if (call.failure) throw call.failure.reason;
    } finally {
      call.end();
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

  private begin(topic: string, payload: Payload, options: RequestManyOptions): Call {
    const { timeoutMs = this.timeoutMs, maxReplies = 10_000, stallMs, signal } = options;
    validName('topic', topic);
    wholeNumber('timeoutMs', timeoutMs);
    wholeNumber('maxReplies', maxReplies);
    if (stallMs !== undefined) wholeNumber('stallMs', stallMs);
    if (this.closing) throw new ClosedError('the requester is closed');
    signal?.throwIfAborted();

    const token = (++this.tokens).toString(36);
    const header = { inbox: this.inbox, token, deadline: Date.now() + timeoutMs };
    let stall: NodeJS.Timeout | undefined;
    const onReply = (count: number): void => {
      clearTimeout(stall);
      if (count === maxReplies) call.end();
      else if (stallMs !== undefined) stall = setTimeout(call.end, stallMs);
    };
    const onAbort = (): void => {
      call.end({ reason: signal?.reason });
    };
    const call = new Call(topic, seal(header, encode(payload)), onReply, (failure) => {
      if (!this.calls.delete(token)) return;
      for (const timer of [deadline, stall, call.retry]) clearTimeout(timer);
      signal?.removeEventListener('abort', onAbort);
      if (call.publication) this.outbox.withdraw(call.publication);
      call.failure = failure;
      call.replies.end();
    });
    const deadline = setTimeout(() => {
      if (call.isUnserved) call.end({ reason: new NoRespondersError(topic) });
      else if (call.wasSent) call.end();
      else call.end({ reason: new TimeoutError('node', timeoutMs, this.outbox.obstacle) });
    }, timeoutMs);
    signal?.addEventListener('abort', onAbort);
    this.calls.set(token, call);
    this.send(call);
    return call;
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
      if (reply) this.calls.get(reply.token)?.receive(reply);
    };
    if (++this.connections > 1) this.regroupsUntil = performance.now() + REGROUP_MS;
    await connection.ask(`SUB ${this.inbox} c${this.connections}#ephemeral\n`);
    connection.send(`RDY ${connection.terms.maxReady}\n`);
  }

  /** The inbox went with the connection, and so did any reply to what was sent on it. */
  private inboxLost(reason: Failure): void {
    for (const call of this.calls.values()) {
      if (call.publication || call.retry) continue;
      if (this.outbox.retriesUnknown) this.send(call);
      else call.end({ reason: new PublishError(call.topic, 'unknown', reason) });
    }
  }
}
