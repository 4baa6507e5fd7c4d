import { Alarm } from '../../../../runtime/clock.js';
import { ignore, SharedRuns } from '../../../../runtime/concurrency.js';
import { isDiskFull } from '../disk/disk.js';
import type { DataFile } from '../journal/data-file.js';
import type { Files } from '../journal/files.js';
import type { Catalog } from '../queues/catalog.js';
import { DISK_RETRY_MS } from '../volume.js';
import { sum, takeCensus, wasteOf, type FileUse } from './census.js';
import { Checkpoints } from './checkpoints.js';
import { MARK_FILE, type FormatMark } from './format-mark.js';
import { planMove } from './move-plan.js';
import { Move } from './move.js';
import type { Room } from './room.js';
import { secure } from './secure.js';

/** An idle node looks at its directory this often. */
const IDLE_LOOK_MS = 10_000;
/** On a quiet node, a checkpoint is worth it for this much. */
const LEAST_RECLAIMED_BYTES = 64 * 1024;
/** On a busy one, checkpoints take at most about one part in this many of what is written. */
const BYTES_PER_CHECKPOINT_BYTE = 8;

/** After a copying has failed, the next waits a second for each MiB, up to this long. */
const MAX_REST_MS = 30_000;
const BYTES_PER_MS_OF_REST = 1024;

export interface DiskUse {
  /** The size of the files that hold messages, and of the checkpoint. */
  usedBytes: number;
  /** The part of that which no queue needs. */
  wasteBytes: number;
}

/**
 * All the work on a store that nobody waits for: saving progress, freeing space, and bringing the
 * journal back after a failure. One pass runs at a time, and makes one call of the disk at a time.
 */
export class Upkeep {
  use: DiskUse = { usedBytes: 0, wasteBytes: 0 };
  /** Shown the names in the data directory after each look at it. */
  onListed: ((names: ReadonlySet<string>) => void) | undefined;

  private readonly checkpoints: Checkpoints;
  private readonly passes = new SharedRuns(() => this.pass());
  private readonly nextTick: Alarm;
  private readonly nextPass: Alarm;
  private bytesAtLastTick = 0;
  private isQuiet = false;
  private needsCheckpoint = false;
  /** Until then, nothing is copied: the last copying failed. */
  private restsUntil = 0;
  private closed = false;

  constructor(
    private readonly catalog: Catalog,
    private readonly files: Files,
    private readonly room: Room,
    private readonly mark: FormatMark,
    private readonly syncTimeout: number,
  ) {
    const { clock } = catalog.volume;
    this.checkpoints = new Checkpoints(catalog, files, mark);
    this.nextTick = new Alarm(clock, () => {
      this.tick();
    });
    this.nextPass = new Alarm(clock, () => void this.run());
  }

  start(): void {
    this.catalog.onChange = () => {
      this.tickLater();
    };
    if (this.catalog.hasChanges) this.tickLater();
  }

  /** Resolves after a pass that began after the call. It never rejects. */
  run(): Promise<void> {
    return this.passes.run();
  }

  /** Resolves once the messages of condemned files have been moved, if the disk allows it. */
  async evacuate(): Promise<void> {
    // Only a checkpoint closes the journal's own file.
    this.needsCheckpoint = true;
    await this.run();
    await this.run();
  }

  runWithin(ms: number): void {
    if (!this.closed) this.nextPass.ringWithin(ms);
  }

  /** Call when the journal has begun a new file. */
  rolled(): void {
    const { journalBytesSince } = this.checkpoints;
    if (journalBytesSince > this.worthACheckpoint - this.room.fileBytes / 2) this.runWithin(0);
  }

  /** Ends with a checkpoint, so that the next start reads no journal and repeats nothing. */
  async close(): Promise<void> {
    this.closed = this.needsCheckpoint = true;
    this.nextTick.cancel();
    this.nextPass.cancel();
    await this.run();
    const { failure } = this.catalog.journal;
    if (failure) throw failure;
  }

