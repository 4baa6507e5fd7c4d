import { MessageField } from '../../../../protocol/frames.js';
import { wordAt } from '../../../../protocol/words.js';
import { isScheduled, type Lane, type Run, type Span } from '../../storage/queues/span.js';

/** The holder of a free slot. Subscriptions have positive numbers. */
const NOBODY = 0;

export const NO_SLOT = -1;

const Field = {
  id: 0,
  seq: 16,
  retries: 24,
  deadline: 32,
  takenAt: 40,
  holder: 48,
  publishedAt: 56,
  next: 64,
  lane: 68,
  attempts: 70,
} as const;
const SLOT_BYTES = 72;
const LEAST_SLOTS = 8;
/** Shared by all tables until they are used: a node may have many idle channels. */
const EMPTY = { slots: new DataView(new ArrayBuffer(0)), chains: new Int32Array(0) };

/**
 * The messages that a channel's consumers have not answered, found by id. A message is 72
 * bytes of one buffer and a link in a hash chain: sending and finishing it allocates nothing.
 */
export class FlightTable {
  size = 0;

  private slots = EMPTY.slots;
  private capacity = 0;
  /** The first slot of each hash chain. */
  private chains = EMPTY.chains;
  private firstFree = NO_SLOT;

  addRun(run: Run, holder: number, takenAt: number, deadline: number): void {
    while (this.size + run.count > this.capacity) this.grow();
    const { slots } = this;
    const frames = new DataView(run.frames.buffer, run.frames.byteOffset, run.frames.length);
    for (let index = 0, at = 0; index < run.count; index++, at += 4 + frames.getInt32(at)) {
      const slot = this.firstFree;
      const base = slot * SLOT_BYTES;
      this.firstFree = this.next(slot);
      for (let word = 0; word < 16; word += 4) {
        slots.setInt32(base + word, frames.getInt32(at + MessageField.id + word, true), true);
      }
      slots.setInt32(base + Field.publishedAt, frames.getInt32(at + MessageField.timestamp));
      slots.setInt32(
        base + Field.publishedAt + 4,
        frames.getInt32(at + MessageField.timestamp + 4),
      );
      slots.setFloat64(base + Field.seq, run.seq + index, true);
      slots.setFloat64(base + Field.retries, run.retries, true);
      slots.setFloat64(base + Field.takenAt, takenAt, true);
      slots.setUint8(base + Field.lane, run.lane);
      slots.setUint16(base + Field.attempts, frames.getUint16(at + MessageField.attempts));
      slots.setFloat64(base + Field.holder, holder, true);
      this.setDeadline(slot, deadline);
      this.link(slot);
    }
    this.size += run.count;
  }

  /**
   * The slot of the id at `bytes[at]`. A repeated hand-over can put one id in twice, so the
   * slot that `holder` has wins over any other.
   */
  find(bytes: Buffer, at: number, holder: number): number {
    const { slots } = this;
    const a = wordAt(bytes, at);
    const b = wordAt(bytes, at + 4);
    const c = wordAt(bytes, at + 8);
    const d = wordAt(bytes, at + 12);
    let found = NO_SLOT;
    let slot = this.chains[this.chainOf(a, b, c, d)] ?? NO_SLOT;
    for (; slot !== NO_SLOT; slot = this.next(slot)) {
      const base = slot * SLOT_BYTES;
      const matches =
        slots.getInt32(base + 12, true) === d &&
        slots.getInt32(base + 8, true) === c &&
        slots.getInt32(base + 4, true) === b &&
        slots.getInt32(base, true) === a;
      if (!matches) continue;
      if (this.holder(slot) === holder) return slot;
      found = slot;
    }
    return found;
  }

  remove(slot: number): void {
    const chain = this.chainOfSlot(slot);
    let before = this.chains[chain] ?? NO_SLOT;
    if (before === slot) {
      this.chains[chain] = this.next(slot);
    } else {
      while (this.next(before) !== slot) before = this.next(before);
      this.setNext(before, this.next(slot));
    }
    this.free(slot);
    this.size--;
  }

  setDeadline(slot: number, deadline: number): void {
    this.slots.setFloat64(slot * SLOT_BYTES + Field.deadline, deadline, true);
  }

  /** The used slots that pass `test`. It scans the table, so it is not for each message. */
  select(test: (slot: number) => boolean): number[] {
    const selected: number[] = [];
    for (let slot = 0; this.size > 0 && slot < this.capacity; slot++) {
      if (this.holder(slot) !== NOBODY && test(slot)) selected.push(slot);
    }
    return selected;
  }

