import { posix } from 'node:path';
import type { Clock } from '../../daemons/common/clock.js';
import type { Disk } from '../../daemons/nsqd/storage/disk.js';
import { Directory, File, type Inode } from './inodes.js';
import type { World } from './world.js';

const systemError = (code: string, path: string) =>
  Object.assign(new Error(`${code}: ${path}`), { code });

/** A device that outlives processes, and the faults that it has at the moment. */
export class Device {
  readonly root = new Directory();
  capacity = Infinity;
  /** Percent. */
  syncFailures = 0;
  readFailures = 0;
  slowestSyncMs = 30;

  heal() {
    this.capacity = Infinity;
    this.syncFailures = this.readFailures = 0;
  }
}

/** One process's view of a device. The process can be made to die in the middle of any change. */
export class FaultyDisk implements Disk {
  /** It dies at the change that takes this to 0. */
  changesLeft = Infinity;
  readonly clock: Clock;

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
    return [...(this.find(path) as Directory).cached.keys()];
  }

  makeDirectory(path: string) {
    if (this.device.root.used >= this.device.capacity) throw systemError('ENOSPC', path);
    this.link(path, new Directory());
  }

  create(path: string) {
    if (this.exists(path)) this.truncate(path, 0);
    else this.link(path, new File());
  }

  size(path: string) {
    return this.find(path).used;
  }

  read(path: string, position: number, length: number) {
    if (this.world.chance(this.device.readFailures)) throw systemError('EIO', path);
    if (!this.exists(path)) return Buffer.alloc(0);
    return Buffer.from((this.find(path) as File).cached.subarray(position, position + length));
  }

  write(path: string, position: number, bytes: Buffer) {
    const file = this.find(path) as File;
    const { capacity, root } = this.device;
    const free = capacity === Infinity ? Infinity : Math.max(0, capacity - root.used);
    const fits = Math.min(bytes.length, free + file.used - position);
    const written = this.changesLeft === 1 ? this.world.between(0, fits) : fits;
    this.world.trace(
      'write',
      path,
      position,
      `${written}/${bytes.length}`,
      path.endsWith('.new') ? bytes.subarray(18, -1) : '',
    );
    file.change({ position, bytes: Buffer.from(bytes.subarray(0, written)) });
    this.survive();
    if (written < bytes.length) throw systemError('ENOSPC', path);
  }

  truncate(path: string, size: number) {
    this.survive();
    (this.find(path) as File).change({ size });
  }

  rename(from: string, to: string) {
    this.survive();
    this.parentOf(from).change([
      [posix.basename(from), undefined],
      [posix.basename(to), this.find(from)],
    ]);
  }

  async remove(path: string) {
    await this.deviceTime();
    if (this.exists(path)) this.link(path, undefined);
  }

  syncFile(path: string) {
    return this.sync(path);
  }

  syncDirectory(path: string) {
    return this.sync(path);
  }

  private async sync(path: string) {
    const end = this.find(path).beginSync();
    await this.deviceTime();
    this.survive();
    const failed = this.world.chance(this.device.syncFailures);
    this.world.trace(failed ? 'failed to sync' : 'synced', path);
    end(failed);
    if (failed) throw systemError('EIO', path);
  }

  private deviceTime() {
    const ms = this.world.between(0, this.device.slowestSyncMs);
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

  private parentOf(path: string) {
    return this.find(posix.dirname(path)) as Directory;
  }

  private exists(path: string) {
    return this.lookUp(path) !== undefined;
  }

  private find(path: string) {
    const inode = this.lookUp(path);
    if (!inode) throw systemError('ENOENT', path);
    return inode;
  }

  /** The first part of a path is the root, whatever its name. */
  private lookUp(path: string) {
    if (!this.alive) throw new Error('the process is dead');
    const step = (inode: Inode | undefined, name: string) =>
      (inode as Directory | undefined)?.cached.get(name);
    return path.split('/').slice(1).reduce<Inode | undefined>(step, this.device.root);
  }
}
