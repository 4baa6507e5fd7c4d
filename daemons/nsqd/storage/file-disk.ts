import fs from 'node:fs';
import { promisify } from 'node:util';
import pLimit from 'p-limit';
import { codeOf } from '../../common/errors.js';
import { noteBuffer } from '../../common/heap.js';
import { isWithin, type Disk } from './disk.js';

/** However many topics there are, most of the process's descriptors are left for sockets. */
const MAX_OPEN_FILES = 256;
const MAX_CONCURRENT_SYNCS = 16;
const FILE_MODE = 0o660;

const fdatasync = promisify(fs.fdatasync);

interface OpenFile {
  fd: number;
  /** The cache, and each sync in progress. The last to let go closes the descriptor. */
  holders: number;
}

/** The real file system. */
export class FileDisk implements Disk {
  protected readonly openFlags: string = 'r+';
  /** Least recently used first. */
  private readonly files = new Map<string, OpenFile>();
  private lastUsed: OpenFile | undefined;
  private readonly syncSlot = pLimit(MAX_CONCURRENT_SYNCS);

  list(path: string): string[] {
    return fs.readdirSync(path);
  }

  makeDirectory(path: string): void {
    fs.mkdirSync(path);
  }

  create(path: string): void {
    this.forget(path);
    this.open(path, 'w+');
  }

  size(path: string): number {
    return fs.statSync(path).size;
  }

  read(path: string, position: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    noteBuffer(length);
    let filled = 0;
    try {
      const { fd } = this.open(path);
      while (filled < length) {
        const count = fs.readSync(fd, bytes, filled, length - filled, position + filled);
        if (count === 0) break;
        filled += count;
      }
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error;
    }
    return bytes.subarray(0, filled);
  }

  write(path: string, position: number, bytes: Buffer): void {
    const { fd } = this.open(path);
    for (let done = 0; done < bytes.length;) {
      done += fs.writeSync(fd, bytes, done, bytes.length - done, position + done);
    }
  }

  truncate(path: string, size: number): void {
    fs.ftruncateSync(this.open(path).fd, size);
  }

  rename(from: string, to: string): void {
    fs.renameSync(from, to);
    this.forgetWithin(from);
    this.forget(to);
  }

  remove(path: string): Promise<void> {
    this.forgetWithin(path);
    return fs.promises.rm(path, { recursive: true, force: true });
  }

  syncFile(path: string): Promise<void> {
    return this.syncSlot(async () => {
      const file = this.open(path);
      file.holders++;
      try {
        await fdatasync(file.fd);
      } finally {
        letGo(file);
      }
    });
  }

  syncDirectory(path: string): Promise<void> {
    return this.syncSlot(async () => {
      const directory = await fs.promises.open(path, 'r');
      try {
        await directory.sync();
      } finally {
        await directory.close();
      }
    });
  }

  close(): void {
    for (const path of this.files.keys()) this.forget(path);
  }

  private open(path: string, flags = this.openFlags): OpenFile {
    const file = this.files.get(path) ?? { fd: fs.openSync(path, flags, FILE_MODE), holders: 1 };
    if (file === this.lastUsed) return file;
    this.lastUsed = file;
    this.files.delete(path);
    this.files.set(path, file);
    if (this.files.size > MAX_OPEN_FILES) this.forget(this.files.keys().next().value ?? '');
    return file;
  }

  private forgetWithin(directory: string): void {
    for (const path of this.files.keys()) if (isWithin(path, directory)) this.forget(path);
  }

  private forget(path: string): void {
    const file = this.files.get(path);
    if (!file) return;
    this.files.delete(path);
    letGo(file);
  }
}

/** Reads only. The tidying that opening a store does is passed over, and a write fails. */
export class ReadOnlyDisk extends FileDisk {
  protected override readonly openFlags = 'r';

  override makeDirectory(path: string): never {
    return this.create(path);
  }

  override create(path: string): never {
    throw new Error(`cannot create ${path}: this is a read-only look`);
  }

  override rename(): void {
    // Only a deletion that a crash cut short is renamed while opening.
  }

  override remove(): Promise<void> {
    return Promise.resolve();
  }
}

function letGo(file: OpenFile): void {
  if (--file.holders === 0) fs.closeSync(file.fd);
}
