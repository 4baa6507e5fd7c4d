import {
  commandBody,
  MessageBody,
  multiMessageBody,
  type Bodies,
} from '../../../protocol/bodies.js';
import type { Body } from '../../../protocol/command-reader.js';
import { ProtocolError } from '../../../protocol/errors.js';
import { errorFrame, OK_FRAME } from '../../../protocol/frames.js';
import type { ClientStats } from '../../../protocol/stats.js';
import { messageOf } from '../../common/errors.js';
import { remoteOf } from '../../common/listen.js';
import type { Consumer } from '../broker/subscription.js';
import { lacksResponders, publish, SealedError, type Services } from '../services.js';
import { invalid, required, validName, wholeNumber, wrongState } from './arguments.js';
import { Connection, publishFailure, type ConnectionHandler } from './connection.js';
import { Consuming } from './consuming.js';
import type { DirectSocket } from './direct-socket.js';
import { Handshake } from './handshake.js';

/** `/stats` lists this many of the topics that one connection has published to. */
const MAX_COUNTED_TOPICS = 100;
const State = { init: 0, subscribed: 3, closing: 4 } as const;

/** One client of protocol V2: what its commands mean. */
export class Session implements ConnectionHandler, Consumer {
  readonly connection: Connection;
  readonly publishCounts = new Map<string, number>();

  private readonly remoteAddress: string;
  private readonly connectedAt = Math.floor(Date.now() / 1000);
  private readonly handshake: Handshake;
  private consuming: Consuming | undefined;
  /** A publisher mostly repeats one PUB line, which is then parsed once. */
  private lastPub: { line: Uint8Array; body: Body } | undefined;

  constructor(
    socket: DirectSocket,
    private readonly services: Services,
  ) {
    const remote = remoteOf(socket);
    this.remoteAddress = remote.label;
    this.connection = new Connection(socket, this, services.logger, this.remoteAddress);
    this.handshake = new Handshake(this.connection, remote.ip, services);
  }

  get msgTimeoutMs(): number {
    return this.handshake.settings.msgTimeoutMs;
  }

  get sampleRate(): number {
    return this.handshake.settings.sampleRate;
  }

  get congested(): boolean {
    return this.connection.output.congested;
  }

  greeted(): void {
    this.connection.liveness.setInterval(this.handshake.settings.heartbeatMs);
  }

  shortCut(bytes: Buffer, start: number, end: number): number {
    return this.consuming?.finishAll(bytes, start, end) ?? start;
  }

  command(bytes: Buffer, start: number, end: number): Body | undefined {
    if (this.lastPub && isRepeated(this.lastPub.line, bytes, start, end)) return this.lastPub.body;
    return this.run(bytes, start, end);
  }

  /** Closes the connection between two commands, unless it consumes, so that it goes elsewhere. */
  turnAway(): void {
    if (!this.consuming && !this.connection.awaitsBody) this.connection.close();
  }

  deliver(frames: Buffer): void {
    const { outputBufferSize, outputBufferTimeoutMs } = this.handshake.settings;
    const mayWait = outputBufferTimeoutMs > 0 && this.consuming?.isBusyWithRoom === true;
    this.connection.output.deliver(frames, mayWait ? outputBufferSize : 0);
  }

  drained(): void {
    this.consuming?.offer();
  }

  evict(): void {
    this.connection.close();
  }

  closing(): void {
    this.consuming?.unsubscribe();
  }

  stats(): ClientStats {
    const { consuming, handshake } = this;
    const { settings } = handshake;
    const subscription = consuming?.subscription;
    const counts = [...this.publishCounts].map(([topic, count]) => ({ topic, count }));
    return {
      client_id: settings.clientId,
      hostname: settings.hostname,
      version: 'V2',
      remote_address: this.remoteAddress,
      state: consuming ? State[consuming.isLeaving ? 'closing' : 'subscribed'] : State.init,
      ready_count: subscription?.ready ?? 0,
      in_flight_count: subscription?.inFlight ?? 0,
      message_count: subscription?.messageCount ?? 0,
      finish_count: subscription?.finishCount ?? 0,
      requeue_count: subscription?.requeueCount ?? 0,
      connect_ts: this.connectedAt,
      sample_rate: settings.sampleRate,
      deflate: settings.deflate,
      snappy: settings.snappy,
      user_agent: settings.userAgent,
      ...handshake.access?.stats(),
      ...(counts.length > 0 && { pub_counts: counts }),
      ...handshake.tlsStats(),
    };
  }

  private run(bytes: Buffer, start: number, end: number): Body | undefined {
    const [verb = '', ...args] = bytes.toString('utf8', start, end).split(' ');
    if (this.handshake.needsTls && verb !== 'IDENTIFY') {
      throw invalid(`cannot ${verb} in current state (TLS required)`);
    }
    switch (verb) {
      case 'PUB': {
        const body = this.publishBody(verb, args);
        // Words behind the topic are ignored, and may be many.
        if (args.length === 1)
          this.lastPub = { line: Uint8Array.from(bytes.subarray(start, end)), body };
        return body;
      }
      case 'MPUB':
      case 'DPUB':
        return this.publishBody(verb, args);
      case 'IDENTIFY':
      case 'AUTH':
        return this.handshakeBody(verb, args);
      case 'SUB':
        this.subscribe(args);
        break;
      case 'RDY':
        this.subscribed(verb).ready(args[0]);
        break;
      case 'FIN':
      case 'REQ':
      case 'TOUCH':
        this.subscribed(verb).answer(verb, args, bytes.subarray(start, end));
        break;
      case 'CLS':
        this.subscribed(verb).leave();
        break;
      case 'NOP':
        break;
      default:
        throw invalid(`invalid command ${verb}`);
    }
    return undefined;
  }

