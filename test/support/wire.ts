import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import { parseAddress } from '../../protocol/address.js';
import { CompressedStream } from '../../protocol/compression/compressed-stream.js';
import { deflateCodec } from '../../protocol/compression/deflate.js';

export function int32(value: number) {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return bytes;
}

type Part = string | Buffer;

export const bytesOf = (...parts: Part[]) => Buffer.concat(parts.map((part) => Buffer.from(part)));
export const withSize = (body: Part) => bytesOf(int32(Buffer.byteLength(body)), body);
export const messageList = (bodies: Part[]) =>
  Buffer.concat([int32(bodies.length), ...bodies.map(withSize)]);

/** A socket that reads size-prefixed replies. It shares only compression with the daemons. */
export class Wire {
  closed = false;
  /** The outermost layer: the socket, until `wrap`. */
  stream!: Duplex;
  private input = Buffer.alloc(0);
  private wake = () => {};

  constructor(readonly socket: Socket) {
    this.listenTo(socket);
  }

  private readonly onData = (chunk: Buffer) => {
    this.input = Buffer.concat([this.input, chunk]);
    this.wake();
  };

  private readonly onClose = () => {
    this.closed = true;
    this.wake();
  };

  private listenTo(stream: Duplex) {
    this.stream = stream.on('data', this.onData).on('close', this.onClose);
    stream.on('error', () => {});
  }

  /** Puts a layer around the stream, which also gets what has come since the last reply. */
  protected wrap(layer: (inner: Duplex) => Duplex) {
    const inner = this.stream.pause().off('data', this.onData).off('close', this.onClose);
    if (this.input.length > 0) inner.unshift(this.input);
    this.input = Buffer.alloc(0);
    this.listenTo(layer(inner));
  }

  static async open(address: string) {
    const socket = connect({ ...(parseAddress(address) ?? { path: address }), noDelay: true });
    await once(socket, 'connect');
    return socket;
  }

  send(...parts: Part[]) {
    if (parts.length > 0) this.stream.write(bytesOf(...parts));
  }

  /** The next reply without its size, or undefined once the server has closed. */
  async read(): Promise<Buffer | undefined> {
    for (;;) {
      const end = this.input.length >= 4 ? 4 + this.input.readInt32BE() : Infinity;
      if (this.input.length >= end) {
        const reply = this.input.subarray(4, end);
        this.input = this.input.subarray(end);
        return reply;
      }
      if (this.closed) return undefined;
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
  }
}

export interface Message {
  id: string;
  body: string;
  attempts: number;
  timestamp: bigint;
}

export interface Layers {
  tls?: ConnectionOptions;
  compression?: 'snappy' | 'deflate';
}

export const identifyCommand = (fields: object) =>
  bytesOf('IDENTIFY\n', withSize(JSON.stringify(fields)));

/** A bare client of nsqd's protocol V2. */
export class NsqdWire extends Wire {
  static async connect(address: string, identify?: object) {
    const client = new NsqdWire(await Wire.open(address));
    client.send('  V2');
    if (identify) await client.expectOk('IDENTIFY\n', withSize(JSON.stringify(identify)));
    return client;
  }

  /** Asks for the layers, starts them, and gives the reply to IDENTIFY. */
  async upgrade({ tls, compression }: Layers, fields: object = {}) {
    const wanted = { tls_v1: Boolean(tls), ...(compression && { [compression]: true }) };
    const command = identifyCommand({ feature_negotiation: true, ...wanted, ...fields });
    const reply = JSON.parse((await this.ask(command)) as string);
    if (tls) {
      this.wrap((socket) => connectTls({ socket, host: '127.0.0.1', ...tls }));
      await this.expectOk();
    }
    if (compression) {
      const codec =
        compression === 'deflate'
          ? deflateCodec(reply.deflate_level)
          : (await import('../../protocol/compression/snappy.js')).snappyCodec();
      this.wrap((wire) => new CompressedStream(wire, codec).on('end', () => this.stream.end()));
      await this.expectOk();
    }
    return reply as Record<string, unknown>;
  }

  /** A message, or the text of a response or an error, or `closed`. */
  async next(): Promise<Message | string> {
    const frame = await this.read();
    if (!frame) return 'closed';
    if (frame.readInt32BE() !== 2) return frame.toString('utf8', 4);
    return {
      timestamp: frame.readBigInt64BE(4),
      attempts: frame.readUInt16BE(12),
      id: frame.toString('latin1', 14, 30),
      body: frame.toString('latin1', 30),
    };
  }

  ask(...parts: Part[]) {
    this.send(...parts);
    return this.next();
  }

  async expectOk(...parts: Part[]) {
    const reply = await this.ask(...parts);
    if (reply !== 'OK') throw new Error(`expected OK, got ${String(reply)}`);
  }

  publish(topic: string, ...bodies: Part[]) {
    return bodies.length === 1
      ? this.expectOk(`PUB ${topic}\n`, withSize(bodies[0]!))
      : this.expectOk(`MPUB ${topic}\n`, withSize(messageList(bodies)));
  }

  async subscribe(topic: string, channel: string, ready: number) {
    await this.expectOk(`SUB ${topic} ${channel}\n`);
    this.send(`RDY ${ready}\n`);
    return this;
  }

  async message() {
    const next = await this.next();
    if (typeof next === 'string') throw new Error(`expected a message, got ${next}`);
    return next;
  }

  async take(count: number, { finish = true } = {}) {
    const messages: Message[] = [];
    while (messages.length < count) {
      messages.push(await this.message());
      if (finish) this.send(`FIN ${messages.at(-1)!.id}\n`);
    }
    return messages;
  }

  /** Returns once the server has run every command so far. Throws if anything else came first. */
  async roundTrip() {
    const reply = await this.ask('TOUCH zzzzzzzzzzzzzzzz\n');
    if (typeof reply !== 'string' || !reply.startsWith('E_TOUCH_FAILED')) {
      throw new Error(`expected nothing, got ${typeof reply === 'string' ? reply : reply.body}`);
    }
  }
}
