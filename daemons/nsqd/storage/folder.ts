import { isValidName } from '../../../protocol/names.js';
import type { Clock } from '../../common/clock.js';
import { SharedRuns } from '../../common/concurrency.js';
import type { Disk } from './disk.js';
import { MemoryDisk } from './memory-disk.js';

export interface Damage {
  path: string;
  problem: string;
  /** Messages that a queue is known to have lost by it. */
  lostMessages: number;
}

/** What all the folders of one disk share. */
export interface Volume {
  disk: Disk;
  clock: Clock;
  /** A log starts a new segment once its last one has this size. */
  segmentBytes: number;
  /** It holds an ephemeral queue. */
  inMemory?: boolean;
  onDamage(damage: Damage): void;
}

const DELETED_PREFIX = 'deleted-';
const QUEUE_FOLDER = /^(\d+)-(.+)$/;
const MEMORY_SEGMENT_BYTES = 1024 * 1024;

/**
 * A directory. That of a topic or channel is named `<number>-<name>`, with a number that this
 * process has not used before. So `..` and names that differ only in case are safe, and work
 * still pending for a deleted queue cannot touch a new one of the same name.
 */
export class Folder {
  private removed = false;
  private linked = false;
  private lastNumber = 0;
  private readonly syncs = new SharedRuns(() => this.syncNames());

  constructor(
    readonly volume: Volume,
    readonly path: string,
    private readonly parent?: Folder,
    /** What it held when it was opened. */
    readonly initialEntries: readonly string[] = volume.disk.list(path),
  ) {}

  /** Whether it, or a folder around it, was removed. */
  get gone(): boolean {
    return this.removed || (this.parent?.gone ?? false);
  }

  get inMemory(): boolean {
    return this.volume.inMemory ?? false;
  }

  pathOf(name: string): string {
    return `${this.path}/${name}`;
  }

  /** Opens a subfolder, making it if need be. */
  subfolder(name: string): Folder {
    if (!this.initialEntries.includes(name)) this.volume.disk.makeDirectory(this.pathOf(name));
    return new Folder(this.volume, this.pathOf(name), this);
  }

  createQueue(name: string): Folder {
    const path = this.pathOf(`${++this.lastNumber}-${name}`);
    this.volume.disk.makeDirectory(path);
    return new Folder(this.volume, path, this, []);
  }

  /** A folder that leaves no trace on this one's disk. */
  createInMemory(name: string): Folder {
    const path = `memory:${name}`;
    const volume = { ...this.volume, disk: new MemoryDisk(path), inMemory: true };
    return new Folder({ ...volume, segmentBytes: MEMORY_SEGMENT_BYTES }, path);
  }

  /** The folders of the queues in here, by name. Finishes deletions that a crash cut short. */
  async loadQueues(): Promise<Map<string, Folder>> {
    const found: { number: number; name: string; entry: string }[] = [];
    for (const entry of this.initialEntries) {
      const [, number, name] = QUEUE_FOLDER.exec(entry) ?? [];
      if (entry.startsWith(DELETED_PREFIX)) await this.volume.disk.remove(this.pathOf(entry));
      else if (name && isValidName(name)) found.push({ number: Number(number), name, entry });
    }
    const queues = new Map<string, Folder>();
    for (const { number, name, entry } of found.sort((a, b) => a.number - b.number)) {
      // Two of one name: a power loss undid the deletion of the first.
      await queues.get(name)?.remove();
      queues.set(name, new Folder(this.volume, this.pathOf(entry), this));
      this.lastNumber = number;
    }
    return queues;
  }

  /** Makes the names in here durable, and this folder's own. */
  sync(): Promise<void> {
    return this.syncs.run();
  }

  /** As `sync`, but only once: the process that made the folder may have died before its own. */
  async ensureSynced(): Promise<void> {
    if (!this.linked) await this.sync();
  }

  /** Failures no longer matter once the folder is gone, and are then expected. */
  async unlessGone(work: () => Promise<unknown>): Promise<void> {
    try {
      if (!this.gone) await work();
    } catch (error) {
      if (!this.gone) throw error;
    }
  }

  /** Takes effect in one rename, or throws at once. Resolves when that is durable. */
  remove(): Promise<void> {
    const { parent, path } = this;
    const { disk } = this.volume;
    if (!parent) {
      this.removed = true;
      return Promise.resolve();
    }
    const deleted = parent.pathOf(DELETED_PREFIX + path.slice(parent.path.length + 1));
    disk.rename(path, deleted);
    this.removed = true;
    return parent.sync().then(() => parent.unlessGone(() => disk.remove(deleted)));
  }

  private syncNames(): Promise<void> {
    return this.unlessGone(async () => {
      await this.volume.disk.syncDirectory(this.path);
      if (!this.linked) await this.parent?.sync();
      this.linked = true;
    });
  }
}
