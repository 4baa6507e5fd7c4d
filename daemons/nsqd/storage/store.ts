import { within, type Clock } from '../../../runtime/clock.js';
import { ignore } from '../../../runtime/concurrency.js';
import type { Logger } from '../../../runtime/logger.js';
import { MemoryUse, type MemoryBudget } from './budget.js';
import { diskError, type Disk, type Space } from './disk/disk.js';
import { STALL_MS, WatchedDisk } from './disk/watched-disk.js';
import { encodeChange, type NodeState } from './format/changes.js';
import { Health, type Damage } from './health.js';
import { Files } from './journal/files.js';
import { Journal } from './journal/journal.js';
import { Loader } from './logs/loader.js';
import { PatientReader } from './logs/patient-reader.js';
import { Catalog } from './queues/catalog.js';
import type { Queue } from './queues/queue.js';
import type { QueueSettings, TopicStore } from './queues/topic-store.js';
import { Recovery } from './recovery/recover.js';
import { withNewEpoch, type Soundness } from './replication/history.js';
import { checkDisk } from './upkeep/disk-check.js';
import { FormatMark } from './upkeep/format-mark.js';
import { Room, type RoomSettings } from './upkeep/room.js';
import { Upkeep, type DiskUse } from './upkeep/upkeep.js';
import { DISK_RETRY_MS, type Volume } from './volume.js';

/** Beyond this, `OK` waits for the fsync, which slows publishers to the speed of the disk. */
const MAX_UNSYNCED_BYTES = 64 * 1024 * 1024;
/** An fsync starts at this much, so that the disk works while more comes in. */
const SYNC_AHEAD_BYTES = 16 * 1024 * 1024;
/** Connections are held back at the budget, so only very many of them can get this far past it. */
const UNWRITTEN_OVERDRAFT = 4;

export interface StoreSettings extends RoomSettings {
  dataPath: string;
  syncEvery: number;
  syncTimeout: number;
}

export interface StoreOptions {
  settings: StoreSettings;
  budget: MemoryBudget;
  disk: Disk;
  clock: Clock;
  logger: Logger;
}

export interface Look {
  /** It will never be started, so it does not wait to see whether a read error passes. */
  isReadOnly?: boolean;
  onDamage?: (damage: Damage) => void;
  isReplica?: boolean;
}

/** The other nodes that must have a message before it counts as stored. */
export interface Holders {
  readonly isBackedUp: boolean;
  /** Throws if they cannot take messages now. */
  admit(): void;
  /** Resolves once `own` has, and enough of them have the journal's next write as well. */
  confirmed(own: Promise<void>, isSynced: boolean): Promise<void>;
  /** Resolves once those in reach have all that has been written. It never rejects. */
  caughtUp(): Promise<void>;
}

/** A part of the node's memory budget is used up. */
export class MemoryFullError extends Error {
  override readonly name = 'MemoryFullError';
}

/** One data directory. Changes take effect in memory at once, and reach the disk in order. */
export class Store {
  readonly volume: Volume & { disk: WatchedDisk };
  readonly catalog: Catalog;
  /** Absent on a node without copies. */
  holders: Holders | undefined;

  private readonly journal: Journal;
  private readonly room: Room;
  private readonly upkeep: Upkeep;
  private readonly recovery: Recovery;
  private readonly sinceSync = { messages: 0, appendedBytes: 0 };

  private constructor(
    private readonly settings: StoreSettings,
    volume: Volume & { disk: WatchedDisk },
    readonly initialNames: readonly string[],
    isPatient: boolean,
  ) {
    const files = new Files(volume, initialNames);
    const mark = new FormatMark(volume, initialNames);
    const room = new Room(volume, settings, initialNames);
    const check = (): Promise<void> => this.checkDisk();
    const reader = new PatientReader(volume, isPatient ? check : undefined);
    this.journal = new Journal(volume, {
      fileBytes: () => room.fileBytes,
      opened: (file) => {
        files.data.set(file.name, file);
        this.upkeep.rolled();
      },
      failed: (error, isFirst) => {
        volume.health.journalFailed(error);
        this.upkeep.runWithin(isFirst ? 0 : DISK_RETRY_MS);
      },
    });
    this.volume = volume;
    this.room = room;
    this.catalog = new Catalog(volume, new Loader(volume, reader), this.journal);
    this.upkeep = new Upkeep(this.catalog, files, room, mark, settings.syncTimeout);
    this.recovery = new Recovery(this.catalog, files, mark);
  }

