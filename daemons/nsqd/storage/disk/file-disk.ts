import fs from 'node:fs';
import { promisify } from 'node:util';
import pLimit from 'p-limit';
import { codeOf } from '../../../../runtime/errors.js';
import { noteBuffer } from '../../../../runtime/heap.js';
import { DiskSpeed } from './disk-speed.js';
import { diskError, isMissing, lengthOf, type Disk, type Space } from './disk.js';
import { writeInline } from './inline-write.js';
import { OpenFiles, type OpenFile } from './open-files.js';

/** Node has four threads for all slow work. One stays free for compression and name lookups. */
const MAX_CALLS = 3;
/** Neither reads nor syncs that hang can take every thread from the other calls. */
const MAX_CALLS_OF_A_KIND = 2;
/** Copying more than this would hold the event loop for over a millisecond. */
const MAX_INLINE_BYTES = 2 * 1024 * 1024;
const DIRECTORY_MODE = 0o770;
/** What Windows, and some shared folders, answer to every sync of a directory. */
const CANNOT_SYNC_DIRECTORIES = ['EPERM', 'EINVAL', 'ENOTSUP'];

const read = promisify(fs.read);
const writev = promisify(fs.writev);
const stat = promisify(fs.stat);
const fdatasync = promisify(fs.fdatasync);

export interface FileDiskOptions {
  readOnly?: boolean;
  /** Whether `writeInline` always writes, or never. By default it does while the disk is quick. */
  blockingWrites?: boolean | undefined;
}

/** The real file system. */
export class FileDisk implements Disk {
  private readonly files: OpenFiles;
  private readonly speed = new DiskSpeed();
  private readonly slot = pLimit(MAX_CALLS);
  private readonly readSlot = pLimit(MAX_CALLS_OF_A_KIND);
  private readonly syncSlot = pLimit(MAX_CALLS_OF_A_KIND);
  private readonly lastReads = new Map<string, Promise<Buffer>>();
  private readonly blockingWrites: boolean | undefined;

  constructor({ readOnly = false, blockingWrites }: FileDiskOptions = {}) {
    this.blockingWrites = blockingWrites;
    this.files = new OpenFiles(readOnly ? 'r' : 'r+');
  }

  list(path: string): Promise<string[]> {
    return this.slot(() => fs.promises.readdir(path));
  }

  async size(path: string): Promise<number> {
    return (await this.slot(() => stat(path))).size;
  }

  async space(path: string): Promise<Space> {
    const stats: fs.StatsFs & { frsize?: number } = await this.slot(() => fs.promises.statfs(path));
    // Blocks are counted in `frsize`, which older Nodes do not give. `bsize` is nearly always the same.
    const { frsize = stats.bsize, blocks, bfree, bavail } = stats;
    // Some network file systems report no size.
    if (blocks === 0) return { total: Infinity, free: Infinity };
    // As in `df`, what only root may use is no part of it.
    return { total: frsize * (blocks - bfree + bavail), free: frsize * bavail };
  }

  /** One at a time for each file, so that a file that hangs takes only one thread. */
  read(path: string, position: number, length: number): Promise<Buffer> {
    const start = (): Promise<Buffer> => this.readNow(path, position, length);
    const result = this.lastReads.get(path)?.then(start, start) ?? start();
    const forget = (): void => {
      if (this.lastReads.get(path) === result) this.lastReads.delete(path);
    };
    this.lastReads.set(path, result);
    result.then(forget, forget);
    return result;
  }

  create(path: string): Promise<void> {
    return this.slot(() => this.files.create(path));
  }

  async write(path: string, position: number, parts: readonly Buffer[]): Promise<void> {
    const startedAt = performance.now();
    this.speed.began(startedAt);
    try {
      await this.withFile(path, (file) => this.writeInPool(file, position, parts));
    } finally {
      this.speed.returned(startedAt);
    }
  }

