import { commandBody } from '../../../protocol/bodies.js';
import type { Body } from '../../../protocol/command-reader.js';
import { ProtocolError } from '../../../protocol/errors.js';
import { OK_FRAME, withNotes } from '../../../protocol/frames.js';
import type { ClientStats } from '../../../protocol/stats.js';
import { messageOf } from '../../../runtime/errors.js';
import { remoteOf } from '../../../runtime/listen.js';
import type { Consumer } from '../broker/deliver/subscription.js';
import { CONNECTION_COST } from '../connections/connection-budget.js';
import type { Services } from '../services.js';
import { invalid, required, validName, wrongState } from './arguments.js';
import { Connection, type ConnectionHandler } from './connection.js';
import { memoryRefusal } from './connection-memory.js';
import { Consuming } from './consuming.js';
import type { DirectSocket } from './direct-socket.js';
import { Handshake } from './handshake.js';
import type { Extension } from './identify.js';
import { Publishing } from './publishing.js';

const State = { init: 0, subscribed: 3, closing: 4 } as const;

/** One client of protocol V2: what its commands mean. */
export class Session implements ConnectionHandler, Consumer {
  readonly connection: Connection;
  readonly publishing: Publishing;

  private readonly remoteAddress: string;
  private readonly connectedAt = Math.floor(Date.now() / 1000);
  private readonly handshake: Handshake;
  private consuming: Consuming | undefined;

  constructor(
    socket: DirectSocket,
    private readonly services: Services,
  ) {
    const remote = remoteOf(socket);
    this.remoteAddress = remote.label;
    this.connection = new Connection(socket, this, services, this.remoteAddress);
    this.handshake = new Handshake(this.connection, remote.ip, services);
    this.publishing = new Publishing(this.connection, this.handshake, services, () => {
      this.turnAway();
    });
    try {
      this.connection.memory.charge(CONNECTION_COST.tcp);
    } catch (error) {
      this.connection.fail(memoryRefusal('E_IDENTIFY_FAILED', error));
    }
  }

  get msgTimeoutMs(): number {
    return this.handshake.settings.msgTimeoutMs;
  }

  get sampleRate(): number {
    return this.handshake.settings.sampleRate;
  }

  get congested(): boolean {
    return this.connection.output.congested || this.connection.memory.holdsOutputBack;
  }

  get isHeldBack(): boolean {
    return this.connection.awaitsDisk || this.connection.memory.holdsInputBack;
  }

  get isNodeBackedUp(): boolean {
    return this.services.broker.store.isBackedUp;
  }

  greeted(): void {
    this.connection.liveness.setInterval(this.handshake.settings.heartbeatMs);
  }

  shortCut(bytes: Buffer, start: number, end: number): number {
    return this.consuming?.finishAll(bytes, start, end) ?? start;
  }

  mayRest(): boolean {
    const mayWait = this.handshake.settings.outputBufferTimeoutMs > 0;
    return mayWait && this.publishing.counts.size === 0 && this.consuming?.isTrickling() === true;
  }

  command(bytes: Buffer, start: number, end: number): Body | undefined {
    return this.publishing.knownPub(bytes, start, end) ?? this.run(bytes.subarray(start, end));
  }

  /** Closes the connection between two commands, unless it consumes, so that it goes elsewhere. */
  turnAway(): void {
    if (!this.consuming && !this.connection.awaitsBody) this.connection.close();
  }

  admit(firstBytes: number): number {
    return this.connection.memory.gate.admit(firstBytes);
  }

  deliver(frames: Buffer, note: Buffer | undefined): void {
    const { outputBufferSize, outputBufferTimeoutMs, extensions } = this.handshake.settings;
    const { output } = this.connection;
    const { hasRoom = false, isBusy = false } = this.consuming ?? {};
    const mayWaitBytes = outputBufferTimeoutMs > 0 && hasRoom ? outputBufferSize : 0;
    const noted = note && extensions.has('dead_letters') && withNotes(frames, note);
    output.deliver(noted || frames, mayWaitBytes, outputBufferTimeoutMs, isBusy);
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
    const counts = [...this.publishing.counts].map(([topic, count]) => ({ topic, count }));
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

  private run(line: Buffer): Body | undefined {
    const [verb = '', ...args] = line.toString().split(' ');
    if (this.handshake.needsTls && verb !== 'IDENTIFY') {
      throw invalid(`cannot ${verb} in current state (TLS required)`);
    }
    switch (verb) {
      case 'PUB':
      case 'MPUB':
      case 'DPUB':
        return this.publishing.begin(verb, args);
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
        this.subscribed(verb).answer(verb, args, line);
        break;
      case 'REL':
        this.extension('release', verb).answer(verb, args, line);
        break;
      case 'REJ':
        return this.extension('dead_letters', verb).reject(args, line);
      case 'NAK':
        return this.extension('requeue_reasons', verb).requeueWithReason(args, line);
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

  private extension(name: Extension, verb: string): Consuming {
    if (!this.handshake.settings.extensions.has(name)) throw invalid(`invalid command ${verb}`);
    return this.subscribed(verb);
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
      if (this.handshake.settings.deflate) this.connection.memory.charge(CONNECTION_COST.deflater);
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
