import { allDone } from '../../../../runtime/concurrency.js';
import { messageOf } from '../../../../runtime/errors.js';
import { durableQueues } from '../../storage/replication/acknowledged-set.js';
import type { Store, StoreOptions } from '../../storage/store.js';
import { DISK_RETRY_MS } from '../../storage/volume.js';
import { MAX_MIRRORS } from '../wire/messages.js';
import { DROPPED_FILE, folderOf, mirrorsAmong, removeFolder, type MirrorName } from './folders.js';
import { Mirror } from './mirror.js';

/** A folder that has yet to be opened or removed. The disk may refuse either for a long time. */
interface Chore {
  name: MirrorName;
  isRemoval: boolean;
  work: Promise<Mirror | undefined> | undefined;
  notBefore: number;
}

/** The mirrors in a data directory: it opens, makes and removes them. */
export class Shelves {
  /** Replaced, never changed. */
  mirrors: readonly Mirror[] = [];

  private readonly chores = new Map<string, Chore>();
  private isClosed = false;

  /** `options` are those of the node's `own` store, with the budget of the whole node. */
  constructor(
    private readonly own: Store,
    private readonly options: StoreOptions,
  ) {}

  /** Mirrors that are on the disk, and cannot be read. */
  get shutCount(): number {
    return [...this.chores.values()].filter(({ isRemoval }) => !isRemoval).length;
  }

  get hasChores(): boolean {
    return this.chores.size > 0;
  }

  /** A full mirror counts only if its origin was heard after `heardSince`, and so may add to it. */
  whyFull(heardSince: number): string | undefined {
    const live = this.mirrors.filter(({ isDone }) => !isDone);
    if (live.length + this.chores.size >= MAX_MIRRORS) return `it holds ${MAX_MIRRORS} mirrors`;
    const troubled = live.find(({ store, heardAt }) => store.health.isFull && heardAt > heardSince);
    if (troubled) return troubled.store.health.problem;
    const { budget } = this.options;
    const stores = [this.own, ...live.map(({ store }) => store)];
    const total = (of: (store: Store) => number): number =>
      stores.reduce((sum, one) => sum + of(one), 0);
    const isSpent =
      total(({ volume }) => volume.use.extents) >= budget.extents ||
      total(({ volume }) => volume.use.scheduled) >= budget.scheduled ||
      total(({ catalog }) => durableQueues(catalog).length) >= budget.queues;
    return isSpent ? 'it holds as much as its memory allows' : undefined;
  }

  /** One that cannot be read does not stop the node, and is tried again. */
  async openAll(): Promise<void> {
    for (const name of mirrorsAmong(this.own.initialNames)) {
      await this.work(this.addChore(name, false)).catch(() => undefined);
    }
  }

  find(id: string): Mirror | undefined {
    return this.mirrors.find((mirror) => mirror.id === id);
  }

  isShut(id: string): boolean {
    return this.chores.get(id)?.isRemoval === false;
  }

  /** Makes it, if it is not here. */
  async obtain(name: MirrorName): Promise<Mirror> {
    const known = this.find(name.id);
    // Someone may have removed the folder.
    if (known?.store.catalog.journal.failure)
      await this.options.disk.makeDirectory(this.pathOf(name));
    const mirror =
      known ?? (await this.work(this.chores.get(name.id) ?? this.addChore(name, false)));
    if (mirror?.volume !== name.volume) throw new Error('its mirror is being dropped');
    return mirror;
  }

  drop(mirror: Mirror): void {
    this.mirrors = this.mirrors.filter((other) => other !== mirror);
    const chore = this.addChore(mirror, true);
    const forget = (): undefined => (chore.work = undefined);
    chore.work = mirror.close('its mirror has been dropped').then(forget, forget);
  }

  tick(): void {
    for (const chore of this.chores.values()) {
      if (chore.notBefore <= this.options.clock.now()) this.work(chore).catch(() => undefined);
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.allSettled([...this.chores.values()].flatMap(({ work }) => work ?? []));
    await allDone(this.mirrors.map((mirror) => mirror.close('it is stopping')));
  }

  private addChore({ id, volume }: MirrorName, isRemoval: boolean): Chore {
    const chore = { name: { id, volume }, isRemoval, work: undefined, notBefore: 0 };
    this.chores.set(id, chore);
    return chore;
  }

  private work(chore: Chore): Promise<Mirror | undefined> {
    if (this.isClosed) return Promise.reject(new Error('it is stopping'));
    return (chore.work ??= this.attempt(chore).finally(() => (chore.work = undefined)));
  }

  private async attempt(chore: Chore): Promise<Mirror | undefined> {
    const { disk, settings, clock } = this.options;
    const path = this.pathOf(chore.name);
    let mirror: Mirror | undefined;
    try {
      if (!chore.isRemoval) {
        const isThere = (await disk.list(settings.dataPath)).includes(folderOf(chore.name));
        if (!isThere) await disk.makeDirectory(path);
        chore.isRemoval = (await disk.list(path)).includes(DROPPED_FILE);
      }
      if (chore.isRemoval) await removeFolder(disk, path);
      else mirror = await this.open(chore.name);
    } catch (error) {
      chore.notBefore = clock.now() + 5 * DISK_RETRY_MS;
      this.own.health.callFailed(`cannot open or remove ${path}`, error);
      throw new Error(`its disk refuses the mirror: ${messageOf(error)}`, { cause: error });
    }
    this.chores.delete(chore.name.id);
    if (mirror) this.mirrors = [...this.mirrors, mirror];
    return mirror;
  }

  private async open(name: MirrorName): Promise<Mirror> {
    const { options } = this;
    const mirror = await Mirror.open(name, options);
    // Its folder must outlive a power loss before it confirms anything.
    await options.disk.syncDirectory(options.settings.dataPath);
    await mirror.store.start();
    mirror.heardAt = options.clock.now();
    return mirror;
  }

  private pathOf(name: MirrorName): string {
    return `${this.options.settings.dataPath}/${folderOf(name)}`;
  }
}