  private subscribed(verb: string): Consuming {
    if (!this.consuming) throw wrongState(verb);
    return this.consuming;
  }

  private handshakeBody(verb: string, args: readonly string[]): Body {
    if (this.consuming) throw wrongState(verb);
    if (verb === 'AUTH' && args.length > 0) throw invalid('AUTH invalid number of parameters');
    return commandBody(verb, this.services.options.maxBodySize, (body) => {
      if (verb === 'AUTH') this.handshake.authenticate(body);
      else this.handshake.identify(body);
    });
  }

  private publishBody(verb: string, args: readonly string[]): Body {
    const { options } = this.services;
    const delay = verb === 'DPUB' ? required(verb, args[1]) : '';
    const topic = validName(verb, 'topic', required(verb, args[0]));
    const delayMs = wholeNumber(verb, 'timeout', delay);
    if (delayMs > options.maxReqTimeout) {
      throw invalid(`DPUB timeout ${delayMs} out of range 0-${options.maxReqTimeout}`);
    }
    const { access } = this.handshake;
    // As in NSQ, MPUB is authorized before its body is read, and the others after.
    if (verb === 'MPUB') {
      const renewal = access?.check(verb, topic);
      if (renewal) this.connection.waitFor(renewal);
      return multiMessageBody(options, (bodies) => {
        this.publish(verb, topic, bodies, delayMs);
      });
    }
    return new MessageBody(verb, options.maxMsgSize, (bodies) => {
      const published = access?.check(verb, topic)?.then(() => {
        if (this.connection.isOpen) this.publish(verb, topic, bodies, delayMs);
      });
      if (published) this.connection.waitFor(published);
      else this.publish(verb, topic, bodies, delayMs);
    });
  }

  private publish(verb: string, topic: string, bodies: Bodies, delayMs: number): void {
    if (this.handshake.settings.noResponders && lacksResponders(this.services, topic)) {
      // Responders shun a node that is leaving, so the requester had better try another.
      if (this.services.drain.phase !== 'serving') throw publishFailure(verb, new SealedError());
      const refusal = new ProtocolError('E_NO_RESPONDERS', `${verb} ${topic} has no consumers`);
      this.connection.replies.send(errorFrame(refusal.message));
      return;
    }
    try {
      const stored = publish(this.services, topic, bodies, delayMs);
      this.connection.replies.okWhen(stored, verb, bodies.bytes.length);
    } catch (error) {
      throw publishFailure(verb, error);
    }
    const counted = this.publishCounts.get(topic);
    if (counted !== undefined || this.publishCounts.size < MAX_COUNTED_TOPICS) {
      this.publishCounts.set(topic, (counted ?? 0) + bodies.count);
    }
    if (this.services.drain.phase !== 'serving') this.turnAway();
  }

  private subscribe(args: readonly string[]): void {
    if (this.consuming) throw wrongState('SUB');
    const { access, settings } = this.handshake;
    if (settings.heartbeatMs === 0) throw invalid('cannot SUB with heartbeats disabled');
    const channelWord = required('SUB', args[1]);
    const topicName = validName('SUB', 'topic', args[0] ?? '');
    const channelName = validName('SUB', 'channel', channelWord);
    const join = (): Promise<void> => this.join(topicName, channelName);
    this.connection.waitFor(access?.check('SUB', topicName, channelName)?.then(join) ?? join());
  }

  /** The `OK` promises that the channel exists, so it waits until the channel is on disk. */
  private async join(topicName: string, channelName: string): Promise<void> {
    if (!this.connection.isOpen) return;
    const { broker, options } = this.services;
    const { replies } = this.connection;
    try {
      const topic = broker.topic(topicName);
      const channel = topic.channel(channelName);
      const limit = options.maxChannelConsumers;
      if (limit > 0 && channel.subscriptions.size >= limit) {
        throw new Error(`consumers for ${topicName}:${channelName} exceeds limit of ${limit}`);
      }
      this.consuming = new Consuming(channel, channel.subscribe(this), replies, options);
      if (!channel.inMemory) await topic.whenSaved([channel]);
    } catch (error) {
      throw new ProtocolError('E_SUB_FAILED', `SUB failed ${messageOf(error)}`);
    }
    replies.send(OK_FRAME);
  }
}

function isRepeated(line: Uint8Array, bytes: Buffer, start: number, end: number): boolean {
  if (line.length !== end - start) return false;
  for (let at = start; at < end; at++) if (line[at - start] !== bytes[at]) return false;
  return true;
}
