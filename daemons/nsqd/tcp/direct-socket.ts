import { writeSync, writevSync } from 'node:fs';
import { Socket, type SocketConstructorOpts } from 'node:net';

/** Node has no public way to either of the short cuts here, so this file alone knows its handles. */
interface WithHandle {
  _handle: { fd?: number } | null;
}

/** For all connections: each is done with its input before the next one reads. */
const INPUT = Buffer.allocUnsafeSlow(256 * 1024);

/**
 * A socket without the cost of a stream for each read and write: no buffer is allocated to read
 * into, and no request object to write with. Ends, errors and backpressure are still the stream's.
 */
export class DirectSocket extends Socket {
  /** Gets the input in place of 'data' listeners. The bytes are overwritten once it returns. */
  onInput: ((bytes: Buffer) => void) | undefined;
  /** Negative on Windows. */
  private readonly fd = (this as Socket as Socket & WithHandle)._handle?.fd ?? -1;

  /** Takes over a connection that was accepted with `pauseOnConnect`. */
  static takeOver(accepted: Socket): DirectSocket {
    const owner = accepted as Socket & WithHandle;
    const socket: DirectSocket = new DirectSocket({
      handle: owner._handle,
      allowHalfOpen: accepted.allowHalfOpen,
      onread: {
        buffer: INPUT,
        callback: (length: number) => socket.received(INPUT.subarray(0, length)),
      },
    } as SocketConstructorOpts);
    owner._handle = null;
    // The server counts the connection until then.
    socket.once('close', () => accepted.destroy());
    return socket;
  }

  /** Gives the kernel what it takes at once, and says how many bytes that was. `write` the rest. */
  writeAtOnce(parts: readonly Buffer[]): number {
    const { fd } = this;
    if (fd < 0 || this.destroyed || this.writableLength > 0) return 0;
    try {
      return parts.length === 1 ? writeSync(fd, parts[0] as Buffer) : writevSync(fd, parts);
    } catch {
      // The socket is full or broken, and `write` deals with both.
      return 0;
    }
  }

  private received(bytes: Buffer): boolean {
    if (!this.onInput) return this.push(Buffer.from(bytes));
    this.onInput(bytes);
    return true;
  }
}
