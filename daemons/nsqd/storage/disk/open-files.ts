import fs from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';

/** However many files there are, most of the process's descriptors are left for sockets. */
const MAX_OPEN_FILES = 128;
const FILE_MODE = 0o660;

const open = promisify(fs.open);
const fstat = promisify(fs.fstat);
const close = promisify(fs.close);

export interface OpenFile {
  path: string;
  directory: string;
  fd: number;
  inode: number;
  /** When its name was last seen to be its own, and the time of its directory's last change then. */
  checked: { at: number; ctimeMs: number } | undefined;
  /** The cache, and each call in progress. The last to let go closes the descriptor. */
  holders: number;
}

/** The descriptors of the files that were used last. */
export class OpenFiles {
  /** Least recently used first. */
  private readonly files = new Map<string, OpenFile>();
  private lastUsed: OpenFile | undefined;

  constructor(private readonly flags: 'r' | 'r+') {}

  ifOpen(path: string): OpenFile | undefined {
    if (this.lastUsed?.path === path) return this.lastUsed;
    const file = this.files.get(path);
    if (!file) return undefined;
    this.files.delete(path);
    this.files.set(path, file);
    return (this.lastUsed = file);
  }

  async create(path: string): Promise<void> {
    if (this.flags === 'r') throw new Error(`cannot create ${path}: this is a read-only look`);
    await this.forget(path);
    await letGo(await this.open(path, 'w+'));
  }

  /** The descriptor stays open until `work` is done. */
  async use<Result>(path: string, work: (file: OpenFile) => Promise<Result>): Promise<Result> {
    let file = this.ifOpen(path);
    if (file) file.holders++;
    file ??= await this.open(path, this.flags);
    try {
      return await work(file);
    } finally {
      await letGo(file);
    }
  }

  async forget(path: string): Promise<void> {
    const file = this.files.get(path);
    if (!file) return;
    this.files.delete(path);
    if (file === this.lastUsed) this.lastUsed = undefined;
    await letGo(file);
  }

  async close(): Promise<void> {
    for (const path of this.files.keys()) await this.forget(path);
  }

  /** The caller holds what it gets. */
  private async open(path: string, flags: string): Promise<OpenFile> {
    const fd = await open(path, flags, FILE_MODE);
    const file = { path, directory: dirname(path), fd, inode: 0, checked: undefined, holders: 1 };
    try {
      file.inode = (await fstat(file.fd)).ino;
    } catch (error) {
      await letGo(file);
      throw error;
    }
    if (this.files.has(path)) return file;
    file.holders++;
    this.files.set(path, file);
    if (this.files.size > MAX_OPEN_FILES) await this.forget(this.files.keys().next().value ?? '');
    return file;
  }
}

async function letGo(file: OpenFile): Promise<void> {
  // Only a sync says whether bytes are safe, so a failed close has nothing to add.
  if (--file.holders === 0) await close(file.fd).catch(() => undefined);
}
