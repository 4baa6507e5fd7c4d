import type { Socket } from 'node:net';
import { commandBody } from '../../protocol/bodies.js';
import { CommandReader, type Body, type CommandHandler } from '../../protocol/command-reader.js';
import { ProtocolError } from '../../protocol/errors.js';
import { sized } from '../../protocol/frames.js';
import { LOOKUPD_MAGIC, parseIdentity, type PeerIdentity } from '../../protocol/lookupd.js';
import { isValidName } from '../../protocol/names.js';
import { messageOf } from '../../runtime/errors.js';
import { closeGently, MAGIC_TIMEOUT_MS, remoteOf } from '../../runtime/listen.js';
import type { Logger } from '../../runtime/logger.js';
import type { Node, Registry } from './registry.js';

const MAX_IDENTIFY_BYTES = 64 * 1024;
/** The protocol has no heartbeat, so TCP must find the nodes whose machine vanished. */
const KEEP_ALIVE_MS = 15_000;
const OK = sized('OK');

/** One nsqd's connection, speaking protocol V1. */
export class Session implements CommandHandler {
  private readonly reader = new CommandReader(LOOKUPD_MAGIC, this);
  private readonly remoteAddress: string;
  private readonly magicDeadline: NodeJS.Timeout;
  private node: Node | undefined;

  constructor(
    private readonly socket: Socket,
    private readonly registry: Registry,
    private readonly ownIdentity: () => PeerIdentity,
    private readonly logger: Logger,
  ) {
    this.remoteAddress = remoteOf(socket).label;
    this.magicDeadline = setTimeout(() => socket.destroy(), MAGIC_TIMEOUT_MS);
    socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
    socket.on('data', (chunk: Buffer) => {
      this.read(() => {
        this.reader.push(chunk);
      });
    });
    socket.on('end', () => {
      this.read(() => {
        this.reader.finish();
        this.close();
      });
    });
    socket.on('drain', () => socket.resume());
    socket.on('error', (error) => {
      logger.debug({ remote: this.remoteAddress }, error.message);
    });
    socket.on('close', () => {
      this.close();
    });
  }

  greeted(): void {
    clearTimeout(this.magicDeadline);
  }

  command(bytes: Buffer, start: number, end: number): Body | undefined {
    const [verb = '', ...args] = bytes.toString('utf8', start, end).trim().split(' ');
    switch (verb) {
      case 'IDENTIFY':
        if (this.node) throw new ProtocolError('E_INVALID', 'cannot IDENTIFY again');
        return commandBody(verb, MAX_IDENTIFY_BYTES, (json) => {
          this.identify(json);
        });
      case 'PING':
        if (this.node) this.registry.touch(this.node);
        break;
      case 'REGISTER':
        this.registry.register(this.identifiedNode(), ...readNames(verb, args));
        break;
      case 'UNREGISTER': {
        const [node, names] = [this.identifiedNode(), readNames(verb, args)];
        this.registry.unregister(node, ...names);
        this.registry.forgetDeleted(...names);
        break;
      }
      default:
        throw new ProtocolError('E_INVALID', `invalid command ${verb}`);
    }
    this.socket.write(OK);
    return undefined;
  }

  private read(step: () => void): void {
    if (this.socket.writableEnded) return;
    this.socket.cork();
    try {
      step();
      if (this.socket.writableNeedDrain) this.socket.pause();
    } catch (error) {
      this.logger.warn(
        { remote: this.remoteAddress, reason: messageOf(error) },
        'refused a client',
      );
      if (error instanceof ProtocolError) this.socket.write(sized(error.message));
      this.close();
    }
    this.socket.uncork();
  }

  private identify(json: Buffer): void {
    const entry = { remote_address: this.remoteAddress, ...parseIdentity(json) };
    this.node = this.registry.join(entry);
    this.logger.info({ node: entry }, 'a node joined');
    this.socket.write(sized(JSON.stringify(this.ownIdentity())));
  }

  private identifiedNode(): Node {
    if (!this.node) throw new ProtocolError('E_INVALID', 'client must IDENTIFY');
    return this.node;
  }

  private close(): void {
    clearTimeout(this.magicDeadline);
    if (this.node) {
      this.registry.leave(this.node);
      this.logger.info({ node: this.node.entry }, 'a node left');
      this.node = undefined;
    }
    closeGently(this.socket);
  }
}

function readNames(verb: string, [topic, channel = '']: string[]): [string, string | undefined] {
  if (topic === undefined) {
    throw new ProtocolError('E_INVALID', `${verb} insufficient number of params`);
  }
  if (!isValidName(topic)) {
    throw new ProtocolError('E_BAD_TOPIC', `${verb} topic name '${topic}' is not valid`);
  }
  if (channel === '') return [topic, undefined];
  if (!isValidName(channel)) {
    throw new ProtocolError('E_BAD_CHANNEL', `${verb} channel name '${channel}' is not valid`);
  }
  return [topic, channel];
}
