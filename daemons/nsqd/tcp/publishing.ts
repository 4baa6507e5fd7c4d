import { kept, MessageBody, multiMessageBody, type Bodies } from '../../../protocol/bodies.js';
import type { Body } from '../../../protocol/command-reader.js';
import { ProtocolError } from '../../../protocol/errors.js';
import { errorFrame } from '../../../protocol/frames.js';
import { QueueFullError } from '../broker/context.js';
import {
  lacksResponders,
  publish,
  refuseIfDropped,
  SealedError,
  type Services,
} from '../services.js';
import { invalid, required, validName, wholeNumber } from './arguments.js';
import { publishFailure, type Connection } from './connection.js';
import type { Handshake } from './handshake.js';

/** `/stats` lists this many of the topics that one connection has published to. */
const MAX_COUNTED_TOPICS = 100;

const PUB = 'PUB ';

/** A connection's PUB, MPUB and DPUB. */
export class Publishing {
  /** Messages by topic. */
  readonly counts = new Map<string, number>();
  /** Commands come one after another, so every ordinary PUB uses this body, and `topic`. */
  private pubBody: Body | undefined;
  private topic = '';

  /** `turnAway` is called after each publish to a node that is leaving. */
  constructor(
    private readonly connection: Connection,
    private readonly handshake: Handshake,
    private readonly services: Services,
    private readonly turnAway: () => void,
  ) {}

  /**
   * Gives the body of a PUB to a topic that this connection has published to before. Such a line
   * needs no checking, and the same line as last time is not even made into a string.
   */
  knownPub(bytes: Buffer, start: number, end: number): Body | undefined {
    const topicAt = start + PUB.length;
    if (this.counts.size === 0 || topicAt >= end || !spells(PUB, bytes, start)) return undefined;
    if (end - topicAt !== this.topic.length || !spells(this.topic, bytes, topicAt)) {
      const topic = bytes.toString('latin1', topicAt, end);
      if (!this.counts.has(topic)) return undefined;
      this.topic = topic;
    }
    return (this.pubBody ??= new MessageBody('PUB', this.services.options.maxMsgSize, (bodies) => {
      this.authorizeAndPublish('PUB', this.topic, bodies, 0);
    }));
  }

  /** Checks the words of any publish, and gives its body. */
  begin(verb: string, args: readonly string[]): Body {
    const { options } = this.services;
    const delay = verb === 'DPUB' ? required(verb, args[1]) : '';
    const topic = validName(verb, 'topic', required(verb, args[0]));
    const delayMs = wholeNumber(verb, 'timeout', delay);
    if (delayMs > options.maxReqTimeout) {
      throw invalid(`DPUB timeout ${delayMs} out of range 0-${options.maxReqTimeout}`);
    }
    // As in NSQ, MPUB is authorized before its body is read, and the others after.
    if (verb === 'MPUB') {
      const renewal = this.handshake.access?.check(verb, topic);
      if (renewal) this.connection.waitFor(renewal);
      return multiMessageBody(options, (bodies) => {
        this.publish(verb, topic, bodies, delayMs);
      });
    }
    return new MessageBody(verb, options.maxMsgSize, (bodies) => {
      this.authorizeAndPublish(verb, topic, bodies, delayMs);
    });
  }

  private authorizeAndPublish(verb: string, topic: string, given: Bodies, delayMs: number): void {
    const renewal = this.handshake.access?.check(verb, topic);
    if (!renewal) {
      this.publish(verb, topic, given, delayMs);
      return;
    }
    const bodies = kept(given);
    this.connection.waitFor(
      renewal.then(() => {
        if (this.connection.isOpen) this.publish(verb, topic, bodies, delayMs);
      }),
    );
  }

  private publish(verb: string, topic: string, bodies: Bodies, delayMs: number): void {
    const { extensions } = this.handshake.settings;
    const isRequest = extensions.has('no_responders');
    if (isRequest && lacksResponders(this.services, topic)) {
      // Responders shun a node that is leaving, so the requester had better try another.
      if (this.services.drain.phase !== 'serving') throw publishFailure(verb, new SealedError());
      const refusal = new ProtocolError('E_NO_RESPONDERS', `${verb} ${topic} has no consumers`);
      this.connection.replies.send(errorFrame(refusal.message));
      return;
    }
    try {
      if (isRequest) refuseIfDropped(this.services, topic, bodies.count);
      const stored = publish(this.services, topic, bodies, delayMs);
      this.connection.replies.okWhen(stored, verb, bodies.bytes.length);
    } catch (error) {
      const failure = publishFailure(verb, error);
      if (!(error instanceof QueueFullError && extensions.has('soft_refusals'))) throw failure;
      this.connection.replies.send(errorFrame(failure.message));
      return;
    }
    const counted = this.counts.get(topic);
    if (counted !== undefined || this.counts.size < MAX_COUNTED_TOPICS) {
      this.counts.set(topic, (counted ?? 0) + bodies.count);
    }
    if (this.services.drain.phase !== 'serving') this.turnAway();
  }
}

/** Whether the bytes from `at` on begin with `text`, which is ASCII. */
function spells(text: string, bytes: Buffer, at: number): boolean {
  for (let index = 0; index < text.length; index++) {
    if (bytes[at + index] !== text.charCodeAt(index)) return false;
  }
  return true;
}
