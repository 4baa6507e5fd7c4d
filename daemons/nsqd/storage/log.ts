import { allDone, SharedRuns } from '../../common/concurrency.js';
import { encodeBatches, offsetAfter, type Batch, type Draft } from './batch.js';
import type { Folder } from './folder.js';
import type { RangeSet } from './range-set.js';
import { isDiskFull } from './reserve.js';
import { Segment, SegmentReader } from './segment.js';

const SEQ_DIGITS = 16;
const REWRITE_BYTES = 1024 * 1024;
const TAIL_SEARCH_BYTES = 64 * 1024;
/** A finished last segment below this size stays, to spare a quiet topic a new file each time. */
const KEEP_ACTIVE_BYTES = 64 * 1024;

/**
 * An append-only run of numbered records, in the files `<name>-<first number>.seg`. A process
 * appends only to segments that it made, so recovery changes no byte and needs no free space.
 */
export class Log {
  /** Oldest first. */
  readonly segments: Segment[] = [];
  /** The number that the next record gets. */
  end = 0;
  /** Batches that readers may take without reading. Whoever appends sets it, and clears it. */
  fresh: readonly Batch[] = [];

  private active: Segment | undefined;
  private readonly unsynced = new Set<Segment>();
  /** Segments of an earlier process, until the first sync has seen to them. */
  private inherited: Segment[] = [];
  private checkpointedEnd = 0;
  private hasUnsyncedName = false;
  private readonly syncs = new SharedRuns(() => this.syncNow());

  constructor(
    readonly folder: Folder,
    private readonly name: string,
    private readonly segmentBytes = folder.volume.segmentBytes,
  ) {
    this.findSegments();
  }

  /** The number of the oldest record on disk. */
  get start(): number {
    return this.segments[0]?.firstSeq ?? this.end;
  }

  get unsyncedBytes(): number {
    let bytes = 0;
    for (const { size, syncedSize } of this.unsynced) bytes += size - syncedSize;
    return bytes;
  }

  /** A checkpoint has seen the records below `seq`, so they were synced. */
  noteCheckpoint(seq: number): void {
    this.checkpointedEnd = Math.max(this.checkpointedEnd, seq);
    this.reserveBelow(seq);
  }

  /** Keeps new records off numbers that have been used, even if the files are gone. */
  reserveBelow(seq: number): void {
    if (seq <= this.end) return;
    this.end = seq;
    this.active = undefined;
  }

