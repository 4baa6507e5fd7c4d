import { Miss, type Wish } from '../logs/loader.js';
import { READ_RETRY_MS } from '../logs/patient-reader.js';
import { DueTable } from './due-table.js';
import type { Shelf } from './shelf.js';
import { keyOf, LANES, type Run, type Source, type Span } from './span.js';

/** How many scheduled messages one turn of the event loop may change, one by one. */
export const SCHEDULED_PER_TURN = 16_384;

/** How long a message that is due, and not yet written, lets the others go first. */
const UNWRITTEN_RETRY_MS = 10;
/** Of those that are due behind a miss, this many are read at the same time. */
const READ_AHEAD = 8;
/** A read ahead wakes nobody. It could push out another, which would then be read again. */
const UNHURRIED: Wish = { wake: () => undefined, isScattered: true };
const MAX_PASSED = 512;

/**
 * A queue's messages that wait for a time: deferred, requeued or timed out. Each is 24 bytes that
 * refer to its place in a log; its body is never copied on that account.
 */
export class Schedule implements Source, Wish {
  readonly isScattered = true;
  readonly wake: () => void;

  /** Whoever changes it directly must see to it that the journal knows. */
  table = new DueTable();

  /** `onDropped` is told of each message that it finishes itself. */
  constructor(
    private readonly shelf: Shelf,
    private readonly onDropped: (key: number) => void,
  ) {
    this.wake = shelf.wake;
  }

  get size(): number {
    return this.table.size;
  }

  /** Infinity when it is empty. */
  get firstDueAt(): number {
    return this.table.firstDueAt;
  }

  countDueBy(time: number): number {
    return this.table.countDueBy(time);
  }

  add({ lane, seq, retries, dueAt }: Span): void {
    this.table.set(keyOf(lane, seq), dueAt, retries);
    this.shelf.volume.use.scheduled++;
  }

  /** As `DueTable.addAll`. Gives how many are new to it. */
  addAll(other: DueTable, from?: readonly number[]): number {
    const before = this.size;
    this.table.addAll(other, from);
    this.shelf.volume.use.scheduled += this.size - before;
    return this.size - before;
  }

  peek(_most: number, dueBy: number): Run | undefined {
    const { table, shelf } = this;
    for (let passed = 0; table.size > 0 && table.firstDueAt <= dueBy; passed++) {
      const span = table.first();
      const found = shelf.loader.find(shelf.logs[span.lane], span.seq, this);
      if (!(found instanceof Miss)) return shelf.runOf(found, span);
      const isUnwritten = found.extent?.isWritten === false;
      const now = shelf.volume.clock.now();
      if (found.reason === 'lost') {
        shelf.reportLoss(span.lane, span.seq, 1, found);
        this.dropFirst(1);
      } else if ((found.reason === 'coming' && !isUnwritten) || span.dueAt > now) {
        this.readAhead(Math.min(dueBy, now));
        return undefined;
      } else {
        const retryAt = now + (isUnwritten ? UNWRITTEN_RETRY_MS : READ_RETRY_MS);
        table.set(keyOf(span.lane, span.seq), retryAt, span.retries);
        if (passed === MAX_PASSED) return undefined;
      }
    }
    return undefined;
  }

  take(): void {
    this.shelf.volume.use.scheduled--;
    this.table.dropFirst();
  }

  /** The earliest first, and only those that are due by `dueBy`. */
  takeSpans(most: number, dueBy = Infinity): Span[] {
    const { table, shelf } = this;
    const ends = table.size > 0 ? shelf.logs.map((log) => log.firstUnwritten) : [];
    const [spans, unwritten]: [Span[], Span[]] = [[], []];
    while (table.size > 0 && table.firstDueAt <= dueBy && spans.length < most) {
      const span = table.first();
      (span.seq < (ends[span.lane] ?? 0) ? spans : unwritten).push(span);
      table.dropFirst();
    }
    for (const { lane, seq, dueAt, retries } of unwritten) {
      table.set(keyOf(lane, seq), dueAt, retries);
    }
    return spans;
  }

  /** By number, due or not. Those lie side by side on disk, so one read serves many of them. */
  takeOldest(most: number): Span[] {
    const { table, shelf } = this;
    const spans: Span[] = [];
    for (const lane of table.size > 0 ? LANES : []) {
      const end = shelf.logs[lane].firstUnwritten;
      for (const span of table.from(lane, 0)) {
        if (spans.length >= most || span.seq >= end) break;
        spans.push(span);
      }
    }
    for (const { lane, seq } of spans) table.delete(keyOf(lane, seq));
    return spans;
  }

  dropFirst(count: number): void {
    const { table } = this;
    for (let left = Math.min(count, table.size); left > 0; left--) {
      const { lane, seq } = table.first();
      table.dropFirst();
      this.onDropped(keyOf(lane, seq));
    }
  }

  clear(): void {
    this.table = new DueTable();
  }

  private readAhead(dueBy: number): void {
    const { loader, logs } = this.shelf;
    for (const { lane, seq } of this.table.soonest(READ_AHEAD, dueBy).slice(1)) {
      loader.find(logs[lane], seq, UNHURRIED);
    }
  }
}
