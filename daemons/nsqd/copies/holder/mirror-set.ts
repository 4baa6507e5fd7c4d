import { allDone, ignore } from '../../../../runtime/concurrency.js';
import { messageOf } from '../../../../runtime/errors.js';
import { DISK_RETRY_MS, Replica, type StoreOptions } from '../../storage/replication/index.js';
import { MAX_WINDOW_BYTES, type CopiesContext } from '../context.js';
import { folderOf, mirrorsAmong, type MirrorName } from '../file-names.js';
import { MAX_MIRRORS } from '../wire/messages.js';
import { Mirror } from './mirror.js';
import { DROPPED_FILE, removeFolder } from './remove-folder.js';

/** The window is at most this part of the free disk, and of the memory for deferred messages. */
const WINDOW_SHARE = 1 / 16;
/** A rebuild leaves this much of a disk free, so that publishes go on. */
const KEPT_FREE = { share: 1 / 8, mostBytes: 2 * 1024 ** 3 };

/** How much a fail-over may put on this node. */
export interface FailOverRoom {
  /** Before a rebuild: the bytes, and the messages with a due time. */
  windowBytes: number;
  windowScheduled: number;
  /** How many more bytes a rebuild may. */
  spareBytes: number;
}

/** A folder that has yet to be opened or removed. The disk may refuse either for a long time. */
interface PendingFolder {
  name: MirrorName;
  isRemoval: boolean;
  work: Promise<Mirror | undefined> | undefined;
  notBefore: number;
}

/** The mirrors in a data directory: it opens, makes and removes them. */
export class MirrorSet {
  /** The list is replaced, never changed. */
  all: readonly Mirror[] = [];

  private readonly pending = new Map<string, PendingFolder>();
  private isClosed = false;

  /** `options` are those of the node's own store, with the budget of the whole node. */
  constructor(
    private readonly context: CopiesContext,
    private readonly options: StoreOptions,
  ) {}

  /** Mirrors that are on the disk, and cannot be read. */
  get unreadableCount(): number {
    return [...this.pending.values()].filter(({ isRemoval }) => !isRemoval).length;
  }

  get isEmpty(): boolean {
    return this.all.length + this.pending.size === 0;
  }

  get isAtLimit(): boolean {
    return this.all.length + this.pending.size >= MAX_MIRRORS;
  }

  get room(): FailOverRoom {
    const { broker, settings } = this.context;
    const { total } = broker.store.space;
    // Each store measures the disk for itself, and knows what it has added since.
    const stores = [broker.store, ...this.all.filter(({ link }) => link).map(storeOf)];
    const free = Math.min(...stores.map(({ freeBytes }) => freeBytes), Number.MAX_SAFE_INTEGER);
    const keptFree = total < Infinity ? Math.min(total * KEPT_FREE.share, KEPT_FREE.mostBytes) : 0;
    const mostBytes = settings.maxWindowBytes ?? MAX_WINDOW_BYTES;
    return {
      windowBytes: Math.max(0, Math.min(mostBytes, free * WINDOW_SHARE)),
      windowScheduled: this.options.budget.scheduled * WINDOW_SHARE,
      spareBytes: free - keptFree,
    };
  }

  /** A full mirror counts only if its origin was heard after `heardSince`, and so may add to it. */
  whyFull(heardSince: number): string | undefined {
    if (this.isAtLimit) return `it holds ${MAX_MIRRORS} mirrors`;
    const live = this.all.filter(({ isDone }) => !isDone);
    const full = live.find((one) => storeOf(one).health.isFull && one.heardAt > heardSince);
    if (full) return storeOf(full).health.problem;
    const { budget } = this.options;
    const uses = [this.context.broker.store, ...live.map(storeOf)].map(
      ({ memoryUse }) => memoryUse,
    );
    const isSpent = (['extents', 'scheduled', 'queues'] as const).some(
      (part) => uses.reduce((sum, use) => sum + use[part], 0) >= budget[part],
    );
    return isSpent ? 'it holds as much as its memory allows' : undefined;
  }

