import type { DeadLetterNote } from '../../protocol/dead-letters.js';
import { openMessage, type MessageHeaders } from '../../protocol/envelope.js';
import { attemptsOf, MessageField, publishedAtMs } from '../../protocol/frames.js';
import { reasonOf, TimeoutError } from '../errors.js';
import { NO_HEADERS } from '../headers.js';
import { delayIn, warnOfUnknown } from '../option-names.js';
import { ReceivedContent } from '../payload.js';
import { Expiry } from '../signals.js';
import type { InFlight, Link } from './link.js';
import type { Message, RequeueOptions } from './message.js';

/** A message that has waited for this share of its timeout gets a new one for its handler. */
const NOTABLE_WAIT = 0.02;

/** Its own state is truly private, so that a message can be logged or serialised. */
export class Delivery extends ReceivedContent implements Message, InFlight {
  readonly id: string;
  readonly attempts: number;
  readonly timestamp: number;
  readonly nsqd: string;
  readonly headers: MessageHeaders;
  readonly deadLetter: DeadLetterNote | undefined;
  readonly #link: Link;
  readonly #wholeBody: Buffer;
  readonly #receivedAt = performance.now();
  #touchedAt = this.#receivedAt;
  #isBegun = false;
  #expiry: Expiry | undefined;

  constructor(frame: Buffer, note: DeadLetterNote | undefined, link: Link) {
    const body = frame.subarray(MessageField.body);
    const opened = link.subscription.opensEnvelopes ? openMessage(body) : undefined;
    super(opened?.payload ?? body);
    this.id = frame.toString('latin1', MessageField.id, MessageField.body);
    this.attempts = attemptsOf(frame);
    this.timestamp = publishedAtMs(frame, 0);
    this.nsqd = link.connection.address;
    this.headers = opened?.headers ?? NO_HEADERS;
    this.deadLetter = note;
    this.#link = link;
    this.#wholeBody = body;
  }

  get link(): Link {
    return this.#link;
  }

  /** With its envelope, if it has one. */
  get wholeBody(): Buffer {
    return this.#wholeBody;
  }

  get isAnswered(): boolean {
    return !this.#link.unanswered.has(this);
  }

  get isBegun(): boolean {
    return this.#isBegun;
  }

  /** How long touches can still keep it in flight. */
  get lifeLeftMs(): number {
    return this.#receivedAt + this.#link.connection.terms.maxMessageTimeoutMs - performance.now();
  }

  get ageMs(): number {
    return Math.round(performance.now() - this.#receivedAt);
  }

  get timeLeftMs(): number {
    const { messageTimeoutMs } = this.#link.connection.terms;
    return Math.min(this.#touchedAt + messageTimeoutMs - performance.now(), this.lifeLeftMs);
  }

  get signal(): AbortSignal {
    if (this.#expiry) return this.#expiry.signal;
    this.#expiry = new Expiry(
      this.#link.signal,
      () => this.timeLeftMs,
      () => new TimeoutError(`answer to ${this.id}`, this.ageMs),
    );
    if (this.isAnswered) this.#expiry.stop();
    return this.#expiry.signal;
  }

  /** Call just before its handler. */
  begin(now: number): void {
    this.#isBegun = true;
    const { messageTimeoutMs } = this.#link.connection.terms;
    if (now - this.#touchedAt > messageTimeoutMs * NOTABLE_WAIT) this.touch();
  }

  finish(): void {
    if (this.#settle()) this.#link.finish(this.id);
  }

  requeue(options?: RequeueOptions): void {
    const delayMs = delayIn('requeue', options);
    warnOfUnknown('requeue', options, { delayMs: true, reason: true });
    const reason = options?.reason === undefined ? undefined : reasonOf(options.reason);
    if (this.#settle()) this.#link.requeue(this.id, delayMs, reason);
  }

  release(): void {
    if (this.#settle()) this.#link.release(this.id);
  }

  reject(reason?: string | Error): void {
    if (this.#settle()) this.#link.reject(this.id, reasonOf(reason), this.#wholeBody);
  }

  touch(): void {
    this.queueTouch();
    this.#link.sendTouches();
  }

  queueTouch(): void {
    if (this.isAnswered) return;
    this.#touchedAt = performance.now();
    this.#link.connection.send(`TOUCH ${this.id}\n`);
  }

  /** True only the first time. */
  #settle(): boolean {
    this.#expiry?.stop();
    return this.#link.unanswered.delete(this);
  }
}
