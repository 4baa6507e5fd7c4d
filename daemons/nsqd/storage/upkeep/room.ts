import { randomBytes } from 'node:crypto';
import { SharedRuns } from '../../../../runtime/concurrency.js';
import { diskError, isDiskFull, writeFile, type Space } from '../disk/disk.js';
import type { Volume } from '../volume.js';

const MAX_FILE_BYTES = 32 * 1024 * 1024;
/** How many files' worth a large mirror leaves free, besides what any store does. */
const TAKE_OVER_FILES = 4;
const RESERVE_FILE = 'node.reserve';
const PROBE_FILE = 'node.probe';

export interface RoomSettings {
  maxBytesPerFile: number;
  maxDiskWaste: number;
  /** Space to set aside, for when something else fills the disk. */
  reserveBytes: number;
}

/**
 * Keeps enough of the disk free for the work that frees more: moving live messages out of a file,
 * and writing a checkpoint. Publishes are refused before that room is gone.
 */
export class Room {
  space: Space = { total: Infinity, free: Infinity };
  /** Bytes that were admitted since `space` was measured. */
  private admitted = 0;
  private hasReserve: boolean;
  /** The disk itself has refused a write, so what it says of its free space may be untrue. */
  private wasRefused = false;
  /** The last process may have found it full. */
  private isFirstReview = true;
  private checkpointBytes = 0;
  private usedBytes = 0;
  private readonly measurements = new SharedRuns(() => this.readSpace());
  private readonly probes = new SharedRuns(() => this.writeProbe(Buffer.of(0)));

  /** `names` are those in the data directory. */
  constructor(
    private readonly volume: Volume,
    private readonly settings: RoomSettings,
    names: readonly string[],
  ) {
    this.hasReserve = names.includes(RESERVE_FILE);
  }

  /** How many bytes of finished messages may stay before live ones are moved to free them. */
  get wasteBudget(): number {
    return Math.min(this.settings.maxDiskWaste, this.space.total / 8);
  }

  /** The size at which a file is closed. */
  get fileBytes(): number {
    return Math.min(this.settings.maxBytesPerFile, MAX_FILE_BYTES, this.wasteBudget / 2);
  }

  get free(): number {
    return this.space.free - this.admitted;
  }

  /** Throws, and marks the disk as full, unless there is room for that many bytes of messages. */
  admit(bytes: number): void {
    if (this.free - bytes < this.headroom) throw this.markFull();
    this.admitted += bytes;
  }

  /** It never rejects. */
  measure(): Promise<void> {
    return this.measurements.run();
  }

  /** Resolves if a small file can be written, synced and read. */
  probe(): Promise<void> {
    return this.probes.run();
  }

  /** Call when a write has failed for lack of space. It gives up the reserve. */
  async refused(error: unknown): Promise<void> {
    this.volume.health.filled(error);
    this.wasRefused = true;
    await this.volume.disk.remove(this.pathOf(RESERVE_FILE));
    this.hasReserve = false;
  }

  /** Decides anew whether the disk is full. `checkpointBytes` is the size of the last one. */
  async review(checkpointBytes: number, usedBytes: number): Promise<void> {
    const { health, disk } = this.volume;
    const { reserveBytes } = this.settings;
    [this.checkpointBytes, this.usedBytes] = [checkpointBytes, usedBytes];
    // Some margin, or it would be full again with the next publish.
    const margin = health.isFull || this.isFirstReview ? this.fileBytes / 2 : 0;
    this.isFirstReview = false;
    if (this.free < this.headroom + margin + (this.hasReserve ? 0 : reserveBytes)) {
      this.markFull();
      return;
    }
    try {
      if (!this.hasReserve) {
        // Random, because some file systems store zeros in no space.
        const filler = randomBytes(reserveBytes);
        await disk.create(this.pathOf(RESERVE_FILE));
        await disk.write(this.pathOf(RESERVE_FILE), 0, [filler]);
        this.hasReserve = true;
      }
      if (this.wasRefused) await this.writeProbe(randomBytes(reserveBytes), `${PROBE_FILE}-room`);
    } catch (error) {
      if (isDiskFull(error)) await this.refused(error);
      throw error;
    }
    this.wasRefused = false;
    health.hasRoom();
  }

  /**
   * A mirror that filled the disk could never be taken over. So it leaves room for its messages to
   * pass through the node's own queues, and through the small mirrors of other nodes' queues.
   */
  private get headroom(): number {
    const { fileBytes, usedBytes, volume } = this;
    const passage = volume.isReplica ? Math.min(usedBytes / 2, TAKE_OVER_FILES * fileBytes) : 0;
    return fileBytes + 4 * this.checkpointBytes + passage;
  }

  private async readSpace(): Promise<void> {
    const before = this.admitted;
    try {
      this.space = await this.volume.disk.space(this.volume.path);
    } catch (error) {
      // If it does fill, a write will say so.
      this.space = { ...this.space, free: Infinity };
      this.volume.health.callFailed('cannot measure the free space', error);
    }
    this.admitted -= before;
  }

  private markFull(): Error {
    const free = Math.max(0, Math.floor(this.free));
    const error = diskError('ENOSPC', `the volume is full: its last ${free} bytes are kept free`);
    this.volume.health.filled(error);
    return error;
  }

  private async writeProbe(content: Buffer, name = PROBE_FILE): Promise<void> {
    const { disk } = this.volume;
    const path = this.pathOf(name);
    try {
      await writeFile(disk, path, [content]);
      await disk.read(path, 0, 1);
    } finally {
      await disk.remove(path);
    }
  }

  private pathOf(name: string): string {
    return `${this.volume.path}/${name}`;
  }
}
