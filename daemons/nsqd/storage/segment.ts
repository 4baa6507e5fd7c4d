import {
  BATCH_HEADER_BYTES,
  BATCH_MAGIC,
  claimedLength,
  decodeBatch,
  offsetAfter,
  type Batch,
} from './batch.js';
import type { Disk } from './disk.js';

/** How far a seek may have to scan from the nearest mark. */
const MARK_SPACING_BYTES = 1024 * 1024;
const NOTHING: Buffer = Buffer.alloc(0);

export interface Position {
  seq: number;
  offset: number;
}

/** One file of a log, which holds the records from `firstSeq` up to `endSeq`. */
export class Segment {
  /** The bytes below this would survive a power loss. */
  syncedSize = 0;
  /** A sync failed, and the bytes since have not been written again. */
  needsRewrite = false;
  private readonly marks: Position[];

  constructor(
    readonly path: string,
    readonly firstSeq: number,
    public endSeq: number,
    public size: number,
  ) {
    this.marks = [{ seq: firstSeq, offset: 0 }];
  }

  /** Writers and readers show it the batches that they pass, to shorten later seeks. */
  note({ firstSeq, offset }: Batch): void {
    const lastOffset = this.marks.at(-1)?.offset ?? 0;
    if (offset - lastOffset >= MARK_SPACING_BYTES) this.marks.push({ seq: firstSeq, offset });
  }

  /** Where to start scanning for `seq`. */
  offsetBefore(seq: number): number {
    return this.marks.findLast((mark) => mark.seq <= seq)?.offset ?? 0;
  }
}

/** Reads verified batches through one read-ahead window. Damage is an answer; I/O errors throw. */
export class SegmentReader {
  private segment: Segment | undefined;
  private window = NOTHING;
  private windowOffset = 0;

  constructor(
    private readonly disk: Disk,
    private readonly readAheadBytes: number,
  ) {}

  /** The batch that starts exactly at `offset`, if it is intact. */
  at(segment: Segment, offset: number): Batch | undefined {
    if (!this.load(segment, offset, BATCH_HEADER_BYTES)) return undefined;
    const length = claimedLength(this.window, offset - this.windowOffset);
    if (length === 0 || !this.load(segment, offset, length)) return undefined;
    return decodeBatch(this.window, offset - this.windowOffset, offset);
  }

  /** The first intact batch at or after `offset`. */
  from(segment: Segment, offset: number): Batch | undefined {
    for (let candidate = offset; this.load(segment, candidate, BATCH_HEADER_BYTES);) {
      const batch = this.at(segment, candidate);
      if (batch) return batch;
      if (!this.load(segment, candidate + 1, BATCH_HEADER_BYTES)) break;
      const found = this.window.indexOf(BATCH_MAGIC, candidate + 1 - this.windowOffset);
      // A magic may straddle the end of the window.
      const next = found >= 0 ? found : this.window.length - BATCH_MAGIC.length;
      candidate = this.windowOffset + next;
    }
    return undefined;
  }

  /** The last intact batch. It searches from the end, so a long segment costs no more. */
  last(segment: Segment): Batch | undefined {
    for (let span = this.readAheadBytes; ; span *= 4) {
      const start = Math.max(0, segment.size - span);
      let last: Batch | undefined;
      for (let batch = this.from(segment, start); batch;) {
        last = batch;
        batch = this.from(segment, offsetAfter(batch));
      }
      if (last || start === 0) return last;
    }
  }

  /** An offset before record `seq`, and not far before it if that is near the end. */
  offsetNearEndBefore(segment: Segment, seq: number): number {
    for (let span = this.readAheadBytes; span < segment.size; span *= 2) {
      const batch = this.from(segment, segment.size - span);
      if (batch && batch.firstSeq <= seq) return batch.offset;
    }
    return 0;
  }

  /** Gives the window's memory back. */
  rest(): void {
    this.segment = undefined;
    this.window = NOTHING;
  }

  /** Brings `length` bytes at `offset` into the window, if the file has them. */
  private load(segment: Segment, offset: number, length: number): boolean {
    const inWindow =
      segment === this.segment &&
      offset >= this.windowOffset &&
      offset + length <= this.windowOffset + this.window.length;
    if (inWindow) return true;
    if (offset + length > segment.size) return false;
    // One more header saves a read when the batches are larger than the read-ahead.
    const wanted = Math.max(length + BATCH_HEADER_BYTES, this.readAheadBytes);
    this.window = this.disk.read(segment.path, offset, Math.min(wanted, segment.size - offset));
    this.windowOffset = offset;
    this.segment = segment;
    return this.window.length >= length;
  }
}
