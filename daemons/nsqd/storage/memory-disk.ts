import { posix } from 'node:path';
import { isWithin, type Disk } from './disk.js';

interface MemoryFile {
  bytes: Buffer;
  size: number;
}

const DIRECTORY = 'directory';

/** A file system in memory, so that ephemeral queues run the same code as durable ones. */
export class MemoryDisk implements Disk {
  private readonly entries = new Map<string, MemoryFile | typeof DIRECTORY>();

  constructor(root: string) {
    this.entries.set(root, DIRECTORY);
  }

  list(path: string): string[] {
    return [...this.entries.keys()]
      .filter((entry) => entry !== path && posix.dirname(entry) === path)
      .map((entry) => posix.basename(entry));
  }

  makeDirectory(path: string): void {
    this.add(path, DIRECTORY);
  }

  create(path: string): void {
    this.add(path, { bytes: Buffer.alloc(0), size: 0 });
  }

  size(path: string): number {
    return this.file(path).size;
  }

  read(path: string, position: number, length: number): Buffer {
    if (!this.entries.has(path)) return Buffer.alloc(0);
    const { bytes, size } = this.file(path);
    return Buffer.from(bytes.subarray(position, Math.min(position + length, size)));
  }

  write(path: string, position: number, bytes: Buffer): void {
    const file = this.file(path);
    const end = position + bytes.length;
    if (end > file.bytes.length) {
      const grown = Buffer.alloc(Math.max(end, file.bytes.length * 2));
      file.bytes.copy(grown, 0, 0, file.size);
      file.bytes = grown;
    }
    bytes.copy(file.bytes, position);
    file.size = Math.max(file.size, end);
  }

  truncate(path: string, size: number): void {
    const file = this.file(path);
    file.size = Math.min(file.size, size);
  }

  rename(from: string, to: string): void {
    if (!this.entries.has(from)) throw missing(from);
    for (const [path, entry] of [...this.entries]) {
      if (!isWithin(path, from)) continue;
      this.entries.delete(path);
      this.entries.set(to + path.slice(from.length), entry);
    }
  }

  remove(path: string): Promise<void> {
    for (const entry of this.entries.keys()) if (isWithin(entry, path)) this.entries.delete(entry);
    return Promise.resolve();
  }

  syncFile(): Promise<void> {
    return Promise.resolve();
  }

  syncDirectory(): Promise<void> {
    return Promise.resolve();
  }

  private add(path: string, entry: MemoryFile | typeof DIRECTORY): void {
    if (this.entries.get(posix.dirname(path)) !== DIRECTORY) throw missing(path);
    this.entries.set(path, entry);
  }

  private file(path: string): MemoryFile {
    const entry = this.entries.get(path);
    if (entry === undefined || entry === DIRECTORY) throw missing(path);
    return entry;
  }
}

function missing(path: string): Error {
  return Object.assign(new Error(`ENOENT: no such file or directory, ${path}`), { code: 'ENOENT' });
}
