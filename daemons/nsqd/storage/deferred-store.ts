import { offsetAfter, readSeq, writeSeq, type Batch, type Draft } from './batch.js';
import { BitSet } from './bit-set.js';
import { DueHeap } from './due-heap.js';
import type { Folder } from './folder.js';
import { Log } from './log.js';
import { RangeSet } from './range-set.js';
import { SegmentReader } from './segment.js';
import { Lane, type Progress, type Run, type Source } from './source.js';

/** The record that a deferral replaces. */
export interface Origin {
  lane: Lane;
  seq: number;
}

export interface Deferral {
  frame: Buffer;
  /** On the monotonic clock. */
  dueAt: number;
  origin?: Origin;
}

const Field = { dueAt: 0, originSeq: 8, originLane: 16, frame: 17 } as const;
const NO_ORIGIN = 0xff;

/** Small, so that a few messages that wait long pin little. */
const SEGMENT_BYTES = 4 * 1024 * 1024;
const READ_AHEAD_BYTES = 8 * 1024;
const SCAN_BYTES = 1024 * 1024;
/** A segment is emptied out once less than this share of its records is unfinished. */
const SPARSE_SHARE = 0.25;
const MAX_COMPACTION_BYTES = 4 * 1024 * 1024;

/**
 * Messages with a due time: deferred, requeued or timed out. Each is a batch of its own, so that
 * it can be read and verified alone. Only the index is in memory.
 */
export class DeferredStore implements Source {
  readonly log: Log;
  private heap = new DueHeap();
  private live = new BitSet();
  private readonly reader: SegmentReader;

  /** `onMoved` is told of each record of another lane that was replaced after the checkpoint. */
  constructor(folder: Folder, progress: Progress | undefined, onMoved?: (origin: Origin) => void) {
    this.log = new Log(folder, 'deferred', Math.min(SEGMENT_BYTES, folder.volume.segmentBytes));
    this.log.noteCheckpoint(progress?.end ?? 0);
    this.reader = new SegmentReader(folder.volume.disk, READ_AHEAD_BYTES);
    this.recover(progress ?? { end: this.log.start, unfinished: [] }, onMoved);
  }

  get size(): number {
    return this.heap.size;
  }

  /** How many are not finished, whether they wait or are taken. */
  get unfinishedCount(): number {
    return this.live.size;
  }

  get firstDueAt(): number {
    return this.heap.firstDueAt;
  }

  countDueBy(time: number): number {
    return this.heap.countDueBy(time);
  }

  /** Writes them all or, if it throws, none. */
  add(deferrals: readonly Deferral[]): void {
    for (const [index, { firstSeq: seq, offset }] of this.write(deferrals).entries()) {
      this.heap.push({ dueAt: deferrals[index]?.dueAt ?? 0, seq, offset });
    }
  }

  peek(): Run | undefined {
    while (this.size > 0) {
      const { dueAt, seq, offset } = this.heap.get(0);
      const frames = this.reread(seq, offset);
      if (frames) return { frames, count: 1, firstSeq: seq, offset, dueAt };
      this.dropFirst(1);
    }
    return undefined;
  }

  dropFirst(count: number): void {
    for (let left = Math.min(count, this.size); left > 0; left--) {
      this.finish(this.heap.seq(0));
      this.heap.dropFirst();
    }
  }

  take(_most: number, dueBy: number): Run | undefined {
    const run = this.firstDueAt <= dueBy ? this.peek() : undefined;
    // Behind a damaged one may be one that is not due.
    if (!run || run.dueAt > dueBy) return undefined;
    this.heap.dropFirst();
    return run;
  }

  reread(seq: number, offset: number): Buffer | undefined {
    const frame = this.read(seq, offset);
    if (!frame) this.reportLoss(1);
    return frame;
  }

  finish(seq: number): void {
    this.live.delete(seq);
  }

  putBack(seq: number, offset: number, dueAt: number): void {
    if (this.live.has(seq)) this.heap.push({ dueAt, seq, offset });
  }

  clear(): void {
    this.heap = new DueHeap();
    this.live = new BitSet();
  }

  rest(): void {
    this.reader.rest();
  }

  unfinished(): RangeSet {
    return this.live.toRanges();
  }

