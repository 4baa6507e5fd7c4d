import type { Socket } from 'node:net';
import { MemoryFullError } from '../storage/store.js';

const KIB = 1024;

/** What a connection, and each layer on it, costs besides its input and output. */
export const CONNECTION_COST = {
  tcp: 8 * KIB,
  http: 12 * KIB,
  tls: 48 * KIB,
  /** The part of a chunk that has arrived, or the state of an inflater. */
  compression: 48 * KIB,
  /** Only a consumer gets one. */
  deflater: 256 * KIB,
} as const;

/** The rest is kept for HTTP, so that probes and metrics always get in. */
const TCP_SHARE = 7 / 8;

/** Limits the number of connections, by what each costs. Idle HTTP connections give way to new ones. */
export class ConnectionBudget {
  private tcpBytes = 0;
  private httpBytes = 0;
  /** The HTTP connections that may be closed, least recently active first. */
  private readonly closable = new Map<Socket, { cost: number; bytesRead: number }>();

  constructor(private readonly limit: number) {}

  get usedRatio(): number {
    const { tcpBytes, httpBytes, limit } = this;
    return Math.max(tcpBytes / TCP_SHARE, tcpBytes + httpBytes) / limit;
  }

  get httpCount(): number {
    return this.closable.size;
  }

  /** For a TCP connection, or a layer on it. Throws if the node has no room for it. */
  charge(cost: number): void {
    if (this.tcpBytes + cost > this.limit * TCP_SHARE) {
      throw new MemoryFullError('this node has as many connections as its memory allows');
    }
    this.makeRoom(cost);
    this.tcpBytes += cost;
  }

  refund(cost: number): void {
    this.tcpBytes -= cost;
  }

  addHttp(socket: Socket, cost: number): void {
    this.makeRoom(cost);
    this.httpBytes += cost;
    this.closable.set(socket, { cost, bytesRead: 0 });
    socket.on('close', () => {
      this.forget(socket);
    });
  }

  /** For an HTTP connection that a peer has made into a link, which must stay open. */
  forget(socket: Socket): void {
    this.httpBytes -= this.closable.get(socket)?.cost ?? 0;
    this.closable.delete(socket);
  }

  private makeRoom(cost: number): void {
    const { closable } = this;
    for (const [socket, seen] of closable) {
      if (this.tcpBytes + this.httpBytes + cost <= this.limit) return;
      if (socket.bytesRead > seen.bytesRead) {
        // It has been active since the last look, so it goes to the back.
        closable.delete(socket);
        closable.set(socket, { cost: seen.cost, bytesRead: socket.bytesRead });
      } else {
        this.forget(socket);
        socket.destroy();
      }
    }
  }
}