  holder(slot: number): number {
    return this.slots.getFloat64(slot * SLOT_BYTES + Field.holder, true);
  }

  /** When the message times out. */
  deadline(slot: number): number {
    return this.slots.getFloat64(slot * SLOT_BYTES + Field.deadline, true);
  }

  takenAt(slot: number): number {
    return this.slots.getFloat64(slot * SLOT_BYTES + Field.takenAt, true);
  }

  /** In Unix milliseconds. */
  publishedAt(slot: number): number {
    const at = slot * SLOT_BYTES + Field.publishedAt;
    return (this.slots.getUint32(at) * 2 ** 32 + this.slots.getUint32(at + 4)) / 1e6;
  }

  /** What its delivery said. */
  attempts(slot: number): number {
    return this.slots.getUint16(slot * SLOT_BYTES + Field.attempts);
  }

  isScheduled(slot: number): boolean {
    return isScheduled(this.lane(slot), this.retries(slot));
  }

  span(slot: number): Span {
    const seq = this.slots.getFloat64(slot * SLOT_BYTES + Field.seq, true);
    return { lane: this.lane(slot), seq, count: 1, retries: this.retries(slot), dueAt: 0 };
  }

  /** Gives back the memory of a table that is empty. */
  protected shrink(): void {
    if (this.size > 0) return;
    [this.slots, this.chains] = [EMPTY.slots, EMPTY.chains];
    [this.capacity, this.firstFree] = [0, NO_SLOT];
  }

  private lane(slot: number): Lane {
    return this.slots.getUint8(slot * SLOT_BYTES + Field.lane) as Lane;
  }

  private retries(slot: number): number {
    return this.slots.getFloat64(slot * SLOT_BYTES + Field.retries, true);
  }

  private grow(): void {
    const used = this.select(() => true);
    const oldCapacity = this.capacity;
    this.capacity = Math.max(oldCapacity * 2, LEAST_SLOTS);
    const bytes = new Uint8Array(this.capacity * SLOT_BYTES);
    bytes.set(new Uint8Array(this.slots.buffer));
    this.slots = new DataView(bytes.buffer);
    this.chains = new Int32Array(this.capacity * 2).fill(NO_SLOT);
    for (const slot of used) this.link(slot);
    for (let slot = this.capacity - 1; slot >= oldCapacity; slot--) this.free(slot);
  }

  private free(slot: number): void {
    this.slots.setFloat64(slot * SLOT_BYTES + Field.holder, NOBODY, true);
    this.setNext(slot, this.firstFree);
    this.firstFree = slot;
  }

  private link(slot: number): void {
    const chain = this.chainOfSlot(slot);
    this.setNext(slot, this.chains[chain] ?? NO_SLOT);
    this.chains[chain] = slot;
  }

  private next(slot: number): number {
    return this.slots.getInt32(slot * SLOT_BYTES + Field.next, true);
  }

  private setNext(slot: number, next: number): void {
    this.slots.setInt32(slot * SLOT_BYTES + Field.next, next, true);
  }

  private chainOfSlot(slot: number): number {
    const { slots } = this;
    const base = slot * SLOT_BYTES;
    return this.chainOf(
      slots.getInt32(base, true),
      slots.getInt32(base + 4, true),
      slots.getInt32(base + 8, true),
      slots.getInt32(base + 12, true),
    );
  }

  /**
   * Ids mostly count up in hex. The value of the last two digits is added to a hash of the rest,
   * so that neighbours get neighbouring chains, and never the same one.
   */
  private chainOf(a: number, b: number, c: number, d: number): number {
    const mixed = Math.imul(Math.imul(a ^ (b >>> 4) ^ b, 0x85ebca6b) + c, 0xc2b2ae35);
    const hash = Math.imul((mixed ^ (mixed >>> 15)) + (d & 0xffff), 0x9e3779b1);
    const count = 16 * hexValue(d >>> 16) + hexValue(d >>> 24);
    // The top bits are the well-mixed ones.
    return ((hash >>> (Math.clz32(this.chains.length) + 1)) + count) & (this.chains.length - 1);
  }
}

/** Of the digit in the lowest byte. */
function hexValue(digit: number): number {
  return (digit & 0xf) + 9 * ((digit >>> 6) & 1);
}
