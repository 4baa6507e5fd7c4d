import { SharedRuns } from '../../../../runtime/concurrency.js';
import { asError } from '../../../../runtime/errors.js';
import { lengthOf } from '../disk/disk.js';
import { STALL_MS } from '../disk/watched-disk.js';
import { encodeChange } from '../format/changes.js';
import type { Volume } from '../volume.js';
import { DataFile, type OwnFile } from './data-file.js';
import { Group } from './group.js';

export interface JournalOwner {
  /** The size at which a file is closed. */
  fileBytes(): number;
  opened(file: OwnFile): void;
  /** It `isFirst` unless it had failed already, or this is its restart. */
  failed(error: Error, isFirst: boolean): void;
}

/** Whoever passes the journal on to other nodes. */
export interface JournalReader {
  /** The group is about to be written. What is appended in this call is the last of it. */
  closing(group: Group): void;
  wrote(group: Group): void;
  /** From now until the restart, changes are made that no entry will tell of. */
  failed(): void;
}

/** Where an entry is, or will be. */
export interface Placement {
  file: OwnFile;
  offset: number;
}

/**
 * The one ordered record of every change on a node. Whatever is appended while a write is under
 * way shares the next write, and all who wait for a sync share the next fsync.
 *
 * After any failure it takes nothing until `restart`: what follows a hole could not be trusted.
 */
export class Journal {
  /** Counts the volume's entries, also those that were dropped while it had failed. */
  position = 0;
  /** Every change up to this position would survive a kill. */
  writtenPosition = 0;
  /** Every change up to this position would survive a power loss. */
  syncedPosition = 0;
  /** All the bytes that this process has appended. */
  appendedBytes = 0;
  failure: Error | undefined = new Error('the journal has not started yet');
  /** The number of the next file. Recovery sets it. */
  nextNumber = 1;
  /** The file that takes the next entry, once there has been one. */
  file: OwnFile | undefined;
  reader: JournalReader | undefined;

  private lastFile: OwnFile | undefined;
  private open: Group | undefined;
  private writing: { group: Group; done: Promise<void> } | undefined;
  private isHeld = false;
  private groupCount = 0;
  private writtenBytes = 0;
  private syncedBytes = 0;
  /** How much of each file is written, while that is more than is synced. */
  private readonly unsynced = new Map<OwnFile, number>();
  private hasUnsyncedName = false;
  private readonly syncs = new SharedRuns(() => this.syncNow());
  private lastSync = Promise.resolve();
  private readonly busySince = { write: Infinity, sync: Infinity };

  constructor(
    private readonly volume: Volume,
    private readonly owner: JournalOwner,
  ) {}

  get unwrittenBytes(): number {
    return (this.open?.weight ?? 0) + (this.writing?.group.weight ?? 0);
  }

  get unsyncedBytes(): number {
    return this.writtenBytes - this.syncedBytes;
  }

  /** Whether a write, or a sync, has been hanging for too long to queue more behind it. */
  hangsIn(call: 'write' | 'sync'): boolean {
    const since = this.busySince[call];
    return since !== Infinity && this.volume.clock.now() - since >= STALL_MS;
  }

  /** Undefined while it has failed. The checkpoint that restarts it will cover the change. */
  append(entry: Buffer): Placement | undefined {
    this.position++;
    if (this.failure) return undefined;
    const file = this.file && this.file.size < this.owner.fileBytes() ? this.file : this.openFile();
    this.appendedBytes += entry.length;
    return { file, offset: this.group().add(file, entry) };
  }

  /** What the next write will take. Asking for it makes sure that there is one. */
  group(): Group {
    if (this.open) return this.open;
    this.writeSoon();
    return (this.open = new Group(++this.groupCount));
  }

  /** Calls `gatherer` just before the next write, for it to append what it has by then. */
  beforeWrite(gatherer: () => void): void {
    this.group().gatherers.push(gatherer);
  }

  /** Counts bytes that a gatherer is going to append. */
  expect(bytes: number): void {
    this.group().expectedBytes += bytes;
  }

  /** Tells `watcher` whether what was just appended has reached the kernel. */
  afterWrite(watcher: (isWritten: boolean) => void): void {
    this.group().watchers.push(watcher);
  }

  /** Resolves once all that was appended, or is being gathered, would survive a kill. */
  written(): Promise<void> {
    if (this.failure) return Promise.reject(this.failure);
    return this.lastGroup()?.whenWritten() ?? Promise.resolve();
  }

  /** Resolves once it would survive a power loss. */
  synced(): Promise<void> {
    if (this.failure) return Promise.reject(this.failure);
    return this.lastGroup()?.whenSynced() ?? this.sync();
  }

  /** Closes the file, and gives the number of the next. */
  roll(): number {
    this.open?.gather();
    this.file = undefined;
    return this.nextNumber;
  }

