import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect as connectTls, type ConnectionOptions as TlsOptions } from 'node:tls';
import type { Address } from '../../protocol/address.js';
import type { Codec } from '../../protocol/compression/codec.js';
import { CompressedStream } from '../../protocol/compression/compressed-stream.js';
import { FrameReader } from '../../protocol/frame-reader.js';
import { lookup } from '../net/dns.js';
import { notTcpPort, TELLING_BYTES } from '../net/wrong-port.js';

export interface WireListener {
  /** May throw, which ends the wire. */
  frame(frame: Buffer): void;
  /** May be called more than once. */
  ended(error?: Error): void;
}

/** Frames inside compression inside TLS. What is written in one tick leaves in one write. */
export class Wire {
  hasTls = false;
  private readonly socket: Socket;
  private readonly reader = new FrameReader();
  private stream: Duplex;
  private output: Buffer[] = [];
  private isHeld = false;
  /** The first bytes, until there are enough to tell whose port this is. */
  private opening: Buffer | undefined = Buffer.alloc(0);

  constructor(
    private readonly address: Address,
    private readonly listener: WireListener,
  ) {
    this.socket = readingOn(connect({ ...address, noDelay: true, lookup }));
    this.stream = this.attach(this.socket);
  }

  write(command: Buffer | string): void {
    // An empty write makes Node's TLS read from within a read, which breaks the session.
    if (command.length === 0) return;
    const bytes = typeof command === 'string' ? Buffer.from(command, 'latin1') : command;
    if (this.output.push(bytes) === 1) process.nextTick(this.flush);
  }

  /** Reads no further frame until `release`, as the bytes that follow may be in a new layer. */
  hold(): void {
    this.isHeld = true;
  }

  release(): void {
    this.isHeld = false;
    this.readFrames();
  }

  /** Nothing that came in the clear is read after this. */
  async addTls(options: TlsOptions, signal: AbortSignal): Promise<void> {
    const { host } = this.address;
    const servername = isIP(host) ? undefined : host;
    this.detach();
    const secure = readingOn(connectTls({ host, servername, ...options, socket: this.socket }));
    this.stream = secure.on('error', () => undefined);
    await once(secure, 'secureConnect', { signal });
    this.attach(secure);
    this.hasTls = true;
  }

  addCompression(codec: Codec): void {
    const unread = this.detach();
    if (unread.length > 0) this.stream.unshift(unread);
    this.stream = this.attach(new CompressedStream(this.stream, codec));
  }

  /** Sends what was written. nsqd closes once it has run all of it. */
  end(): void {
    this.flush();
    this.stream.end();
  }

  destroy(): void {
    this.stream.destroy();
    this.socket.destroy();
  }

  private attach(stream: Duplex): Duplex {
    const { onData, onEnd } = this;
    return stream.on('data', onData).on('end', onEnd).on('close', onEnd).on('error', this.onError);
  }

  private detach(): Buffer {
    this.stream.pause().off('data', this.onData).off('end', this.onEnd).off('close', this.onEnd);
    return this.reader.takeUnread();
  }

  private readFrames(): void {
    try {
      while (!this.isHeld) {
        const frame = this.reader.next();
        if (!frame) return;
        this.listener.frame(frame);
      }
    } catch (error) {
      this.listener.ended(error as Error);
    }
  }

  /** Sends what was written, without waiting for the end of the tick. */
  readonly flush = (): void => {
    const { output, stream } = this;
    this.output = [];
    if (output.length === 0 || !stream.writable) return;
    stream.write(output.length === 1 ? output[0] : Buffer.concat(output));
  };

  private readonly onData = (chunk: Buffer): void => {
    this.reader.push(chunk);
    if (this.opening) {
      this.opening = Buffer.concat([this.opening, chunk]);
      const mixUp = notTcpPort(this.opening);
      if (mixUp) this.listener.ended(mixUp);
      if (mixUp || this.opening.length < TELLING_BYTES) return;
      this.opening = undefined;
    }
    this.readFrames();
  };

  private readonly onEnd = (): void => {
    const { stream } = this;
    this.listener.ended(stream instanceof CompressedStream ? stream.decodeError : undefined);
  };

  private readonly onError = (error: Error): void => {
    this.listener.ended(error);
  };
}

/**
 * Go nsqd resets the connection behind an error frame, and a write that fails on that would
 * destroy the socket with the frame unread. So only reading ends a connection.
 */
function readingOn<Stream extends Socket>(socket: Stream): Stream {
  const write = socket._write.bind(socket);
  socket._writev = undefined;
  socket._write = (chunk, encoding, done) => {
    write(chunk, encoding, () => {
      done();
    });
  };
  return socket;
}
