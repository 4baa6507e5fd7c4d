import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import type { Codec } from '../../../protocol/compression/codec.js';
import { CompressedStream } from '../../../protocol/compression/compressed-stream.js';
import { closeGently } from '../../../runtime/listen.js';
import type { TlsAcceptor } from '../tls/acceptor.js';
import { writeInPieces } from '../tls/small-writes.js';
import { readTlsInPlace, writeAtOnce, type DirectSocket } from './direct-socket.js';

/** Hears the outermost layer, whichever that is. */
export interface TransportListener {
  /** The chunk may be overwritten afterwards. */
  data: (chunk: Buffer) => void;
  end: () => void;
  /** The kernel has not taken all that was written. */
  queued: () => void;
  drain: () => void;
  error: (error: Error) => void;
}

/** A client's layers: frames inside compression inside TLS. Without any, it is just the socket. */
export class Transport {
  /** Where frames are read and written. */
  stream: Duplex;
  secure: TLSSocket | undefined;
  private isInTlsHandshake = false;

  constructor(
    readonly socket: DirectSocket,
    private readonly listener: TransportListener,
  ) {
    this.stream = socket;
    this.attach(socket);
    socket.onInput = listener.data;
  }

  /** The layer whose output counts as sent when the kernel has it. */
  get wire(): Socket {
    return this.secure ?? this.socket;
  }

  get decodeError(): Error | undefined {
    return this.stream instanceof CompressedStream ? this.stream.decodeError : undefined;
  }

  /** Writes the parts together. False if output is backed up, until `drain`. */
  write(parts: readonly Buffer[]): boolean {
    const { stream } = this;
    const isLone = parts.length === 1 && stream instanceof CompressedStream;
    const hasRoom =
      (isLone && stream.writeAtOnce(parts[0] as Buffer)) || this.writeTo(stream, parts);
    if (stream.writableLength > 0) this.listener.queued();
    return hasRoom;
  }

  /** `unread` is input that came too early, here and in `addCompression`. It is never run as it is. */
  async addTls(acceptor: TlsAcceptor, unread: Buffer): Promise<void> {
    // TLS takes over the socket's handle, so the last words in the clear must have left.
    await new Promise((resolve) => this.socket.write('', resolve));
    this.detach(unread);
    this.isInTlsHandshake = true;
    this.secure = writeInPieces(await acceptor.upgrade(this.socket));
    this.isInTlsHandshake = false;
    this.attach(this.secure);
    readTlsInPlace(this.secure, (bytes) => {
      // A decompressor keeps its input for a while.
      const isOutermost = this.stream === this.secure;
      if (isOutermost) this.listener.data(bytes);
      return isOutermost;
    });
  }

  addCompression(codec: Codec, unread: Buffer): void {
    const { wire } = this;
    this.detach(unread);
    this.attach(new CompressedStream(wire, codec, (bytes) => this.writeTo(wire, [bytes])));
  }

  /** Sends what was written, and then closes. */
  close(): void {
    const { stream } = this;
    if (this.isInTlsHandshake) stream.destroy();
    if (stream.writableEnded) return;
    if (stream instanceof CompressedStream) stream.discardInput();
    closeGently(stream);
  }

  destroy(): void {
    this.stream.destroy();
  }

  private writeTo(stream: Duplex, parts: readonly Buffer[]): boolean {
    const { socket } = this;
    if (!stream.writable) return true;
    let sent = stream === socket ? writeAtOnce(socket, parts) : 0;
    // Under TLS or compression, only a write behind another is known to wait.
    const willWait = stream === socket || stream.writableLength > 0;
    if (!willWait && parts.length === 1) return stream.write(parts[0]);
    let hasRoom = true;
    for (const part of parts) {
      if (sent < part.length) {
        if (stream.writableCorked === 0) stream.cork();
        const rest = sent > 0 ? part.subarray(sent) : part;
        hasRoom = stream.write(willWait ? detached(rest) : rest);
      }
      sent -= part.length;
    }
    if (sent < 0) stream.uncork();
    return hasRoom;
  }

  private attach(stream: Duplex): void {
    const { data, end, drain, error } = this.listener;
    this.stream = stream.on('data', data).on('end', end).on('drain', drain).on('error', error);
  }

  private detach(unread: Buffer): void {
    const { stream } = this;
    if (!stream.readable || !stream.writable) throw new Error('the connection has ended');
    const { data, end, drain } = this.listener;
    stream.pause().off('data', data).off('end', end).off('drain', drain);
    this.socket.onInput = undefined;
    if (unread.length > 0) stream.unshift(unread);
  }
}

/** A small slice that waits for a slow reader must not keep a whole batch in memory. */
function detached(slice: Buffer): Buffer {
  const isSmallPart = slice.buffer.byteLength > Math.max(2 * slice.length, Buffer.poolSize);
  return isSmallPart ? Buffer.from(slice) : slice;
}
