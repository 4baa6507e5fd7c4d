import { ProtocolError, type ErrorCode } from '../../../protocol/errors.js';
import { CLOSE_WAIT_FRAME, errorFrame, MESSAGE_ID_BYTES } from '../../../protocol/frames.js';
import type { Channel, Refusal } from '../broker/channel.js';
import type { Subscription } from '../broker/subscription.js';
import type { NsqdOptions } from '../flags.js';
import { invalid, required, wholeNumber, wrongState } from './arguments.js';
import type { Replies } from './replies.js';

/** The commands of a connection that has subscribed. */
export class Consuming {
  /** It has sent CLS. */
  isLeaving = false;

  constructor(
    private readonly channel: Channel,
    readonly subscription: Subscription,
    private readonly replies: Replies,
    private readonly options: NsqdOptions,
  ) {}

  ready(word = '1'): void {
    if (this.isLeaving) return;
    const { maxRdyCount } = this.options;
    const count = wholeNumber('RDY', 'count', word);
    if (count > maxRdyCount) throw invalid(`RDY count ${count} out of range 0-${maxRdyCount}`);
    this.subscription.ready = count;
    this.offer();
  }

  /** FIN, REQ or TOUCH. */
  answer(verb: string, args: readonly string[], line: Buffer): void {
    required(verb, args[0], 'params');
    const delay = verb === 'REQ' ? required(verb, args[1], 'params') : undefined;
    checkId(line.subarray(verb.length + 1));
    const { channel, subscription } = this;
    const idAt = verb.length + 1;
    if (delay !== undefined) {
      const delayMs = Math.min(wholeNumber(verb, 'timeout', delay), this.options.maxReqTimeout);
      this.report(verb, line, idAt, channel.requeue(subscription, line, idAt, delayMs));
    } else if (verb === 'TOUCH') {
      this.report(verb, line, idAt, channel.touch(subscription, line, idAt));
    } else {
      this.finish(line, idAt);
    }
  }

  finish(bytes: Buffer, idAt: number): void {
    this.report('FIN', bytes, idAt, this.channel.finish(this.subscription, bytes, idAt));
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

  /** These are the only errors that leave the connection open. */
  private report(verb: string, bytes: Buffer, idAt: number, refusal: Refusal | undefined): void {
    if (refusal === undefined) return;
    const id = bytes.subarray(idAt, idAt + MESSAGE_ID_BYTES);
    // The short cut for FIN has gone by the line's length alone.
    checkId(id);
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
