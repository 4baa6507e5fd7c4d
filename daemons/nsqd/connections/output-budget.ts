import { Alarm, type Clock } from '../../../runtime/clock.js';
import { Progress, STALL_MS, TICK_MS } from './progress.js';

/** How much output may wait for each consumer once half of the budget is used, and once all is. */
const SMALL_OUTPUT_BYTES = { tight: 64 * 1024, full: 8 * 1024 };
/** How many larger messages a consumer may then get, after each sign of life. */
const LARGE_MESSAGES_PER_COMMAND = 2;

export const STALLED_RECEIVER = `it stopped reading for ${STALL_MS} ms while the node was short of memory`;

/** A connection, as far as its output goes. */
export interface Receiver {
  /** The memory of output that was written, and that the kernel has not taken. */
  queuedBytes(): number;
  /** How much the kernel has taken in all. */
  sentBytes(): number;
  /** It has stalled, and must let go of its output. */
  drop(): void;
}

/** A receiver of messages, which can be held back. */
export interface MessageReceiver extends Receiver {
  /** Output that has not been written yet. */
  gatheredBytes(): number;
  flush(): void;
  /** Its wait is over, and it may be sent messages again. */
  resume(): void;
}

/**
 * Limits the memory of output that waits for slow readers. Below half of it, nobody is held back.
 * Above that, each consumer gets a little at a time, and large messages only while it shows that it
 * is alive. Once all is used, large messages wait, and readers that have stalled are dropped.
 */
export class OutputBudget {
  private bytes = 0;
  private readonly holders = new Map<Receiver, { bytes: number; progress: Progress }>();
  /** Oldest first. */
  private readonly waiters = new Set<OutputGate>();
  private readonly alarm: Alarm;

  constructor(
    private readonly limit: number,
    clock: Clock,
  ) {
    this.alarm = new Alarm(clock, () => {
      this.tick();
    });
  }

  get usedRatio(): number {
    // A stream does not report the end of a short queue.
    for (const holder of this.holders.keys()) this.count(holder);
    return this.bytes / this.limit;
  }

  get isTight(): boolean {
    return this.bytes >= this.limit / 2;
  }

  get isFull(): boolean {
    return this.bytes >= this.limit;
  }

  /** Call when the receiver's queue has grown or has drained. */
  count(receiver: Receiver, bytes = receiver.queuedBytes()): void {
    const held = this.holders.get(receiver);
    this.bytes += bytes - (held?.bytes ?? 0);
    if (bytes === 0) this.holders.delete(receiver);
    else if (held) held.bytes = bytes;
    else this.holders.set(receiver, { bytes, progress: new Progress() });
    if (this.isTight) this.alarm.ringWithin(TICK_MS);
  }

  addWaiter(gate: OutputGate): void {
    this.waiters.add(gate);
    this.alarm.ringWithin(TICK_MS);
  }

  removeWaiter(gate: OutputGate): void {
    this.waiters.delete(gate);
  }

  private tick(): void {
    for (const [holder, { progress }] of this.holders) {
      progress.tick(holder.sentBytes());
      this.count(holder);
    }
    for (const [holder, { progress }] of this.holders) {
      if (!this.isFull) break;
      if (!progress.isStalled) continue;
      this.count(holder, 0);
      holder.drop();
    }
    // Each one that is woken has its message read again, so only as many are as there is room for.
    let room = this.limit - this.bytes;
    for (const waiter of [...this.waiters]) {
      if (room > 0 || waiter.wantedBytes <= SMALL_OUTPUT_BYTES.full) room -= waiter.retry();
    }
    if (this.waiters.size > 0) this.alarm.ringWithin(TICK_MS);
  }
}

/** Decides how much one connection may be sent. */
export class OutputGate {
  /** The size of the message that it waits for, and otherwise 0. */
  wantedBytes = 0;
  private largeMessagesLeft = 0;

  constructor(
    private readonly budget: OutputBudget,
    private readonly receiver: MessageReceiver,
  ) {}

  /** How many bytes it may be sent now, if they begin with a message of `bytes`. After 0, it waits. */
  admit(bytes: number): number {
    const { budget, receiver } = this;
    if (!budget.isTight) {
      if (bytes > SMALL_OUTPUT_BYTES.tight) this.largeMessagesLeft--;
      return Infinity;
    }
    if (bytes > this.smallRoom) receiver.flush();
    if (bytes <= this.smallRoom) return this.smallRoom;
    if (this.mayTakeLarge) {
      this.largeMessagesLeft--;
      return bytes;
    }
    this.wantedBytes = bytes;
    budget.addWaiter(this);
    return 0;
  }

  /** Call when its queue has grown. */
  queued(): void {
    this.budget.count(this.receiver);
  }

  drained(): void {
    this.budget.count(this.receiver);
    this.retry();
  }

  sawCommand(): void {
    this.largeMessagesLeft = LARGE_MESSAGES_PER_COMMAND;
    this.retry();
  }

  /** Ends the wait if the message would now be admitted. Gives its size then, and otherwise 0. */
  retry(): number {
    const { wantedBytes: bytes, budget } = this;
    if (bytes === 0 || (budget.isTight && bytes > this.smallRoom && !this.mayTakeLarge)) return 0;
    this.wantedBytes = 0;
    budget.removeWaiter(this);
    this.receiver.resume();
    return bytes;
  }

  /** Call once the connection is gone. */
  close(): void {
    this.budget.removeWaiter(this);
    this.budget.count(this.receiver, 0);
  }

  private get smallRoom(): number {
    const { budget, receiver } = this;
    const most = SMALL_OUTPUT_BYTES[budget.isFull ? 'full' : 'tight'];
    return most - receiver.gatheredBytes() - receiver.queuedBytes();
  }

  private get mayTakeLarge(): boolean {
    return this.largeMessagesLeft > 0 && !this.budget.isFull && this.receiver.queuedBytes() === 0;
  }
}
