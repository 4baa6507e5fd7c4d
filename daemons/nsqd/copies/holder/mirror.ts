import type { MirrorStatus } from '../../../../protocol/copies.js';
import type { MirrorRecord } from '../../storage/format/changes.js';
import { acknowledgedSetOf, durableQueues } from '../../storage/replication/acknowledged-set.js';
import { Follow } from '../../storage/replication/follow.js';
import { upTo, type History } from '../../storage/replication/history.js';
import type { AcknowledgedSet } from '../../storage/replication/schemas.js';
import { Store, type StoreOptions } from '../../storage/store.js';
import { folderOf, type MirrorName } from './folders.js';

/** A mirror is read only to be moved or to mend, from front to back. */
const MAX_CACHE_BYTES = 4 * 1024 * 1024;

/** For one whose own record is lost. No origin covers it, so it is taken over. */
const UNKNOWN: MirrorRecord = {
  ...{ address: '', claim: { history: [], mirrors: [] } },
  ...{ skewMs: 0, isSound: false, hasLeft: false },
};

/** Another node's messages: an ordinary store, in a folder of the data directory. */
export class Mirror {
  readonly id: string;
  readonly volume: string;
  readonly follow: Follow;
  /** The link that it follows now. */
  link: { end(reason: string, isFinal?: boolean): void } | undefined;
  /** When the origin last gave a sign of life, or this process started. */
  heardAt: number;
  /** When it last took anything from a link. */
  changedAt: number;
  /** It has found some of its own bodies damaged, and must ask for them again. */
  isDamaged = false;
  /** Of a take-over: why it is not moving, or whether it is. */
  blocked: string | undefined;
  isMoving = false;
  isClosed = false;

  private constructor(
    { id, volume }: MirrorName,
    readonly store: Store,
  ) {
    [this.id, this.volume] = [id, volume];
    this.follow = new Follow(store.catalog);
    this.heardAt = this.changedAt = store.volume.clock.now();
    store.volume.mend = (_log, _missing, { file }) => {
      this.isDamaged = true;
      if (file) file.isCondemned = true;
      return Promise.resolve([]);
    };
  }

  /** `options` are those of the node's own store. Follow it with `store.start`. */
  static async open(name: MirrorName, options: StoreOptions, isReadOnly = false): Promise<Mirror> {
    const { settings, budget, logger } = options;
    const store = await Store.open(
      {
        ...options,
        settings: {
          ...settings,
          dataPath: `${settings.dataPath}/${folderOf(name)}`,
          reserveBytes: 0,
        },
        budget: { ...budget, cacheBytes: Math.min(budget.cacheBytes, MAX_CACHE_BYTES) },
        logger: logger.child({ mirror: name.id }),
      },
      { isMirror: true, isReadOnly },
    );
    const mirror = new Mirror(name, store);
    if (store.soundness !== 'whole' && !mirror.isBlank) mirror.update({ isSound: false });
    return mirror;
  }

  get record(): MirrorRecord {
    return this.store.catalog.node.mirror ?? UNKNOWN;
  }

  /** No origin has greeted it yet. */
  get isBlank(): boolean {
    const { node, topics } = this.store.catalog;
    return node.mirror === undefined && topics.size === 0;
  }

  /** It confirms nothing any more. */
  get isFenced(): boolean {
    return this.record.takeOver !== undefined;
  }

  get isDone(): boolean {
    return this.record.takeOver?.isDone === true;
  }

  /** The origin's, as far as this mirror may have come. After damage, that is not known. */
  get history(): History {
    const { claim, isSound } = this.record;
    const reached = isSound ? this.store.catalog.reached : undefined;
    return upTo(claim.history, reached ?? Number.MAX_SAFE_INTEGER);
  }

  /** Once for each channel. */
  get messages(): number {
    const queues = durableQueues(this.store.catalog);
    return queues.reduce((sum, { waiting, lent }) => sum + waiting + lent, 0);
  }

  get outline(): AcknowledgedSet | undefined {
    return this.record.isSound ? acknowledgedSetOf(this.store.catalog, this.history) : undefined;
  }

  get status(): MirrorStatus {
    const { address: origin, takeOver } = this.record;
    const { volume, messages, blocked } = this;
    const waiting = this.link ? 'following' : 'silent';
    return {
      ...{ origin, volume, messages, blocked },
      state: takeOver ? (takeOver.isDone ? 'taken-over' : 'taking-over') : waiting,
      bytes: this.store.diskUse.usedBytes,
      moved: takeOver?.moved ?? 0,
      taken_over_at: takeOver?.at,
    };
  }

  update(change: Partial<MirrorRecord>): void {
    this.store.changeNode({ mirror: { ...this.record, ...change } });
  }

  async close(reason: string): Promise<void> {
    this.isClosed = true;
    this.link?.end(reason);
    await this.store.close();
  }
}