  private tickLater(): void {
    if (!this.closed) this.nextTick.ringWithin(this.syncTimeout);
  }

  private tick(): void {
    const { catalog } = this;
    const { journal } = catalog;
    this.isQuiet = journal.appendedBytes === this.bytesAtLastTick;
    // Progress that cannot be written would only pile up.
    if (!journal.hangsIn('write')) catalog.recordProgress();
    this.bytesAtLastTick = journal.appendedBytes;
    journal.synced().catch(ignore);
    catalog.sweep(false);
    catalog.recount();
    if (!this.isQuiet || catalog.hasChanges) this.tickLater();
    if (!journal.failure) void this.run();
  }

  private async pass(): Promise<void> {
    const { journal, volume } = this.catalog;
    await this.attempt('cannot look at the data path', () => this.look());
    if (!journal.failure) await this.attempt('cannot move messages', () => this.tidy());
    try {
      if (journal.failure) await this.repair();
      else if (this.isCheckpointDue()) await this.checkpoint();
    } catch (error) {
      if (error !== journal.failure) journal.fail(error);
      if (isDiskFull(error))
        await this.attempt('cannot free space', () => this.freeWithoutWriting());
    }
    await this.attempt('cannot set space aside', () =>
      this.room.review(this.checkpoints.bytes, this.use.usedBytes),
    );
    if (!journal.failure) {
      volume.health.journalWorks();
      if (!this.closed && (await this.files.removeLeftovers())) this.runWithin(0);
    }
    const uses = takeCensus(this.catalog, this.files);
    const usedBytes = sum(uses, ({ file }) => file.diskBytes) + 2 * this.checkpoints.bytes;
    this.use = { usedBytes, wasteBytes: Math.round(sum(uses, wasteOf)) };
    const isTroubled = volume.health.refusal ?? uses.some(({ file }) => file.isCondemned);
    this.runWithin(isTroubled ? DISK_RETRY_MS : IDLE_LOOK_MS);
  }

  private async attempt(what: string, work: () => Promise<unknown>): Promise<void> {
    try {
      await work();
    } catch (error) {
      this.catalog.volume.health.callFailed(what, error);
    }
  }

  /** Notices files that have gone. One that is still open can be read, so its messages are saved. */
  private async look(): Promise<void> {
    const { disk, path, health } = this.catalog.volume;
    const { current } = this.checkpoints;
    const expected = [...this.files.data.values()].filter(({ salt, size }) => salt && size > 0);
    const known = expected.filter((file) => file.syncedSize > 0 && !file.isCondemned);
    await this.room.measure();
    const names = new Set(await disk.list(path));
    for (const file of [...known, ...current].filter(({ name }) => !names.has(name))) {
      health.damaged({ path: file.path, problem: 'has been removed', lostMessages: 0 });
      file.isCondemned = this.needsCheckpoint = true;
    }
    this.onListed?.(names);
    if (current.length === 0 || names.has(MARK_FILE)) return;
    this.mark.lost();
    this.needsCheckpoint = true;
  }

  private async tidy(): Promise<void> {
    if (this.closed || this.isResting) return;
    const { catalog, room } = this;
    const { journal, volume } = catalog;
    catalog.sweep(false);
    catalog.recount();
    // What came last is likely to be finished soon, and is then written only once.
    const spared = this.isQuiet || volume.health.isFull ? 0 : 1;
    const firstSpared = (journal.file?.number ?? Infinity) - spared;
    const isClosed = (file: DataFile): boolean =>
      file.syncedSize === file.size &&
      file !== journal.file &&
      (file.kind !== 'journal' || file.number < firstSpared);
    const movable = this.inUse().filter(({ file }) => file.isCondemned || isClosed(file));
    const sources = planMove(
      movable.filter(({ file }) => file !== journal.file),
      {
        fileBytes: room.fileBytes,
        wasteBudget: room.wasteBudget,
        freeBytes: room.free,
        isFull: volume.health.isFull,
        isIndexLarge: volume.use.extents > volume.budget.extents / 2,
      },
    );
    if (await this.copying(sources, () => this.move(sources))) this.runWithin(0);
  }

