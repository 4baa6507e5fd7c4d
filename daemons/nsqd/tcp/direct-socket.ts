import { writeSync, writevSync } from 'node:fs';
import { Socket, type SocketConstructorOpts } from 'node:net';
import { pushAtOnce } from '../../../protocol/compression/push-at-once.js';

/** Node has no public way to the short cuts here, so this file alone knows its handles. */
interface WithHandle {
  _handle: {
    /** Negative on Windows. */
    fd?: number;
    /** Whether the stream wants input. */
    reading?: boolean;
    bytesWritten: number;
    /** The part of that which the kernel has yet to take. */
    writeQueueSize: number;
    readStart(): void;
    readStop(): void;
    useUserBuffer(buffer: Buffer): void;
  } | null;
}

/** For all connections: each is done with its input before the next one reads. */
const INPUT = Buffer.allocUnsafeSlow(256 * 1024);
const SMALL_INPUT = INPUT.subarray(0, 32 * 1024);

/**
 * A socket without the cost of a stream for each read: no buffer is allocated to read into.
 * Ends, errors and backpressure are still the stream's.
 */
export class DirectSocket extends Socket {
  /** Gets the input in place of 'data' listeners. The bytes are overwritten once it returns. */
  onInput: ((bytes: Buffer) => void) | undefined;
  /** A connection that is held back keeps its last read in memory, so reads begin small. */
  hasSmallReads = true;
  /** Asking the handle each time would be a call into Node. */
  readonly fd: number = fdOf(this);

  /** Takes over a connection that was accepted with `pauseOnConnect`. */
  static takeOver(accepted: Socket): DirectSocket {
    const owner = accepted as Socket & WithHandle;
    // Node asks for the first buffer before the constructor returns.
    const made: { socket?: DirectSocket } = {};
    const socket: DirectSocket = new DirectSocket({
      handle: owner._handle,
      allowHalfOpen: accepted.allowHalfOpen,
      onread: {
        buffer: () => (made.socket?.hasSmallReads === false ? INPUT : SMALL_INPUT),
        callback: (length: number) => socket.received(INPUT.subarray(0, length)),
      },
    } as SocketConstructorOpts);
    made.socket = socket;
    owner._handle = null;
    // The server counts the connection until then.
    socket.once('close', () => accepted.destroy());
    return socket;
  }

  /** Grows while the kernel takes queued output, within one write too, and under TLS. */
  get sentBytes(): number {
    const { _handle: handle } = this as Socket as Socket & WithHandle;
    return handle ? handle.bytesWritten - handle.writeQueueSize : 0;
  }

  private received(bytes: Buffer): boolean {
    if (bytes.length === SMALL_INPUT.length) this.hasSmallReads = false;
    if (!this.onInput) return pushAtOnce(this, Buffer.from(bytes));
    this.onInput(bytes);
    return true;
  }
}

/** The most that one TLS record holds. */
const TLS_INPUT = Buffer.allocUnsafeSlow(16 * 1024);

/**
 * Does for a server's TLS socket what the option `onread` does for a client's. Otherwise Node
 * allocates a buffer for each record, and go-nsq sends each FIN as a record. `onInput` says whether
 * it took the bytes, which are overwritten afterwards. If not, they go through the stream.
 */
export function readTlsInPlace(socket: Socket, onInput: (bytes: Buffer) => boolean): void {
  const { _handle: handle } = socket as Socket & WithHandle;
  const symbols = Object.getOwnPropertySymbols(socket);
  const [buffer, callback] = ['kBuffer', 'kBufferCb'].map((name) =>
    symbols.find(({ description }) => description === name),
  );
  // A later Node may name them otherwise, and then the stream does all the reading.
  if (!handle || !buffer || !callback) return;
  const received = (length: number): boolean => {
    const bytes = TLS_INPUT.subarray(0, length);
    const isAwaited = socket.readableFlowing === true && socket.readableLength === 0;
    return (isAwaited && onInput(bytes)) || pushAtOnce(socket, Buffer.from(bytes));
  };
  Object.assign(socket, { [buffer]: TLS_INPUT, [callback]: received });
  handle.useUserBuffer(TLS_INPUT);
}

function fdOf(socket: Socket): number {
  return (socket as Socket & WithHandle)._handle?.fd ?? -1;
}

/**
 * Gives the kernel what it takes at once, without a request object, and says how many bytes that
 * was. `write` the rest. Not for a TLS socket.
 */
export function writeAtOnce(socket: Socket, parts: readonly Buffer[]): number {
  const fd = socket instanceof DirectSocket ? socket.fd : fdOf(socket);
  if (fd < 0 || socket.destroyed || socket.writableLength > 0) return 0;
  try {
    return parts.length === 1 ? writeSync(fd, parts[0] as Buffer) : writevSync(fd, parts);
  } catch {
    // The socket is full or broken, and `write` deals with both.
    return 0;
  }
}

/** Leaves input with the kernel for a while. A stream that is paused would go on reading ahead. */
export function restFromReading(socket: Socket, ms: number, onEnd: () => void): void {
  (socket as Socket & WithHandle)._handle?.readStop();
  setTimeout(() => {
    const { _handle: handle } = socket as Socket & WithHandle;
    if (handle?.reading) handle.readStart();
    onEnd();
  }, ms);
}