  /** One that cannot be read does not stop the node, and is tried again. */
  async openAll(): Promise<void> {
    for (const name of mirrorsAmong(this.context.broker.store.initialNames)) {
      await this.work(this.addPending(name, false)).catch(ignore);
    }
  }

  find(id: string): Mirror | undefined {
    return this.all.find((mirror) => mirror.id === id);
  }

  isUnreadable(id: string): boolean {
    return this.pending.get(id)?.isRemoval === false;
  }

  /** Makes it, if it is not here. */
  async obtain(name: MirrorName): Promise<Mirror> {
    // An origin that returns to a take-over that is done gets a new mirror of the same name.
    const removal = this.pending.get(name.id);
    while (removal?.isRemoval && this.pending.get(name.id) === removal) await this.work(removal);
    const known = this.find(name.id);
    // Someone may have removed the folder.
    if (known?.replica.failure) await this.options.disk.makeDirectory(this.pathOf(name));
    const mirror =
      known ?? (await this.work(this.pending.get(name.id) ?? this.addPending(name, false)));
    if (mirror?.volume !== name.volume) throw new Error('its mirror is being dropped');
    return mirror;
  }

  drop(mirror: Mirror): void {
    this.all = this.all.filter((other) => other !== mirror);
    const folder = this.addPending(mirror, true);
    const forget = (): undefined => (folder.work = undefined);
    folder.work = mirror.close('its mirror has been dropped').then(forget, forget);
  }

  tick(): void {
    for (const folder of this.pending.values()) {
      if (folder.notBefore <= this.options.clock.now()) this.work(folder).catch(ignore);
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.allSettled([...this.pending.values()].flatMap(({ work }) => work ?? []));
    await allDone(this.all.map((mirror) => mirror.close('it is stopping')));
  }

  private addPending({ id, volume }: MirrorName, isRemoval: boolean): PendingFolder {
    const folder = { name: { id, volume }, isRemoval, work: undefined, notBefore: 0 };
    this.pending.set(id, folder);
    return folder;
  }

  private work(folder: PendingFolder): Promise<Mirror | undefined> {
    if (this.isClosed) return Promise.reject(new Error('it is stopping'));
    return (folder.work ??= this.attempt(folder).finally(() => (folder.work = undefined)));
  }

  private async attempt(folder: PendingFolder): Promise<Mirror | undefined> {
    const { disk, settings, clock } = this.options;
    const path = this.pathOf(folder.name);
    let mirror: Mirror | undefined;
    try {
      if (!folder.isRemoval) {
        const isThere = (await disk.list(settings.dataPath)).includes(folderOf(folder.name));
        if (!isThere) await disk.makeDirectory(path);
        folder.isRemoval = (await disk.list(path)).includes(DROPPED_FILE);
      }
      if (folder.isRemoval) await removeFolder(disk, path);
      else mirror = await this.open(folder.name);
    } catch (error) {
      folder.notBefore = clock.now() + 5 * DISK_RETRY_MS;
      this.context.broker.health.callFailed(`cannot open or remove ${path}`, error);
      throw new Error(`its disk refuses the mirror: ${messageOf(error)}`, { cause: error });
    }
    this.pending.delete(folder.name.id);
    if (mirror) this.all = [...this.all, mirror];
    return mirror;
  }

  private async open(name: MirrorName): Promise<Mirror> {
    const { disk, settings, clock, logger } = this.options;
    const options = { ...this.options, logger: logger.child({ mirror: name.id }) };
    const replica = await Replica.open(this.pathOf(name), options);
    const mirror = new Mirror(name, replica, clock.now());
    // Its folder must outlive a power loss before it confirms anything.
    await disk.syncDirectory(settings.dataPath);
    await replica.store.start();
    mirror.heardAt = clock.now();
    return mirror;
  }

  private pathOf(name: MirrorName): string {
    return `${this.options.settings.dataPath}/${folderOf(name)}`;
  }
}

function storeOf({ replica }: Mirror): Replica['store'] {
  return replica.store;
}