  private get isResting(): boolean {
    return this.catalog.volume.clock.now() < this.restsUntil;
  }

  private async copying(
    files: readonly DataFile[],
    copy: () => Promise<boolean>,
  ): Promise<boolean> {
    try {
      return await copy();
    } catch (error) {
      const bytes = files.reduce((total, { size }) => total + size, 0);
      const restMs = Math.min(bytes / BYTES_PER_MS_OF_REST, MAX_REST_MS);
      this.restsUntil = this.catalog.volume.clock.now() + restMs;
      throw error;
    }
  }

  private async move(sources: readonly DataFile[]): Promise<boolean> {
    if (sources.length === 0) return false;
    const hasMoved = await new Move(this.catalog, this.files, this.room.fileBytes).run(sources);
    this.needsCheckpoint ||= hasMoved;
    this.catalog.recount();
    return hasMoved;
  }

  /** The bytes of journal, or of dead files, for which a busy node writes one. */
  private get worthACheckpoint(): number {
    return Math.max(this.room.fileBytes, BYTES_PER_CHECKPOINT_BYTE * this.checkpoints.bytes);
  }

  private isCheckpointDue(): boolean {
    const { bytes, journalBytesSince } = this.checkpoints;
    const { journal, volume } = this.catalog;
    const isEager = this.isQuiet || volume.health.isFull;
    const dead = takeCensus(this.catalog, this.files).filter(
      ({ file, extents }) => extents === 0 && (isEager || file !== journal.file),
    );
    const deadBytes = sum(dead, ({ file }) => file.diskBytes);
    const worth = this.worthACheckpoint;
    const least = Math.max(Math.min(LEAST_RECLAIMED_BYTES, this.room.fileBytes), bytes);
    return (
      this.needsCheckpoint || journalBytesSince >= worth || deadBytes >= (isEager ? least : worth)
    );
  }

  private async checkpoint(): Promise<void> {
    this.needsCheckpoint = false;
    await this.checkpoints.write();
    await this.room.measure();
  }

  /** Makes all that the node has in memory durable, and starts the journal again. */
  private async repair(): Promise<void> {
    const { catalog, room } = this;
    const { journal, volume } = catalog;
    await journal.idle();
    if (isDiskFull(journal.failure)) await room.refused(journal.failure);
    catalog.sweep(true);
    const unsynced = this.inUse()
      .map(({ file }) => file)
      .filter(({ size, syncedSize }) => syncedSize < size);
    if (unsynced.length > 0) {
      if (this.isResting) return;
      // First something small: a disk that is still broken is not worth a rewrite.
      await room.probe();
      await this.copying(unsynced, async () => {
        await secure(
          volume,
          unsynced.filter(({ isCondemned }) => !isCondemned),
        );
        return this.move(unsynced.filter(({ isCondemned }) => isCondemned));
      });
    }
    await this.checkpoint();
  }

  /**
   * With no room even for a checkpoint, removes files whose messages are all finished. A crash
   * before the next checkpoint reports those messages as missing, but loses none.
   */
  private async freeWithoutWriting(): Promise<void> {
    const { catalog, files, room } = this;
    const { disk, path } = catalog.volume;
    await room.refused(catalog.journal.failure);
    const dead = takeCensus(catalog, files)
      .filter(({ file, extents }) => extents === 0 && !file.isMoving)
      .map(({ file }) => file)
      .filter(({ kind, number }) => kind !== 'journal' || number < files.nextJournal);
    if (dead.length === 0) return;
    // The checkpoint that made them unneeded may be one that the last process never synced.
    for (const file of files.checkpoints) await disk.syncFile(file.path);
    await disk.syncDirectory(path);
    await files.remove(dead);
    if (dead.some(({ name }) => !files.data.has(name))) this.runWithin(0);
  }

  private inUse(): FileUse[] {
    return takeCensus(this.catalog, this.files).filter(({ extents }) => extents > 0);
  }
}
