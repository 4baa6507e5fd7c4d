import { posix } from 'node:path';
import type { Clock } from '../../runtime/clock.js';
import { diskError, type Disk } from '../../daemons/nsqd/storage/disk/disk.js';
import { Directory, File, type Inode } from './inodes.js';
import type { World } from './world.js';

export const CALLS = ['look', 'read', 'create', 'write', 'rename', 'remove', 'sync'] as const;
export type Call = (typeof CALLS)[number];

/** A new one each time, as a shared one would keep every dead process in memory. */
const never = () => new Promise<never>(() => {});
/** How often a call that hangs looks whether the fault is over. */
const HANG_POLL_MS = 500;

/** A device that outlives processes, and the faults that it has at the moment. */
export class Device {
  readonly root = new Directory();
  capacity = Infinity;
  /** It fills as a quota does, with free space still on show. */
  hidesCapacity = false;
  /** Calls of a kind fail with `code`: that many in a hundred, and `left` of them at most. */
  readonly errors = new Map<Call, { code: string; percent: number; left?: number }>();
  /** Calls of a kind do not return before this time. */
  readonly hangs = new Map<Call, number>();
  readonly onBadRead = new WeakMap<File, () => void>();
  slowestSyncMs = 30;
  slowestCallMs = 0;
  /** A sync takes at least this long. */
  quickestSyncMs = 0;
  readonly counts = { read: 0, written: 0, writes: 0, syncs: 0 };

  /** What is wrong with single files stays. */
  heal() {
    this.capacity = Infinity;
    this.errors.clear();
    this.hangs.clear();
  }

  /** Those at the top, by name. */
  files() {
    return [...this.root.cached].filter(
      (entry): entry is [string, File] => entry[1] instanceof File,
    );
  }
}

/** One process's view of a device. The process can be made to die in the middle of any change. */
export class FaultyDisk implements Disk {
  /** It dies at the change that takes this to 0. */
  changesLeft = Infinity;
  clock: Clock;
  /** As with descriptors, a file that it has used can still be read when its name is gone. */
  private readonly opened = new Map<string, File>();

  constructor(
    private readonly device: Device,
    private readonly world: World,
  ) {
    this.clock = world.clockFor(() => this.alive);
  }

  get alive() {
    return this.changesLeft > 0;
  }

  list(path: string) {
    return this.call('look', path, () => {
      const inode = this.find(path);
      if (inode instanceof File) throw diskError('ENOTDIR', path);
      return [...inode.cached.keys()];
    });
  }

  size(path: string) {
    return this.call('look', path, () => this.find(path).used);
  }

  space(path: string) {
    return this.call('look', path, () => {
      const { capacity, hidesCapacity, root } = this.device;
      const free = hidesCapacity ? Infinity : Math.max(0, capacity - root.used);
      return { total: Infinity, free };
    });
  }

  read(path: string, position: number, length: number) {
    return this.call('read', path, () => {
      const file = this.open(path);
      const isBad = file.badBytes.some((at) => at >= position && at < position + length);
      if (isBad || file.brokenFor.has('read')) {
        this.device.onBadRead.get(file)?.();
        throw diskError('EIO', path);
      }
      const bytes = Buffer.from(file.cached.subarray(position, position + length));
      this.device.counts.read += bytes.length;
      return bytes;
    });
  }

  create(path: string) {
    return this.call('create', path, () => {
      this.opened.delete(path);
      this.link(path, new File());
    });
  }

  write(path: string, position: number, parts: readonly Buffer[]) {
    const bytes = Buffer.concat(parts);
    return this.call(
      'write',
      path,
      () => this.put(path, position, bytes, bytes.length),
      () => this.put(path, position, bytes, this.world.between(0, bytes.length)),
    );
  }

  /** No time can pass in it, so it declines whenever a write might be slow. */
  writeInline(path: string, position: number, parts: readonly Buffer[]) {
    const { device, world } = this;
    const isSlow = device.slowestCallMs > 0 || (device.hangs.get('write') ?? 0) > world.time;
    if (!this.alive || isSlow || !this.opened.has(path)) return false;
    const bytes = Buffer.concat(parts);
    // With an error, or at times without one, it stops short and leaves the rest to `write`.
    const stopsShort = device.errors.has('write') || world.chance(5);
    try {
      this.put(path, position, bytes, stopsShort ? world.between(0, bytes.length) : bytes.length);
      return !stopsShort;
    } catch {
      return false;
    }
  }

