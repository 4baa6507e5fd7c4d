import type { Connection, Failure } from '../connection/connection.js';
import { isRejection } from '../connection/dial.js';
import { Deadline } from '../deadline.js';
import { TimeoutError, type ClosedError } from '../errors.js';
import type { Failover } from './failover.js';

export interface UplinkListener {
  /** An attempt to connect has ended, in whichever way. */
  tried(): void;
  /** Every node has turned the client down. */
  rejected(error: Error): void;
  lost(reason: Failure): void;
  report(error: Error): void;
}

/** A connection that lasts this long shows that its node works, even with nothing published. */
const STABLE_MS = 1000;

/** The one connection of a producer or a requester. It is made when something needs it. */
export class Uplink {
  connection: Connection | undefined;
  /** Why there is no connection, if there is none. */
  obstacle: Error | undefined;

  private readonly lifetime = new AbortController();
  private readonly waiters = new Set<(error?: Error) => void>();
  private connecting: Promise<void> | undefined;
  /** Somebody watches its health, so it connects even with nothing to send. */
  private isWatched = false;

  constructor(
    private readonly failover: Failover,
    private readonly listener: UplinkListener,
  ) {}

  /** Whether it is connected. From now on it tries to stay so. */
  watch(): boolean {
    this.isWatched = true;
    this.need();
    return !this.lifetime.signal.aborted && this.connection?.isOpen === true;
  }

  async untilConnected(timeoutMs: number): Promise<void> {
    this.lifetime.signal.throwIfAborted();
    if (this.watch()) return;
    await new Promise<void>((resolve, reject) => {
      const settle = (error?: Error): void => {
        deadline.cancel();
        this.waiters.delete(settle);
        if (error) reject(error);
        else resolve();
      };
      const deadline = new Deadline(timeoutMs, () => {
        settle(new TimeoutError('connection', timeoutMs, this.obstacle));
      });
      this.waiters.add(settle);
    });
  }

  need(): void {
    if (!this.connection && !this.lifetime.signal.aborted) this.connecting ??= this.connect();
  }

  async close(reason: ClosedError): Promise<void> {
    this.lifetime.abort(reason);
    for (const settle of this.waiters) settle(reason);
    await this.connecting;
    await this.connection?.end();
  }

  private async connect(): Promise<void> {
    const { signal } = this.lifetime;
    try {
      this.adopt(await this.failover.connect(signal));
    } catch (thrown) {
      const error = thrown as Error;
      if (isRejection(error)) {
        this.isWatched = false;
        for (const settle of this.waiters) settle(error);
        this.listener.rejected(error);
      } else if (!signal.aborted && error.message !== this.obstacle?.message) {
        this.listener.report(error);
      }
      this.obstacle = error;
    }
    this.connecting = undefined;
    this.listener.tried();
    if (this.isWatched) this.need();
  }

  private adopt(connection: Connection): void {
    const connectedAt = performance.now();
    this.connection = connection;
    this.obstacle = undefined;
    for (const settle of this.waiters) settle();
    void connection.closed.then((reason) => {
      this.connection = undefined;
      if (this.lifetime.signal.aborted) return;
      if (performance.now() - connectedAt > STABLE_MS) this.failover.progressed();
      this.obstacle = reason;
      this.listener.lost(reason);
      if (this.isWatched) this.need();
    });
  }
}
