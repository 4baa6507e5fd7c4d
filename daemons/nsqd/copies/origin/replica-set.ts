import { randomBytes } from 'node:crypto';
import type { HolderRecord, ReplicaList } from '../../storage/replication/index.js';
import type { CopiesContext } from '../context.js';
import type { PeerStatus } from '../wire/messages.js';

const MAX_FORMER_HOLDERS = 8;

/** The mirrors of this volume that must be kept. It is on disk before any of them is made. */
export class ReplicaSet {
  private addedAt: number;
  private removedAt = -Infinity;

  constructor(private readonly context: CopiesContext) {
    this.addedAt = context.journal.position;
  }

  get records(): readonly HolderRecord[] {
    return this.context.journal.node.holders ?? [];
  }

  /** Those that were released, and may not know it yet. Newest first. */
  get former(): readonly HolderRecord[] {
    return this.context.journal.node.formerHolders ?? [];
  }

  get list(): ReplicaList {
    return {
      history: this.context.journal.history,
      mirrors: this.records.map(({ id, address }) => ({ id, address })),
    };
  }

  /** Whether a restart would still know this epoch, and every record. */
  get isSaved(): boolean {
    return this.context.journal.isSaved(this.addedAt);
  }

  recordOf(volume: string): HolderRecord | undefined {
    return this.records.find((record) => record.volume === volume);
  }

  add({ volume, address, zone, machine }: PeerStatus): void {
    const time = Math.floor(this.context.clock.wall()).toString(16).padStart(12, '0');
    const record = { id: time + randomBytes(4).toString('hex'), volume, address, zone, machine };
    this.addedAt = this.save([...this.records, record], this.former);
  }

  remove(ids: readonly string[]): void {
    const removed = this.records.filter(({ id }) => ids.includes(id));
    if (removed.length === 0) return;
    this.removedAt = this.context.clock.now();
    this.save(
      this.records.filter((record) => !removed.includes(record)),
      [...removed, ...this.former].slice(0, MAX_FORMER_HOLDERS),
    );
  }

  /** Call when a mirror has begun to follow this epoch. */
  noteFollowing(id: string): void {
    const epoch = this.context.journal.history.at(-1)?.epoch;
    const isStale = (record: HolderRecord): boolean => record.id === id && record.epoch !== epoch;
    if (!this.records.some(isStale)) return;
    const records = this.records.map((record) => (isStale(record) ? { ...record, epoch } : record));
    this.save(records, this.former);
  }

  /** Forgets the former holders that no longer have their mirror. */
  prune(): void {
    const { peers } = this.context;
    const mayHaveMirror = (record: HolderRecord): boolean => {
      const [peer] = peers.answersOf(record.volume);
      if (!peer || peer.askedAt <= this.removedAt) return !peers.isGone(record);
      return peer.status.mirrors.some(({ id }) => id === record.id);
    };
    const former = this.former.filter(mayHaveMirror);
    if (former.length < this.former.length) this.save(this.records, former);
  }

  /** The history keeps the epoch of each mirror, to know it again after any number of restarts. */
  private save(holders: readonly HolderRecord[], former: readonly HolderRecord[]): number {
    const keptEpochs = [...new Set([...holders, ...former].flatMap(({ epoch }) => epoch ?? []))];
    const change = { holders: [...holders], formerHolders: [...former], keptEpochs };
    return this.context.journal.changeNode(change);
  }
}
