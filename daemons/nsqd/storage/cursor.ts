import { frameLength } from '../../../protocol/frames.js';
import { offsetAfter, type Batch } from './batch.js';
import type { Log } from './log.js';
import { RangeSet } from './range-set.js';
import { SegmentReader, type Segment } from './segment.js';
import type { Progress, Run, Source } from './source.js';

const READ_AHEAD_BYTES = 256 * 1024;

/** One reader's place in a log of message frames. Its memory does not grow with the backlog. */
export class Cursor implements Source {
  /** Records from here on have not been offered to this reader. */
  end: number;

  private waiting: RangeSet;
  private readonly reader: SegmentReader;
  private readonly current = new OpenBatch();
  private readonly revisited = new OpenBatch();
  /** Where the last batch that was read ends. */
  private resume: { segment: Segment; seq: number; offset: number } | undefined;

  constructor(
    private readonly log: Log,
    progress: Progress,
  ) {
    this.end = progress.end;
    this.waiting = RangeSet.fromDeltas(progress.unfinished);
    this.reader = new SegmentReader(log.folder.volume.disk, READ_AHEAD_BYTES);
  }

  get size(): number {
    return this.waiting.size;
  }

  /** Adds the records from `end` up to `seq` to those that wait. */
  extendTo(seq: number): void {
    this.waiting.add(this.end, seq);
    this.skipTo(seq);
  }

  /** Passes over the records from `end` up to `seq`. */
  skipTo(seq: number): void {
    this.end = Math.max(this.end, seq);
  }

  /** For recovery: the record was moved elsewhere after the last checkpoint. */
  discard(seq: number): void {
    this.log.reserveBelow(seq + 1);
    this.extendTo(seq + 1);
    this.waiting.remove(seq, seq + 1);
  }

  peek(most: number): Run | undefined {
    const batch = this.batchOfFirst();
    if (!batch) return undefined;
    const { first: firstSeq, firstEnd } = this.waiting;
    const end = Math.min(firstSeq + most, firstEnd, batch.firstSeq + batch.count);
    const frames = this.current.slice(batch, firstSeq, end);
    return { frames, count: end - firstSeq, firstSeq, offset: batch.offset, dueAt: 0 };
  }

  dropFirst(count: number): void {
    const { waiting } = this;
    for (const wanted = Math.max(0, waiting.size - count); waiting.size > wanted;) {
      waiting.remove(
        waiting.first,
        Math.min(waiting.first + waiting.size - wanted, waiting.firstEnd),
      );
    }
    if (waiting.size === 0) this.rest();
  }

  take(most: number): Run | undefined {
    const run = this.peek(most);
    if (run) this.dropFirst(run.count);
    return run;
  }

  reread(seq: number, offset: number): Buffer | undefined {
    let batch = this.revisited.holding(seq) ?? this.current.holding(seq);
    if (!batch) {
      const segment = this.log.segmentFrom(seq);
      // A reader of its own, so that the read-ahead of deliveries stays.
      batch = segment && new SegmentReader(this.log.folder.volume.disk, 0).at(segment, offset);
    }
    if (batch && holds(batch, seq)) return this.revisited.slice(batch, seq, seq + 1);
    this.reportLoss(seq, 1);
    return undefined;
  }

  finish(): void {
    // Whoever takes messages tells `unfinished` which ones it still has.
  }

  putBack(seq: number): void {
    this.waiting.add(seq, seq + 1);
  }

  clear(): void {
    this.waiting = new RangeSet();
    this.rest();
  }

  rest(): void {
    this.reader.rest();
    this.current.close();
    this.revisited.close();
  }

  /** All that is owed below `end`, given the messages that are taken and not finished. */
  unfinished(taken: readonly number[]): RangeSet {
    const unfinished = new RangeSet();
    for (const seq of Float64Array.from(taken).sort()) unfinished.add(seq, seq + 1);
    unfinished.addAll(this.waiting);
    return unfinished;
  }

  /** The batch of the first waiting record. Records that are in no intact batch are dropped. */
  private batchOfFirst(): Batch | undefined {
    while (this.waiting.size > 0) {
      const { first, size } = this.waiting;
      const batch = this.current.holding(first) ?? this.seek(first);
      if (batch && batch.firstSeq <= first) return batch;
      this.waiting.remove(first, batch?.firstSeq ?? this.end);
      this.reportLoss(first, size - this.waiting.size);
    }
    return undefined;
  }

  /** The first intact batch that holds `seq` or a later record. */
  private seek(seq: number): Batch | undefined {
    for (let segment = this.log.segmentFrom(seq); segment;) {
      const batch = this.log.fresh.find((fresh) => holds(fresh, seq)) ?? this.scan(segment, seq);
      if (batch) {
        this.resume = { segment, seq: batch.firstSeq + batch.count, offset: offsetAfter(batch) };
        return batch;
      }
      segment = this.log.segmentFrom(segment.endSeq);
    }
    return undefined;
  }

  private scan(segment: Segment, seq: number): Batch | undefined {
    const { resume } = this;
    const resumeAt = resume?.segment === segment && resume.seq <= seq ? resume.offset : 0;
    let batch = this.reader.from(segment, Math.max(resumeAt, segment.offsetBefore(seq)));
    while (batch && batch.firstSeq < segment.endSeq) {
      segment.note(batch);
      if (batch.firstSeq + batch.count > seq) return batch;
      batch = this.reader.from(segment, offsetAfter(batch));
    }
    return undefined;
  }

  private reportLoss(seq: number, lostMessages: number): void {
    const { folder } = this.log;
    const path = this.log.segmentFrom(seq)?.path ?? folder.path;
    folder.volume.onDamage({ path, problem: `record ${seq} is damaged or missing`, lostMessages });
  }
}

function holds(batch: Batch, seq: number): boolean {
  return seq >= batch.firstSeq && seq < batch.firstSeq + batch.count;
}

/** Remembers its place in a batch, so that slicing front to back walks each frame once. */
class OpenBatch {
  private batch: Batch | undefined;
  /** Where the last slice starts and ends, by record and by byte. */
  private fromSeq = 0;
  private fromAt = 0;
  private toSeq = 0;
  private toAt = 0;

  holding(seq: number): Batch | undefined {
    return this.batch && holds(this.batch, seq) ? this.batch : undefined;
  }

  slice(batch: Batch, from: number, to: number): Buffer {
    if (batch !== this.batch || from < this.fromSeq)
      this.fromAt = walk(batch, batch.firstSeq, 0, from);
    else if (from < this.toSeq) this.fromAt = walk(batch, this.fromSeq, this.fromAt, from);
    else this.fromAt = walk(batch, this.toSeq, this.toAt, from);
    this.toAt = walk(batch, from, this.fromAt, to);
    this.batch = batch;
    this.fromSeq = from;
    this.toSeq = to;
    return batch.payload.subarray(this.fromAt, this.toAt);
  }

  close(): void {
    this.batch = undefined;
  }
}

/** Where record `to` starts in the payload, given that record `from` starts at `fromAt`. */
function walk(
  { payload, firstSeq, count }: Batch,
  from: number,
  fromAt: number,
  to: number,
): number {
  if (to === firstSeq + count) return payload.length;
  let at = fromAt;
  for (let seq = from; seq < to; seq++) at += frameLength(payload, at);
  return at;
}