  /** Copies waiting messages out of mostly finished segments. True if it found any. */
  compact(): boolean {
    const sparse = new RangeSet();
    for (const { firstSeq, endSeq } of this.log.segments.slice(0, -1)) {
      const live = this.live.count(firstSeq, endSeq);
      if (live > 0 && live < (endSeq - firstSeq) * SPARSE_SHARE) sparse.add(firstSeq, endSeq);
    }
    if (sparse.size === 0) return false;

    const moves: (Deferral & { origin: Origin; index: number })[] = [];
    for (let index = 0, bytes = 0; index < this.size && bytes < MAX_COMPACTION_BYTES; index++) {
      const { dueAt, seq, offset } = this.heap.get(index);
      const frame = sparse.overlaps(seq, seq + 1) ? this.read(seq, offset) : undefined;
      if (!frame) continue;
      moves.push({ frame: Buffer.from(frame), dueAt, origin: { lane: Lane.deferred, seq }, index });
      bytes += frame.length;
    }
    const batches = this.write(moves);
    for (const [position, { dueAt, origin, index }] of moves.entries()) {
      const { firstSeq: seq, offset } = batches[position] as Batch;
      this.heap.set(index, { dueAt, seq, offset });
      this.finish(origin.seq);
    }
    return moves.length > 0;
  }

  private write(deferrals: readonly Deferral[]): Batch[] {
    const wallOffset = this.wallOffset();
    const batches = this.log.append(deferrals.map((deferral) => draft(deferral, wallOffset)));
    for (const { firstSeq } of batches) this.live.add(firstSeq);
    return batches;
  }

  private read(seq: number, offset: number): Buffer | undefined {
    const segment = this.log.segmentFrom(seq);
    const batch = segment && this.reader.at(segment, offset);
    return batch?.firstSeq === seq ? batch.payload.subarray(Field.frame) : undefined;
  }

  private recover(progress: Progress, onMoved?: (origin: Origin) => void): void {
    const owed = RangeSet.fromDeltas(progress.unfinished);
    owed.add(progress.end, this.log.end);
    const wallOffset = this.wallOffset();
    const found = new DueHeap();
    for (const { firstSeq: seq, offset, payload } of this.batchesIn(owed)) {
      found.push({ dueAt: payload.readDoubleBE(Field.dueAt) - wallOffset, seq, offset });
      this.live.add(seq);
      const lane = payload.readUInt8(Field.originLane);
      if (seq < progress.end || lane === NO_ORIGIN) continue;
      const origin = { lane: lane as Lane, seq: readSeq(payload, Field.originSeq) };
      if (origin.lane === Lane.deferred) this.finish(origin.seq);
      else onMoved?.(origin);
    }
    if (found.size < owed.size) this.reportLoss(owed.size - found.size);
    for (let index = 0; index < found.size; index++) {
      if (this.live.has(found.seq(index))) this.heap.push(found.get(index));
    }
  }

  private *batchesIn(wanted: RangeSet): Generator<Batch> {
    const reader = new SegmentReader(this.log.folder.volume.disk, SCAN_BYTES);
    for (const segment of this.log.segments) {
      if (!wanted.overlaps(segment.firstSeq, segment.endSeq)) continue;
      let batch = reader.from(segment, 0);
      while (batch && batch.firstSeq < segment.endSeq) {
        if (wanted.overlaps(batch.firstSeq, batch.firstSeq + 1)) yield batch;
        batch = reader.from(segment, offsetAfter(batch));
      }
    }
  }

  /** What turns monotonic time into Unix time, as of now. */
  private wallOffset(): number {
    const { clock } = this.log.folder.volume;
    const now = clock.now();
    return clock.wall() - now;
  }

  private reportLoss(lostMessages: number): void {
    const { volume, path } = this.log.folder;
    volume.onDamage({ path, problem: 'deferred records are damaged or missing', lostMessages });
  }
}

function draft({ frame, dueAt, origin }: Deferral, wallOffset: number): Draft {
  return {
    count: 1,
    payloadBytes: Field.frame + frame.length,
    fill(payload) {
      // The wall clock counts whole milliseconds; one more makes sure that it is never early.
      payload.writeDoubleBE(Math.ceil(dueAt + wallOffset) + 1, Field.dueAt);
      writeSeq(payload, Field.originSeq, origin?.seq ?? 0);
      payload.writeUInt8(origin?.lane ?? NO_ORIGIN, Field.originLane);
      frame.copy(payload, Field.frame);
    },
  };
}