  /** Recovers what the directory holds, and changes none of it. Follow it with `start`. */
  static async open(
    { settings, budget, disk: given, clock: ownClock, logger }: StoreOptions,
    { isReadOnly = false, isReplica = false, onDamage }: Look = {},
  ): Promise<Store> {
    // A replica stores the times of its origin's clock, and so must read and write them by that.
    const skewMs = (): number => store.catalog.node.mirror?.skewMs ?? 0;
    const clock = isReplica ? { ...ownClock, wall: () => ownClock.wall() - skewMs() } : ownClock;
    const disk = new WatchedDisk(given, clock);
    const health = new Health(logger, disk);
    health.onDamage = onDamage;
    disk.listeners.push((kind, path, ms) => {
      if (ms >= STALL_MS) health.stalled(`${kind} of ${path}`, ms);
    });
    disk.onBlocked = (path, ms) => {
      health.blocked(path, ms);
    };
    const use = new MemoryUse();
    const volume = { path: settings.dataPath, disk, clock, health, budget, use, isReplica };
    const store: Store = new Store(settings, volume, await disk.list(volume.path), !isReadOnly);
    await store.recovery.run(store.initialNames);
    // Before any other entry, which would pass for one that the last epoch lost.
    if (store.catalog.node.history) store.beginEpoch();
    return store;
  }

  get health(): Health {
    return this.volume.health;
  }

  get soundness(): Soundness {
    return this.recovery.soundness;
  }

  get space(): Space {
    return this.room.space;
  }

  /** On the disk, less what this store has taken since it last looked. */
  get freeBytes(): number {
    return this.room.free;
  }

  get memoryUse(): { extents: number; scheduled: number; queues: number } {
    const { extents, scheduled } = this.volume.use;
    let queues = 0;
    for (const topic of this.catalog.topics.values()) queues += topic.queues.durable.length;
    return { extents, scheduled, queues };
  }

  get diskUse(): DiskUse {
    return this.upkeep.use;
  }

  /** More waits for the disk than should. Publishers that wait already must send no more. */
  get isBackedUp(): boolean {
    const { journal, volume, holders } = this;
    return journal.unwrittenBytes > volume.budget.unwrittenBytes || holders?.isBackedUp === true;
  }

  /** Whether so many more bytes of publishes could wait for the disk, and none be refused for that. */
  canQueue(bytes: number): boolean {
    const waiting = this.journal.unwrittenBytes;
    const most = UNWRITTEN_OVERDRAFT * this.volume.budget.unwrittenBytes;
    return !this.isBackedUp && (waiting === 0 || waiting + bytes <= most);
  }

  /** On a disk that is full, broken or hanging, it starts unhealthy, and can be drained. */
  async start(): Promise<void> {
    const { clock, health } = this.volume;
    this.upkeep.start();
    health.starting(new Error('the first checkpoint is being written'));
    await within(clock, STALL_MS, this.upkeep.run());
  }

  /** Calls `listener` when a look at the directory finds that the file is gone. */
  whenMissing(name: string, listener: () => void): void {
    this.upkeep.onListed = (names) => {
      if (!names.has(name)) listener();
    };
  }

  createTopic(name: string, settings: QueueSettings & { discovering: boolean }): TopicStore {
    const topic = this.catalog.add(name);
    topic.queues.discovering = settings.discovering;
    topic.created(topic.queues.held, settings);
    return topic;
  }

  deleteTopic(topic: TopicStore): void {
    this.catalog.topics.delete(topic.queues.held.name);
    topic.delete();
  }

  /** Gives the position behind the change, for `isSaved`. */
  changeNode(change: Partial<NodeState>): number {
    this.catalog.node = { ...this.catalog.node, ...change };
    this.journal.append(encodeChange({ op: 'node', ...this.catalog.node }));
    return this.journal.position;
  }

  beginEpoch(): void {
    const { history = [], keptEpochs } = this.catalog.node;
    const { position } = this.journal;
    this.changeNode({ history: withNewEpoch(history, position, this.soundness, keptEpochs) });
  }

