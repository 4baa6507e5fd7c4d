import { Cursor } from './cursor.js';
import type { Log } from './log.js';
import type { Run, Waiting } from './source.js';

/** The records of a topic's log that have reached no channel: those from `from` to its end. */
export class Held implements Waiting {
  /** Told of each record that leaves without reaching a channel. */
  onDrop: ((upTo: number) => void) | undefined;
  private cursor: Cursor | undefined;

  constructor(
    private readonly log: Log,
    public from: number,
  ) {}

  get size(): number {
    return this.log.end - this.from;
  }

  /** A reader of its own over all of them. */
  read(): Cursor {
    const cursor = new Cursor(this.log, { end: this.from, unfinished: [] });
    cursor.extendTo(this.log.end);
    return cursor;
  }

  peek(most: number): Run | undefined {
    const cursor = (this.cursor ??= this.read());
    cursor.extendTo(this.log.end);
    cursor.dropFirst(cursor.size - this.size);
    const run = cursor.peek(most);
    // It may have passed over damage.
    this.dropBelow(run?.firstSeq ?? this.log.end);
    return run;
  }

  dropFirst(count: number): void {
    this.dropBelow(Math.min(this.from + count, this.log.end));
  }

  dropBelow(seq: number): void {
    if (seq <= this.from) return;
    this.from = seq;
    this.onDrop?.(seq);
  }

  rest(): void {
    this.cursor = undefined;
  }
}
