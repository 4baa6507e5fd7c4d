import { randomBytes } from 'node:crypto';
import type { Claim, HolderRecord } from '../../storage/format/changes.js';
import { upTo, type History } from '../../storage/replication/history.js';
import type { Store } from '../../storage/store.js';
import type { Card } from '../wire/messages.js';

/** The mirrors of this volume that must be kept. It is on disk before any of them is made. */
export class Roster {
  private addedAt: number;

  constructor(private readonly store: Store) {
    this.addedAt = store.catalog.journal.position;
  }

  get records(): readonly HolderRecord[] {
    return this.store.catalog.node.holders ?? [];
  }

  get history(): History {
    const { node, journal } = this.store.catalog;
    return upTo(node.history ?? [], journal.writtenPosition);
  }

  get claim(): Claim {
    return {
      history: this.history,
      mirrors: this.records.map(({ id, address }) => ({ id, address })),
    };
  }

  /** Whether a restart would still know this epoch, and every record. */
  get isSaved(): boolean {
    return this.store.isSaved(this.addedAt);
  }

  add({ volume, address, zone, machine }: Card): HolderRecord {
    const { store } = this;
    const time = Math.floor(store.volume.clock.wall()).toString(16).padStart(12, '0');
    const record = { id: time + randomBytes(4).toString('hex'), volume, address, zone, machine };
    if (!store.catalog.node.history) store.beginEpoch();
    this.addedAt = store.changeNode({ holders: [...this.records, record] });
    return record;
  }

  remove(ids: readonly string[]): void {
    const holders = this.records.filter(({ id }) => !ids.includes(id));
    if (holders.length < this.records.length) this.store.changeNode({ holders });
  }
}