  /** Brings `freeBytes` up to date, which an idle store does only every few seconds. */
  measureSpace(): Promise<void> {
    return this.room.measure();
  }

  /** Rejects unless the disk as a whole works. */
  checkDisk(): Promise<void> {
    return checkDisk(this.volume, this.room);
  }

  /** Resolves once no upkeep that began before the call is under way. */
  settled(): Promise<void> {
    return this.upkeep.run();
  }

  /** Resolves once the messages of condemned files have been moved, if the disk allows it. */
  evacuate(): Promise<void> {
    return this.upkeep.evacuate();
  }

  isSaved(position: number): boolean {
    return this.journal.syncedPosition >= position;
  }

  /** Call before storing messages. It throws if the node has no room for them, or no disk. */
  admit(bytes: number, deferredCount: number): void {
    const { health, budget, use, isReplica } = this.volume;
    const refusal = health.refusal ?? this.journal.failure;
    if (refusal) throw refusal;
    this.holders?.admit();
    // A mirror has one link, which is held back.
    if (!isReplica && this.journal.unwrittenBytes > UNWRITTEN_OVERDRAFT * budget.unwrittenBytes) {
      throw new MemoryFullError('too many publishes are waiting for the disk');
    }
    const isScheduleFull = use.scheduled + use.aboutToBeScheduled >= budget.scheduled;
    if (use.extents >= budget.extents || (deferredCount > 0 && isScheduleFull)) {
      const what = use.extents >= budget.extents ? 'stored' : 'deferred';
      this.upkeep.runWithin(DISK_RETRY_MS);
      throw new MemoryFullError(`this node has as many ${what} messages as its memory allows`);
    }
    try {
      this.room.admit(bytes);
    } catch (error) {
      this.upkeep.runWithin(0);
      throw error;
    }
    this.journal.expect(bytes);
  }

  /** A publisher does better to go elsewhere than to wait behind a call that hangs. */
  refuseIfHanging(): void {
    const { journal } = this;
    if (journal.hangsIn('write') || (this.okAwaitsSync && journal.hangsIn('sync'))) {
      throw diskError('ETIMEDOUT', this.health.problem ?? 'the disk hangs');
    }
  }

  /** Calls `gatherer` just before the next write. */
  beforeWrite(gatherer: () => void): void {
    this.journal.beforeWrite(gatherer);
  }

  /** Resolves when all that was admitted may have its `OK`, of which `count` messages are new. */
  acknowledged(count: number): Promise<void> {
    const { journal, sinceSync } = this;
    if (this.okAwaitsSync) return this.synced();
    sinceSync.messages += count;
    if (
      sinceSync.messages >= this.settings.syncEvery ||
      journal.appendedBytes - sinceSync.appendedBytes >= SYNC_AHEAD_BYTES
    ) {
      [sinceSync.messages, sinceSync.appendedBytes] = [0, journal.appendedBytes];
      journal.synced().catch(ignore);
    }
    return this.holders?.confirmed(journal.written(), false) ?? journal.written();
  }

  /** Resolves once the messages that were just stored would survive a power loss. */
  synced(): Promise<void> {
    const { journal, holders } = this;
    return holders?.confirmed(journal.synced(), true) ?? journal.synced();
  }

  /**
   * Resolves once every change so far would or, given queues, once their creation would. Not for
   * messages: a repair saves what is in memory, and a failed write has taken those out again.
   */
  async saved(queues?: readonly Queue[]): Promise<void> {
    const { journal } = this;
    const position = queues
      ? queues.reduce((most, { createdAt }) => Math.max(most, createdAt), 0)
      : journal.position;
    if (!this.isSaved(position)) await journal.synced().catch(() => this.upkeep.run());
    if (!this.isSaved(position)) await journal.synced();
    if (!queues) await this.holders?.caughtUp();
  }

  /** Stores the state of every queue, so that the next start repeats nothing that was finished. */
  async close(): Promise<void> {
    try {
      await this.upkeep.close();
    } finally {
      this.catalog.loader.close();
    }
  }

  private get okAwaitsSync(): boolean {
    return this.settings.syncEvery === 1 || this.journal.unsyncedBytes > MAX_UNSYNCED_BYTES;
  }
}
