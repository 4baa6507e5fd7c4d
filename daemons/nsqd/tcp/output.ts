import { Pace } from './pace.js';
import type { Transport } from './transport.js';

/** No further message is sent while this much output waits. */
const CONGESTED_BYTES = 1024 * 1024;
/** Nor once this much has been sent in one tick, so that other clients get their turn. */
const TICK_BYTES = 8 * 1024 * 1024;
/** Messages that may wait are written no more often than this. */
const GATHER_MS = 1;
const LONE_AFTER_MS = 50;
/** So that congestion needs a long queue in the stream too, whose end a `drain` reports. */
const MAX_WAITING_BYTES = CONGESTED_BYTES / 2;

/** A process has one event loop, so all its connections share this. */
const NODE_PACE = new Pace();

/** Gathers a connection's frames, in order, into few writes. */
export class Output {
  private parts: Buffer[] = [];
  private bytes = 0;
  private sentThisTick = 0;
  private isDueThisTick = false;
  private timer: NodeJS.Timeout | undefined;
  private lastDeliveryAt = -Infinity;
  private lastWindow = -1;

  /** `onRoom` is called when congestion ends without the stream's `drain`. */
  constructor(
    private readonly transport: Transport,
    private readonly onRoom: () => void,
    private readonly pace = NODE_PACE,
  ) {}

  get gatheredBytes(): number {
    return this.bytes;
  }

  get congested(): boolean {
    const waiting = this.bytes + this.transport.stream.writableLength;
    return waiting >= CONGESTED_BYTES || this.sentThisTick >= TICK_BYTES;
  }

  /**
   * Sends messages at the end of the tick, or lets them wait for more: a write costs as much as
   * dozens of small messages, and so does reading their FINs. They wait a moment if the consumer
   * `isBusy` and others have only just left, and longer if the node is short of CPU. They never do
   * beyond `mayWaitBytes` or `mayWaitMs`.
   */
  deliver(frames: Buffer, mayWaitBytes: number, mayWaitMs = GATHER_MS, isBusy = true): void {
    this.parts.push(frames);
    this.bytes += frames.length;
    const { bytes } = this;
    if (bytes >= CONGESTED_BYTES) {
      // The kernel may take it, and then the rest of a fresh batch need not be read back.
      this.sentThisTick += bytes;
      this.flush();
    }
    if (this.isDueThisTick) return;
    const waitMs = bytes < Math.min(mayWaitBytes, MAX_WAITING_BYTES) ? this.waitMs(isBusy) : 0;
    if (waitMs > 0) {
      this.timer ??= setTimeout(this.sendMessages, Math.min(waitMs, mayWaitMs));
    } else {
      this.isDueThisTick = true;
      process.nextTick(this.sendMessages);
    }
  }

  /** Sends a frame now, behind what is gathered. False if output is backed up. */
  send(frame: Buffer): boolean {
    if (this.parts.length === 0) return this.transport.write([frame]);
    this.parts.push(frame);
    return this.flush();
  }

  flush(): boolean {
    const { parts, congested } = this;
    clearTimeout(this.timer);
    this.timer = undefined;
    this.parts = [];
    this.bytes = 0;
    const hasRoom = parts.length === 0 || this.transport.write(parts);
    if (congested && !this.congested) this.onRoom();
    return hasRoom;
  }

  private waitMs(isBusy: boolean): number {
    const { pace } = this;
    const paced = pace.waitMs(this.lastWindow);
    this.lastWindow = pace.window;
    const sinceLast = performance.now() - this.lastDeliveryAt;
    // After a long silence no other message is likely to follow.
    if (paced > 0 && sinceLast < LONE_AFTER_MS) return paced;
    return isBusy && sinceLast < GATHER_MS ? GATHER_MS : 0;
  }

  private readonly sendMessages = (): void => {
    const hadItsTurn = this.sentThisTick >= TICK_BYTES;
    this.isDueThisTick = false;
    this.sentThisTick = 0;
    this.flush();
    if (hadItsTurn) this.onRoom();
    this.lastDeliveryAt = performance.now();
  };
}