  /** Resolves when no call of the disk is under way. Only for a journal that has failed. */
  async idle(): Promise<void> {
    await this.writing?.done;
    await this.lastSync.catch(() => undefined);
  }

  /**
   * Takes entries again, on top of a checkpoint of this very moment. They are written only once
   * `checkpoint` has resolved.
   */
  async restart(checkpoint: Promise<void>): Promise<void> {
    const { position } = this;
    this.failure = undefined;
    this.syncedBytes = this.writtenBytes;
    this.isHeld = true;
    try {
      await checkpoint;
      this.syncedPosition = this.writtenPosition = position;
    } catch (error) {
      this.fail(error);
      throw error;
    } finally {
      this.isHeld = false;
    }
    this.writeSoon();
  }

  /** Drops all that is not written, and refuses all who wait. */
  fail(reason: unknown): void {
    const error = asError(reason);
    const isFirst = !this.failure && !this.isHeld;
    this.failure = error;
    this.file = undefined;
    // What lies behind the last whole write is never read.
    for (const group of [this.open, this.writing?.group]) {
      for (const { file, offset } of group?.pieces ?? []) file.size = Math.min(file.size, offset);
    }
    this.unsynced.clear();
    this.owner.failed(error, isFirst);
    this.reader?.failed();
    const { open } = this;
    open?.gather();
    this.open = undefined;
    this.writing?.group.fail(error);
    open?.fail(error);
  }

  /** During a restart, changes wait in its checkpoint, and only a group waits for that. */
  private lastGroup(): Group | undefined {
    return this.isHeld ? this.group() : (this.open ?? this.writing?.group);
  }

  private openFile(): OwnFile {
    const file = DataFile.create(this.volume.path, 'journal', this.nextNumber++);
    this.group().add(file, encodeChange({ op: 'follows', bytes: this.lastFile?.size ?? 0 }));
    this.file = this.lastFile = file;
    this.owner.opened(file);
    return file;
  }

  private writeSoon(): void {
    if (!this.writing) this.volume.clock.endOfTurn(this.writeNext);
  }

  private readonly writeNext = (): void => {
    const group = this.open;
    if (!group || this.writing || this.isHeld) return;
    group.gather();
    this.reader?.closing(group);
    this.open = undefined;
    group.position = this.position;
    if (this.failure) group.fail(this.failure);
    else if (this.writeInline(group)) this.wrote(group);
    else this.writing = { group, done: this.writeInPool(group) };
  };

  /** A group that begins a file is left to the pool, as creating one may wait for the device. */
  private writeInline({ pieces }: Group): boolean {
    const [piece] = pieces;
    if (!piece) return true;
    if (pieces.length > 1 || piece.offset === 0) return false;
    return this.volume.disk.writeInline(piece.file.path, piece.offset, piece.entries);
  }

  private async writeInPool(group: Group): Promise<void> {
    const { disk, clock } = this.volume;
    this.busySince.write = clock.now();
    try {
      for (const { file, offset, entries } of group.pieces) {
        if (offset === 0) await disk.create(file.path);
        await disk.write(file.path, offset, entries);
      }
    } catch (error) {
      this.fail(error);
    }
    this.busySince.write = Infinity;
    this.writing = undefined;
    if (this.open) this.writeSoon();
    if (!this.failure) this.wrote(group);
  }

  private wrote(group: Group): void {
    for (const { file, offset, entries } of group.pieces) {
      this.unsynced.set(file, offset + lengthOf(entries));
      this.hasUnsyncedName ||= offset === 0;
    }
    this.writtenPosition = group.position;
    this.writtenBytes += group.bytes;
    group.synced?.resolve(this.sync());
    this.reader?.wrote(group);
    for (const watcher of group.watchers) watcher(true);
    group.written?.resolve();
  }

  private sync(): Promise<void> {
    return (this.lastSync = this.syncs.run());
  }

  private async syncNow(): Promise<void> {
    // After a failed fsync, Linux counts the pages as clean, and the next fsync would lie.
    if (this.failure) throw this.failure;
    const { disk, clock, path } = this.volume;
    const { writtenPosition, writtenBytes, hasUnsyncedName } = this;
    const files = [...this.unsynced];
    this.hasUnsyncedName = false;
    this.busySince.sync = clock.now();
    try {
      for (const [file] of files) await disk.syncFile(file.path);
      if (hasUnsyncedName) await disk.syncDirectory(path);
    } catch (error) {
      this.fail(error);
      throw error;
    } finally {
      this.busySince.sync = Infinity;
    }
    for (const [file, size] of files) {
      file.syncedSize = size;
      if (this.unsynced.get(file) === size) this.unsynced.delete(file);
    }
    this.syncedPosition = Math.max(this.syncedPosition, writtenPosition);
    this.syncedBytes = writtenBytes;
  }
}
