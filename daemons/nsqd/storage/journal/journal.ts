import { Alarm } from '../../../../runtime/clock.js';
import { Outcome } from '../../../../runtime/concurrency.js';
import { asError } from '../../../../runtime/errors.js';
import { STALL_MS } from '../disk/watched-disk.js';
import { encodeChange } from '../format/changes.js';
import { MAX_PADDING_BYTES, paddingOf } from '../format/padding.js';
import { checkPositions } from '../invariants.js';
import type { Volume } from '../volume.js';
import { DataFile, type OwnFile } from './data-file.js';
import { GroupCommit } from './group-commit.js';
import { Group, partsOf, type Piece } from './group.js';
import { Syncer } from './syncer.js';

/** Padding is at most this share of its file, so that a quiet store wastes little. */
const MAX_PADDING_SHARE = 1 / 4;
/** Padded bytes are written twice, which pays only if they last for this many fsyncs. */
const LEAST_SYNCS_PER_PADDING = 8;

export interface JournalOwner {
  /** The size at which a file is closed. */
  fileBytes(): number;
  opened(file: OwnFile): void;
  /** `isFirst` is false if the journal had failed already, or was being restarted. */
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
 * The one ordered record of every change on a node. Whatever is appended in one turn of the event
 * loop, or while a write is under way, shares one write.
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
  private writingSince = Infinity;
  private readonly syncer: Syncer;
  private readonly groupCommit = new GroupCommit();
  private readonly gatheringEnds: Alarm;

  constructor(
    private readonly volume: Volume,
    private readonly owner: JournalOwner,
  ) {
    this.syncer = new Syncer(volume, this);
    this.gatheringEnds = new Alarm(volume.clock, this.writeNext);
  }

  get unwrittenBytes(): number {
    return (this.open?.weight ?? 0) + (this.writing?.group.weight ?? 0);
  }

  get unsyncedBytes(): number {
    return this.syncer.unsyncedBytes;
  }

  /** Whether a write, or a sync, has been hanging for too long to queue more behind it. */
  hangsIn(call: 'write' | 'sync'): boolean {
    const since = call === 'write' ? this.writingSince : this.syncer.busySince;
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
    const group = this.lastGroup();
    if (group?.syncWaiters === this.groupCommit.expected - 1) this.writeSoon();
    if (group) return group.whenSynced();
    const outcome = new Outcome();
    this.syncer.request(outcome);
    return outcome.promise;
  }

  didSync(position: number): void {
    this.syncedPosition = Math.max(this.syncedPosition, position);
    this.groupCommit.synced(this.open, this.volume.clock.now());
    checkPositions(this);
    if (this.open) this.writeSoon();
  }

  /** Closes the file, and gives the number of the next. */
  roll(): number {
    checkPositions(this);
    this.open?.gather();
    this.file = undefined;
    return this.nextNumber;
  }

  /** Resolves when no call of the disk is under way. Only for a journal that has failed. */
  async idle(): Promise<void> {
    await this.writing?.done;
    await this.syncer.idle;
  }

  /**
   * Takes entries again, on top of a checkpoint of this very moment. They are written only once
   * `checkpoint` has resolved.
   */
  async restart(checkpoint: Promise<void>): Promise<void> {
    const { position } = this;
    this.failure = undefined;
    this.syncer.unsyncedBytes = 0;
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
    this.syncer.forgetFiles();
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
    if (!group || this.writing || this.isHeld || this.goesOnGathering(group)) return;
    group.gather();
    this.reader?.closing(group);
    this.open = undefined;
    group.position = this.position;
    if (!this.failure) this.syncer.willWrite(group);
    this.pad(group.pieces.at(-1));
    if (this.failure) group.fail(this.failure);
    else if (this.writeInline(group)) this.wrote(group);
    else this.writing = { group, done: this.writeInPool(group) };
  };

  private goesOnGathering(group: Group): boolean {
    const until = this.groupCommit.gathersUntil(group, this.syncer.busySince);
    if (until === -Infinity || this.volume.clock.now() >= until) return false;
    this.gatheringEnds.ringBy(until);
    return true;
  }

  /** Pads a file that the piece makes longer, if fsyncs are small and so mostly metadata. */
  private pad(piece: Piece | undefined): void {
    if (!piece || piece.file.size <= piece.file.paddedSize) return;
    const { file } = piece;
    const room = Math.min(file.size * MAX_PADDING_SHARE, this.owner.fileBytes() - file.size);
    const bytes = Math.floor(Math.min(room, MAX_PADDING_BYTES));
    if (bytes < LEAST_SYNCS_PER_PADDING * this.syncer.lastBytes) return;
    piece.padding = paddingOf(bytes);
    file.paddedSize = file.size + bytes;
  }

  /** A group that begins a file is left to the pool, as creating one may wait for the device. */
  private writeInline({ pieces }: Group): boolean {
    const piece = pieces[0];
    if (!piece) return true;
    if (pieces.length > 1 || piece.offset === 0) return false;
    return this.volume.disk.writeInline(piece.file.path, piece.offset, partsOf(piece));
  }

  private async writeInPool(group: Group): Promise<void> {
    const { disk, clock } = this.volume;
    this.writingSince = clock.now();
    try {
      for (const piece of group.pieces) {
        if (piece.offset === 0) await disk.create(piece.file.path);
        await disk.write(piece.file.path, piece.offset, partsOf(piece));
      }
    } catch (error) {
      this.fail(error);
    }
    this.writingSince = Infinity;
    this.writing = undefined;
    if (this.open) this.writeSoon();
    if (!this.failure) this.wrote(group);
  }

  private wrote(group: Group): void {
    this.writtenPosition = group.position;
    this.syncer.wrote(group);
    this.groupCommit.wrote(group);
    if (group.synced) this.syncer.request(group.synced);
    this.reader?.wrote(group);
    for (const watcher of group.watchers) watcher(true);
    group.written?.resolve();
  }
}