  makeDirectory(path: string) {
    return this.call('create', path, () => {
      if (!this.lookUp(path)) this.link(path, new Directory());
    });
  }

  rename(from: string, to: string) {
    return this.call('rename', to, () => {
      this.survive();
      this.parentOf(from).change([
        [posix.basename(from), undefined],
        [posix.basename(to), this.find(from)],
      ]);
      for (const path of [from, to]) this.opened.delete(path);
    });
  }

  remove(path: string) {
    return this.call('remove', path, () => {
      this.opened.delete(path);
      if (this.lookUp(path)) this.link(path, undefined);
    });
  }

  removeIfEmpty(path: string) {
    return this.call('remove', path, () => {
      if ((this.lookUp(path) as Directory | undefined)?.cached.size === 0)
        this.link(path, undefined);
    });
  }

  syncFile(path: string) {
    return this.sync(path);
  }

  syncDirectory(path: string) {
    return this.sync(path);
  }

  /** Writes the first `most` of the bytes. */
  private put(path: string, position: number, bytes: Buffer, most: number) {
    const file = this.open(path);
    if (file !== this.lookUp(path)) throw diskError('ENOENT', path);
    if (file.brokenFor.has('write')) throw diskError('EIO', path);
    const { capacity, root, counts } = this.device;
    const free = capacity === Infinity ? Infinity : Math.max(0, capacity - root.used);
    const fits = Math.min(most, free + file.used - position);
    const written = this.changesLeft === 1 ? this.world.between(0, fits) : fits;
    this.world.trace('write', path, position, `${written}/${bytes.length}`);
    file.change({ position, bytes: bytes.subarray(0, written) });
    counts.written += written;
    counts.writes++;
    this.survive();
    if (written < most) throw diskError('ENOSPC', path);
  }

  private async sync(path: string) {
    if (!this.alive) return never();
    const inode = this.opened.get(path) ?? this.find(path);
    const end = inode.beginSync();
    const finish = (hasFailed: boolean) => {
      this.survive();
      const failed = hasFailed || (inode instanceof File && inode.brokenFor.has('sync'));
      this.world.trace(failed ? 'failed to sync' : 'synced', path);
      this.device.counts.syncs++;
      end(failed);
      if (failed && !hasFailed) throw diskError('EIO', path);
    };
    return this.call(
      'sync',
      path,
      () => finish(false),
      () => finish(true),
    );
  }

  /** Takes its time, and then does `work`. If it is to fail, it does `partly` first. */
  private async call<Result>(kind: Call, path: string, work: () => Result, partly = () => {}) {
    const { device, world } = this;
    const [least, most] =
      kind === 'sync' ? [device.quickestSyncMs, device.slowestSyncMs] : [0, device.slowestCallMs];
    if (most > 0) await this.wait(world.between(least, Math.max(least, most)));
    else await Promise.resolve();
    while ((device.hangs.get(kind) ?? 0) > world.time) await this.wait(HANG_POLL_MS);
    // A dead process sees no answer, not even an error.
    try {
      if (!this.alive) return never();
      const fault = device.errors.get(kind);
      if (!fault || fault.left === 0 || !world.chance(fault.percent)) return work();
      if (fault.left) fault.left--;
      partly();
      world.trace('failed', kind, path, fault.code);
      throw diskError(fault.code, path);
    } catch (error) {
      if (!this.alive) return never();
      throw error;
    }
  }

  private wait(ms: number) {
    return new Promise<void>((resolve) => this.clock.after(ms, resolve));
  }

  private link(path: string, inode: Inode | undefined) {
    this.survive();
    this.world.trace(inode ? 'create' : 'remove', path);
    this.parentOf(path).change([[posix.basename(path), inode]]);
  }

  private survive() {
    if (--this.changesLeft <= 0) throw new Error('the process is dead');
  }

  private open(path: string) {
    const file = this.opened.get(path) ?? (this.find(path) as File);
    this.opened.set(path, file);
    return file;
  }

  private parentOf(path: string) {
    return this.find(posix.dirname(path)) as Directory;
  }

  private find(path: string) {
    const inode = this.lookUp(path);
    if (!inode) throw diskError('ENOENT', path);
    return inode;
  }

  /** The first part of a path is the root, whatever its name. */
  private lookUp(path: string) {
    const step = (inode: Inode | undefined, name: string) =>
      (inode as Directory | undefined)?.cached.get(name);
    return path.split('/').slice(1).reduce<Inode | undefined>(step, this.device.root);
  }
}
