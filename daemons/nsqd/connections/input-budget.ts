import { Alarm, type Clock } from '../../../runtime/clock.js';
import { collectOldBuffers } from '../../../runtime/heap.js';
import { MemoryFullError } from '../storage/store.js';
import { Progress, STALL_MS, TICK_MS } from './progress.js';

const KIB = 1024;
/** A command or body up to this size is part of what its connection costs, and never waits. */
export const UNRESERVED_BYTES = 4 * KIB;
/** Each size has a share of the budget to itself, so that large bodies never hold up smaller ones. */
const SIZE_CLASSES = [
  { upTo: 68 * KIB, share: 1 / 8 },
  { upTo: 1028 * KIB, share: 3 / 8 },
  { upTo: Infinity, share: 1 / 2 },
];
/** What Node's streams go on to read, under TLS, compression or HTTP, after they are paused. */
export const READ_AHEAD_BYTES = 128 * KIB;

export const STALLED_SENDER = `it stopped sending for ${STALL_MS} ms while others waited for memory`;

/** A connection, or an HTTP request, whose input comes in pieces. */
export interface Sender {
  /** Its silence is our doing, as it is held back for another reason. */
  isExcused(): boolean;
  /** Its wait is over, and it may be read again. */
  resume(): void;
  /** It has stalled, and has lost its reservation. It must let go of its input. */
  drop(): void;
}

interface Pool {
  readonly upTo: number;
  readonly limit: number;
  reserved: number;
  readonly holders: Set<Reservation>;
  /** Oldest first. */
  readonly waiters: Set<Reservation>;
}

/**
 * Limits the memory of input that has arrived in part. A sender reserves all that its body will
 * take, or is not read until it can. A sender that waits has no reservation, so none deadlock.
 */
export class InputBudget {
  private readonly pools: Pool[];
  private readonly alarm: Alarm;
  /** What the senders that wait had read before. It has a limit as large as the budget. */
  private waitingBytes = 0;
  private uncollectedBytes = 0;

  /** A complete body goes on to wait for the disk, so a wait ends only if `diskCanTake` all that is reserved. */
  constructor(
    private readonly limit: number,
    clock: Clock,
    private readonly diskCanTake: (bytes: number) => boolean,
  ) {
    this.pools = SIZE_CLASSES.map(({ upTo, share }) => ({
      ...{ upTo, limit: limit * share, reserved: 0 },
      ...{ holders: new Set(), waiters: new Set() },
    }));
    this.alarm = new Alarm(clock, () => {
      for (const pool of this.pools) this.tick(pool);
    });
  }

  /** Of the size class that is fullest. 1 while any sender waits. */
  get usedRatio(): number {
    if (this.hasWaiters) return 1;
    return Math.max(...this.pools.map(({ reserved, limit }) => reserved / limit));
  }

  get hasWaiters(): boolean {
    return this.waitingBytes > 0;
  }

  /** Grants the reservation, or makes it wait. Throws if too much waits already. */
  request(reservation: Reservation, heldBytes: number): void {
    const pool = this.poolOf(reservation);
    if (pool.waiters.size === 0 && fits(pool, reservation)) {
      grant(pool, reservation);
      return;
    }
    if (this.waitingBytes + heldBytes > this.limit) {
      throw new MemoryFullError('too many large publishes are waiting for memory');
    }
    this.waitingBytes += reservation.waitingBytes = heldBytes;
    pool.waiters.add(reservation);
    this.alarm.ringWithin(TICK_MS);
  }

  release(reservation: Reservation): void {
    const pool = this.poolOf(reservation);
    this.remove(pool, reservation);
    if (pool.waiters.size > 0) this.serve(pool, pool.waiters);
  }

  private poolOf({ bytes }: Reservation): Pool {
    return this.pools.find(({ upTo }) => bytes <= upTo) as Pool;
  }

  private remove(pool: Pool, reservation: Reservation): void {
    if (pool.holders.delete(reservation)) pool.reserved -= reservation.bytes;
    else pool.waiters.delete(reservation);
    this.waitingBytes -= reservation.waitingBytes;
    reservation.waitingBytes = 0;
  }

  /** Grants to the waiters in the given order, up to the first that does not fit. */
  private serve(pool: Pool, waiters: Iterable<Reservation>): void {
    for (const waiter of waiters) {
      const reserved = this.pools.reduce((sum, one) => sum + one.reserved, waiter.bytes);
      if (!fits(pool, waiter) || !this.diskCanTake(reserved)) return;
      this.collectAfter(waiter.bytes);
      this.remove(pool, waiter);
      grant(pool, waiter);
      waiter.sender.resume();
    }
  }

  /** Bodies that follow each other without a pause leave garbage faster than V8 collects it. */
  private collectAfter(bytes: number): void {
    this.uncollectedBytes += bytes;
    if (this.uncollectedBytes >= this.limit / 2 && collectOldBuffers()) this.uncollectedBytes = 0;
  }

  private tick(pool: Pool): void {
    if (pool.waiters.size === 0) return;
    this.alarm.ringWithin(TICK_MS);
    let hasDropped = false;
    for (const holder of pool.holders) {
      const { progress, sender, receivedBytes } = holder;
      if (sender.isExcused()) progress.restart(receivedBytes);
      else progress.tick(receivedBytes);
      if (!progress.isStalled) continue;
      this.remove(pool, holder);
      sender.drop();
      hasDropped = true;
    }
    // Those that came with a stalled sender have likely stalled too, so the newest go first.
    this.serve(pool, hasDropped ? [...pool.waiters].reverse() : pool.waiters);
  }
}

/** A body that is larger than its whole pool is read alone. */
function fits(pool: Pool, { bytes }: Reservation): boolean {
  return pool.reserved === 0 || pool.reserved + bytes <= pool.limit;
}

function grant(pool: Pool, reservation: Reservation): void {
  pool.holders.add(reservation);
  pool.reserved += reservation.bytes;
  reservation.progress.restart(reservation.receivedBytes);
}

/** One sender's claim on the budget, for one body at a time. */
export class Reservation {
  bytes = 0;
  receivedBytes = 0;
  /** What it holds in memory while it waits, and otherwise 0. */
  waitingBytes = 0;
  readonly progress = new Progress();

  constructor(
    private readonly budget: InputBudget,
    readonly sender: Sender,
  ) {}

  /** The sender must not be read until it is resumed. */
  get isWaiting(): boolean {
    return this.waitingBytes > 0;
  }

  /**
   * Call after each read that leaves a body incomplete, and then heed `isWaiting`. Throws
   * `MemoryFullError` if the sender can neither go on nor wait.
   */
  cover(expectedBytes: number, receivedBytes: number, readAheadBytes: number): void {
    this.receivedBytes = receivedBytes;
    if (expectedBytes <= Math.max(this.bytes, UNRESERVED_BYTES)) return;
    // Doubling spares a body of unknown length a new wait after each read.
    const bytes = Math.max(expectedBytes, 2 * this.bytes);
    this.release();
    this.bytes = bytes;
    this.budget.request(this, UNRESERVED_BYTES + receivedBytes + readAheadBytes);
  }

  /** Call when the body is complete, or the sender is gone. */
  release(): void {
    if (this.bytes > 0) this.budget.release(this);
    this.bytes = 0;
  }
}
