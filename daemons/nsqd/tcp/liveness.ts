import { MAGIC_TIMEOUT_MS } from '../../common/listen.js';
import type { Transport } from './transport.js';

export interface LivenessListener {
  sendHeartbeat(): void;
  gone(reason: string): void;
}

/** Sends heartbeats, and notices a client that has stopped talking or stopped reading. */
export class Liveness {
  private readDeadline: NodeJS.Timeout | undefined;
  private heartbeat: NodeJS.Timeout | undefined;
  /** How much had been sent at the last heartbeat, if output was stuck then. */
  private stuckAt: number | undefined;

  constructor(
    private readonly transport: Transport,
    private readonly listener: LivenessListener,
  ) {
    this.expect('greet', MAGIC_TIMEOUT_MS);
  }

  /** With 0, there are no heartbeats and no deadlines. */
  setInterval(ms: number): void {
    this.stop();
    if (ms === 0) return;
    this.expect('send a command', 2 * ms);
    this.heartbeat = setInterval(() => {
      this.beat();
    }, ms);
  }

  sawCommand(): void {
    this.readDeadline?.refresh();
  }

  stop(): void {
    clearTimeout(this.readDeadline);
    clearInterval(this.heartbeat);
    this.readDeadline = undefined;
  }

  /** Drops the client after `ms`, unless a command comes or `stop` is called. */
  expect(deed: string, ms: number): void {
    this.readDeadline = setTimeout(() => {
      this.listener.gone(`it did not ${deed} within ${ms} ms`);
    }, ms);
  }

  private beat(): void {
    const { bytesWritten, writableLength } = this.transport.wire;
    const sent = bytesWritten - writableLength;
    if (sent === this.stuckAt) {
      this.listener.gone('it has stopped reading');
      return;
    }
    this.stuckAt = writableLength > 0 ? sent : undefined;
    this.listener.sendHeartbeat();
  }
}
