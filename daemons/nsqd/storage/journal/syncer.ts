import type { Outcome } from '../../../../runtime/concurrency.js';
import { asError } from '../../../../runtime/errors.js';
import { lengthOf } from '../disk/disk.js';
import { checkWriteFollows } from '../invariants.js';
import type { Volume } from '../volume.js';
import type { OwnFile } from './data-file.js';
import type { Group } from './group.js';

export interface SyncerOwner {
  readonly failure: Error | undefined;
  fail(reason: unknown): void;
  /** Every change up to this position is durable now, and the next fsync may begin. */
  didSync(position: number): void;
}

/** Makes what the journal has written durable. All who ask during one fsync share the next. */
export class Syncer {
  /** When the fsync that is under way began, or Infinity. */
  busySince = Infinity;
  unsyncedBytes = 0;
  /** How much the last fsync covered. */
  lastBytes = Infinity;
  /** Resolves when no fsync is under way. */
  idle = Promise.resolve();

  private writtenPosition = 0;
  /** How much of each file is written, while that is more than is synced. */
  private readonly unsynced = new Map<OwnFile, number>();
  private hasUnsyncedName = false;
  private waiters: Outcome[] = [];
  private isRunning = false;

  constructor(
    private readonly volume: Volume,
    private readonly owner: SyncerOwner,
  ) {}

  willWrite(group: Group): void {
    for (const { file, offset } of group.pieces) {
      checkWriteFollows(file, offset, this.unsynced.get(file) ?? file.syncedSize);
    }
  }

  wrote(group: Group): void {
    for (const { file, offset, entries } of group.pieces) {
      this.unsynced.set(file, offset + lengthOf(entries));
      this.hasUnsyncedName ||= offset === 0;
    }
    this.writtenPosition = group.position;
    this.unsyncedBytes += group.bytes;
  }

  /** Settles `outcome` after an fsync that covers all that has been written. */
  request(outcome: Outcome): void {
    this.waiters.push(outcome);
    if (!this.isRunning) this.idle = this.run();
  }

  /** Call when the journal has failed. Its repair makes the files durable in another way. */
  forgetFiles(): void {
    this.unsynced.clear();
  }

  private async run(): Promise<void> {
    this.isRunning = true;
    while (this.waiters.length > 0) {
      const { waiters } = this;
      this.waiters = [];
      try {
        // After a failed fsync, Linux counts the pages as clean, and the next fsync would lie.
        if (this.owner.failure) throw this.owner.failure;
        await this.sync();
        for (const waiter of waiters) waiter.resolve();
      } catch (error) {
        for (const waiter of waiters) waiter.reject(asError(error));
      }
    }
    this.isRunning = false;
  }

  private async sync(): Promise<void> {
    const { disk, clock, path } = this.volume;
    const { writtenPosition, unsyncedBytes, hasUnsyncedName } = this;
    const files = [...this.unsynced];
    this.hasUnsyncedName = false;
    this.busySince = clock.now();
    try {
      for (const [file] of files) await disk.syncFile(file.path);
      if (hasUnsyncedName) await disk.syncDirectory(path);
    } catch (error) {
      this.owner.fail(error);
      throw error;
    } finally {
      this.busySince = Infinity;
    }
    for (const [file, size] of files) {
      file.syncedSize = size;
      if (this.unsynced.get(file) === size) this.unsynced.delete(file);
    }
    this.unsyncedBytes -= unsyncedBytes;
    this.lastBytes = unsyncedBytes || this.lastBytes;
    this.owner.didSync(writtenPosition);
  }
}
