import { commandBody } from '../../../protocol/bodies.js';
import type { Body } from '../../../protocol/command-reader.js';
import { MAX_REJECTION_BYTES } from '../../../protocol/dead-letters.js';
import { ProtocolError, type ErrorCode } from '../../../protocol/errors.js';
import { CLOSE_WAIT_FRAME, errorFrame, MESSAGE_ID_BYTES } from '../../../protocol/frames.js';
import { wordAt } from '../../../protocol/words.js';
import type { Answer, Channel, Refusal } from '../broker/deliver/channel.js';
import type { Subscription } from '../broker/deliver/subscription.js';
import type { NsqdOptions } from '../flags.js';
import { invalid, required, wholeNumber, wrongState } from './arguments.js';
import type { Replies } from './replies.js';

const FIN_WORD = Buffer.from('FIN ').readInt32LE();
const FIN_BYTES = 4 + MESSAGE_ID_BYTES + 1;
const LINE_FEED = 0x0a;
const LEAST_READY_TO_REST = 64;
/** One that finishes half of what it may have between two calls may have waited. It counts as quick so long. */
const QUICK_MS = 100;

/** The commands of a connection that has subscribed. */
export class Consuming {
  /** It has sent CLS. */
  isLeaving = false;
  private finishedBefore = 0;
  private isQuickUntil = 0;

  constructor(
    private readonly channel: Channel,
    readonly subscription: Subscription,
    private readonly replies: Replies,
    private readonly options: NsqdOptions,
  ) {}

  /** It has earlier messages to work on. */
  get isBusy(): boolean {
    return this.subscription.inFlight > 1;
  }

  /** It can take as many messages again as it has. */
  get hasRoom(): boolean {
    return 2 * this.subscription.inFlight <= this.subscription.ready;
  }

  /**
   * Call after each read. Whether its FINs come a few at a time while more are due, and it would not
   * run out of messages if they were read a moment later.
   */
  isTrickling(): boolean {
    const { finishCount, inFlight, ready } = this.subscription;
    const finished = finishCount - this.finishedBefore;
    this.finishedBefore = finishCount;
    if (finished === 0 || ready < LEAST_READY_TO_REST) return false;
    if (2 * finished >= ready) this.isQuickUntil = performance.now() + QUICK_MS;
    return inFlight > 1 && performance.now() >= this.isQuickUntil;
  }

  ready(word = '1'): void {
    if (this.isLeaving) return;
    const { maxRdyCount } = this.options;
    const count = wholeNumber('RDY', 'count', word);
    if (count > maxRdyCount) throw invalid(`RDY count ${count} out of range 0-${maxRdyCount}`);
    this.subscription.ready = count;
    this.offer();
  }

  answer(verb: 'FIN' | 'REQ' | 'REL' | 'TOUCH', args: readonly string[], line: Buffer): void {
    required(verb, args[0], 'params');
    const delay = verb === 'REQ' ? required(verb, args[1], 'params') : undefined;
    checkId(line.subarray(verb.length + 1));
    const { channel, subscription } = this;
    const idAt = verb.length + 1;
    if (verb === 'FIN') {
      this.report(verb, line, idAt, channel.finish(subscription, line, idAt));
      return;
    }
    const answer = verb === 'REQ' ? { verb, delayMs: this.delayIn(verb, delay ?? '') } : { verb };
    this.report(verb, line, idAt, channel.answer(subscription, line, idAt, answer));
  }

  /** REJ, whose body is the consumer's reason. */
  reject(args: readonly string[], line: Buffer): Body {
    required('REJ', args[0], 'params');
    return this.answerWithReason('REJ', line, (detail) => ({ verb: 'REJ', detail }));
  }

  /** NAK is a REQ whose body is the consumer's reason. A dead letter keeps the last reason. */
  requeueWithReason(args: readonly string[], line: Buffer): Body {
    const delayMs = this.delayIn('NAK', required('NAK', args[1], 'params'));
    return this.answerWithReason('NAK', line, (detail) => ({ verb: 'REQ', delayMs, detail }));
  }

  /**
   * Runs the FINs at the start of `bytes[start..end)`, and says where they end. FIN comes once for
   * each message, so it makes no string. One that is refused or oddly written is left for `answer`.
   */
  finishAll(bytes: Buffer, start: number, end: number): number {
    const { channel, subscription } = this;
    let at = start;
    while (
      at + FIN_BYTES <= end &&
      bytes[at + FIN_BYTES - 1] === LINE_FEED &&
      wordAt(bytes, at) === FIN_WORD &&
      channel.finish(subscription, bytes, at + 4) === undefined
    ) {
      at += FIN_BYTES;
    }
    return at;
  }

  leave(): void {
    if (this.isLeaving) throw wrongState('CLS');
    this.isLeaving = true;
    this.subscription.ready = 0;
    this.replies.send(CLOSE_WAIT_FRAME);
  }

  offer(): void {
    this.channel.offerTo(this.subscription);
  }

  unsubscribe(): void {
    this.channel.unsubscribe(this.subscription);
  }

  private answerWithReason(verb: string, line: Buffer, answerOf: (detail: string) => Answer): Body {
    // A copy, as the line's buffer may be read into again before the body is whole.
    const id = Buffer.from(line.subarray(verb.length + 1));
    checkId(id);
    return commandBody(verb, MAX_REJECTION_BYTES, (reason) => {
      const answer = answerOf(reason.toString());
      this.report(answer.verb, id, 0, this.channel.answer(this.subscription, id, 0, answer));
    });
  }

  private delayIn(verb: string, word: string): number {
    return Math.min(wholeNumber(verb, 'timeout', word), this.options.maxReqTimeout);
  }

  /** These are the only errors that leave the connection open. */
  private report(verb: string, bytes: Buffer, idAt: number, refusal: Refusal | undefined): void {
    if (refusal === undefined) return;
    const id = bytes.subarray(idAt, idAt + MESSAGE_ID_BYTES);
    const error = new ProtocolError(
      `E_${verb}_FAILED` as ErrorCode,
      `${verb} ${id.toString()} failed ${refusal}`,
    );
    this.replies.send(errorFrame(error.message));
  }
}

/** The first of `words` must be an id. It is measured in bytes, which need not be text. */
function checkId(words: Buffer): void {
  const length = words.includes(' ') ? words.indexOf(' ') : words.length;
  if (length !== MESSAGE_ID_BYTES) throw invalid('invalid message ID');
}