  /** The first segment that holds `seq` or a later record. */
  segmentFrom(seq: number): Segment | undefined {
    let [low, high] = [0, this.segments.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.segments[middle]?.endSeq ?? Infinity) > seq) high = middle;
      else low = middle + 1;
    }
    return this.segments[low];
  }

  /** Hands the drafts to the kernel in one write. If it throws, the log is as it was. */
  append(drafts: readonly Draft[]): Batch[] {
    if (drafts.length === 0) return [];
    const segment = this.writableSegment();
    const { bytes, batches } = encodeBatches(drafts, segment.size, this.end);
    try {
      this.folder.volume.disk.write(segment.path, segment.size, bytes);
    } catch (error) {
      this.undoPartialWrite(segment);
      throw error;
    }
    for (const batch of batches) {
      segment.note(batch);
      this.end += batch.count;
    }
    segment.size += bytes.length;
    segment.endSeq = this.end;
    this.unsynced.add(segment);
    return batches;
  }

  /** Resolves once all that was appended before the call would survive a power loss. */
  sync(): Promise<void> {
    return this.syncs.run();
  }

  /** Deletes each segment that ends by `end` and holds none of `needed`. */
  async release(needed: RangeSet, end: number): Promise<void> {
    const removals: Promise<void>[] = [];
    for (const segment of this.segments.splice(0)) {
      const stays =
        segment.endSeq > end ||
        needed.overlaps(segment.firstSeq, segment.endSeq) ||
        (segment === this.active && segment.size < KEEP_ACTIVE_BYTES) ||
        // The next append takes this name, and must not race with its removal.
        segment.firstSeq === this.end;
      if (stays) {
        this.segments.push(segment);
        continue;
      }
      if (segment === this.active) this.active = undefined;
      this.unsynced.delete(segment);
      removals.push(this.folder.unlessGone(() => this.folder.volume.disk.remove(segment.path)));
    }
    await allDone(removals);
  }

  private findSegments(): void {
    const { volume } = this.folder;
    const pattern = new RegExp(`^${this.name}-(\\d{${SEQ_DIGITS}})\\.seg$`);
    const firstSeqs = this.folder.initialEntries
      .flatMap((entry) => pattern.exec(entry)?.[1] ?? [])
      .sort()
      .map(Number);
    for (const [index, firstSeq] of firstSeqs.entries()) {
      const path = this.pathFor(firstSeq);
      const endSeq = firstSeqs[index + 1] ?? firstSeq;
      const segment = new Segment(path, firstSeq, endSeq, volume.disk.size(path));
      this.segments.push(segment);
      this.inherited.push(segment);
    }
    const last = this.segments.at(-1);
    if (!last) return;
    const batch = new SegmentReader(volume.disk, TAIL_SEARCH_BYTES).last(last);
    if (batch) last.endSeq = batch.firstSeq + batch.count;
    this.end = last.endSeq;
    const unreadable = last.size - (batch ? offsetAfter(batch) : 0);
    if (unreadable > 0) {
      const problem = `ends in ${unreadable} bytes of a write that is unfinished or damaged`;
      volume.onDamage({ path: last.path, problem, lostMessages: 0 });
    }
  }

  private writableSegment(): Segment {
    if (this.active && this.active.size < this.segmentBytes) return this.active;
    const segment = new Segment(this.pathFor(this.end), this.end, this.end, 0);
    this.folder.volume.disk.create(segment.path);
    // A last segment without a single record had the same name.
    if (this.segments.at(-1)?.firstSeq === this.end)
      this.unsynced.delete(this.segments.pop() as Segment);
    this.segments.push(segment);
    this.hasUnsyncedName = true;
    return (this.active = segment);
  }

  private undoPartialWrite(segment: Segment): void {
    try {
      this.folder.volume.disk.truncate(segment.path, segment.size);
    } catch {
      // The next segment takes over these numbers, which hides the leftovers from readers.
      this.active = undefined;
    }
  }

  private async syncNow(): Promise<void> {
    if (this.inherited.length > 0 && !this.folder.gone) this.takeOverInherited();
    const syncs = [...this.unsynced].map((segment) => this.syncSegment(segment));
    await allDone(this.hasUnsyncedName ? [...syncs, this.syncNames()] : syncs);
  }

  /** The last process may have died before an fsync, or during one that failed. */
  private takeOverInherited(): void {
    const reader = new SegmentReader(this.folder.volume.disk, TAIL_SEARCH_BYTES);
    for (const segment of this.inherited) {
      if (segment.endSeq <= this.checkpointedEnd || !this.segments.includes(segment)) continue;
      segment.syncedSize = reader.offsetNearEndBefore(segment, this.checkpointedEnd);
      try {
        this.rewrite(segment);
      } catch (error) {
        // Copy-on-write file systems need space for this, and a full disk must still checkpoint.
        if (!isDiskFull(error)) throw error;
      }
      this.unsynced.add(segment);
      this.hasUnsyncedName = true;
    }
    this.inherited = [];
  }

  private async syncNames(): Promise<void> {
    this.hasUnsyncedName = false;
    await this.folder.sync().catch((error: unknown) => {
      this.hasUnsyncedName = true;
      throw error;
    });
  }

  private async syncSegment(segment: Segment): Promise<void> {
    const { size } = segment;
    await this.folder.unlessGone(async () => {
      if (segment.needsRewrite) this.rewrite(segment);
      try {
        await this.folder.volume.disk.syncFile(segment.path);
      } catch (error) {
        // One that was released meanwhile needs no sync.
        if (!this.unsynced.has(segment)) return;
        segment.needsRewrite = true;
        this.rewrite(segment);
        throw error;
      }
    });
    segment.syncedSize = size;
    if (size === segment.size) this.unsynced.delete(segment);
  }

  /** After a failed fsync, Linux counts the pages as clean, and the next fsync would lie. */
  private rewrite(segment: Segment): void {
    const { disk } = this.folder.volume;
    for (let at = segment.syncedSize; at < segment.size; at += REWRITE_BYTES) {
      disk.write(
        segment.path,
        at,
        disk.read(segment.path, at, Math.min(REWRITE_BYTES, segment.size - at)),
      );
    }
    segment.needsRewrite = false;
  }

  private pathFor(firstSeq: number): string {
    return this.folder.pathOf(`${this.name}-${String(firstSeq).padStart(SEQ_DIGITS, '0')}.seg`);
  }
}