  writeInline(path: string, position: number, parts: readonly Buffer[]): boolean {
    const startedAt = performance.now();
    const file = this.files.ifOpen(path);
    if (!file || lengthOf(parts) > MAX_INLINE_BYTES) return false;
    if (!(this.blockingWrites ?? this.speed.isQuick(startedAt))) return false;
    const isWritten = writeInline(file, position, parts);
    this.speed.wrote(startedAt, performance.now());
    return isWritten;
  }

  makeDirectory(path: string): Promise<void> {
    return this.slot(() => fs.promises.mkdir(path, DIRECTORY_MODE)).catch((error: unknown) => {
      if (codeOf(error) !== 'EEXIST') throw error;
    });
  }

  rename(from: string, to: string): Promise<void> {
    return this.slot(async () => {
      await Promise.all([this.files.forget(from), this.files.forget(to)]);
      await fs.promises.rename(from, to);
    });
  }

  remove(path: string): Promise<void> {
    return this.slot(async () => {
      await this.files.forget(path);
      await fs.promises.unlink(path).catch((error: unknown) => {
        if (!isMissing(error)) throw error;
      });
    });
  }

  removeIfEmpty(path: string): Promise<void> {
    return this.slot(() => fs.promises.rmdir(path)).catch((error: unknown) => {
      if (!['ENOENT', 'ENOTEMPTY', 'EEXIST', 'EBUSY'].includes(codeOf(error) ?? '')) throw error;
    });
  }

  async syncFile(path: string): Promise<void> {
    const startedAt = performance.now();
    this.speed.began(startedAt);
    try {
      await this.syncSlot(() => this.withFile(path, ({ fd }) => fdatasync(fd)));
    } finally {
      this.speed.returned(startedAt);
    }
  }

  syncDirectory(path: string): Promise<void> {
    return this.syncSlot(() =>
      this.slot(async () => {
        const directory = await fs.promises.open(path, 'r');
        try {
          await directory.sync();
        } catch (error) {
          if (!CANNOT_SYNC_DIRECTORIES.includes(codeOf(error) ?? '')) throw error;
        } finally {
          await directory.close();
        }
      }),
    );
  }

  close(): Promise<void> {
    return this.files.close();
  }

  private readNow(path: string, position: number, length: number): Promise<Buffer> {
    return this.readSlot(() =>
      this.withFile(path, async ({ fd }) => {
        const bytes = Buffer.allocUnsafe(length);
        noteBuffer(length);
        let filled = 0;
        while (filled < length) {
          const { bytesRead } = await read(fd, bytes, filled, length - filled, position + filled);
          if (bytesRead === 0) break;
          filled += bytesRead;
        }
        return bytes.subarray(0, filled);
      }),
    );
  }

  private withFile<Result>(
    path: string,
    work: (file: OpenFile) => Promise<Result>,
  ): Promise<Result> {
    return this.slot(() => this.files.use(path, work));
  }

  private async writeInPool(
    { path, fd, inode }: OpenFile,
    position: number,
    parts: readonly Buffer[],
  ): Promise<void> {
    const startedAt = performance.now();
    const named = await stat(path).catch((error: unknown) => {
      if (!isMissing(error)) throw error;
    });
    if (named?.ino !== inode || named.size < position) {
      throw diskError('ENOENT', `${path} was removed, replaced or cut short while in use`);
    }
    const length = lengthOf(parts);
    for (let done = 0; done < length;) {
      done += (await writev(fd, after(parts, done), position + done)).bytesWritten;
    }
    if (length <= MAX_INLINE_BYTES) this.speed.wrote(startedAt, performance.now());
  }
}

/** The parts without their first `skipped` bytes. */
function after(parts: readonly Buffer[], skipped: number): Buffer[] {
  let start = 0;
  return parts.flatMap((part) => {
    const from = skipped - start;
    start += part.length;
    return from >= part.length ? [] : from > 0 ? part.subarray(from) : part;
  });
}
