import { decodeBatch } from '../format/batch.js';
import { encodeChange } from '../format/changes.js';
import { Kind, kindOf } from '../format/entry.js';
import type { Extent } from '../logs/extent.js';
import type { Log } from '../logs/log.js';
import type { Catalog } from '../queues/catalog.js';
import { Replay } from '../recovery/replay.js';
import type { VerifiedState } from './state.js';

/** Makes another node's changes in a mirror, and appends them to the mirror's own journal. */
export class Follow {
  private readonly replay: Replay;
  private unwritten: [Log, Extent][] = [];

  constructor(private readonly catalog: Catalog) {
    this.replay = new Replay(catalog, {
      place: (log, extent) => this.place(log, extent),
      changed: ({ held }) => {
        catalog.mayHaveFinished(held.name);
      },
    });
  }

  /** The entries must be sound, and lead up to the origin's `position`. The journal must work. */
  apply(entries: readonly Buffer[], position: number): void {
    const { catalog } = this;
    const { journal } = catalog;
    // First, so that a crash cannot leave the mirror further than it says.
    if (position !== catalog.reached) this.append(encodeChange({ op: 'reached', position }));
    for (const entry of entries) if (this.isNews(entry)) this.append(entry);
    const { unwritten } = this;
    if (unwritten.length === 0) return;
    this.unwritten = [];
    journal.afterWrite((isWritten) => {
      for (const [log, extent] of unwritten) {
        if (isWritten) [extent.isWritten, extent.batches] = [true, undefined];
        else log.replace(new Set([extent]), []);
      }
      // A backlog that comes in small batches would otherwise take an extent for each until a sweep.
      for (const [log, extent] of isWritten ? unwritten : []) {
        if (extent.endSeq < log.end) log.joinAround(extent);
      }
    });
  }

  /** Puts the origin's queues, as they were at its `position`, in the place of the mirror's. */
  replace({ entry, schedules }: VerifiedState, position: number): void {
    this.apply([], position);
    if (this.catalog.journal.append(entry)) this.replay.replace(entry, schedules);
  }

  private append(entry: Buffer): void {
    const place = this.catalog.journal.append(entry);
    if (place) this.replay.apply(entry, place.file, place.offset);
  }

  /** A copy may be of a queue that has been deleted since, or of messages that are here. */
  private isNews(entry: Buffer): boolean {
    const batch = decodeBatch(entry);
    if (!batch) return true;
    const log = this.replay.logOf(batch);
    if (kindOf(entry) === Kind.copy) return log?.hasAnyOf(batch) === false;
    if (!log) throw new Error(`messages came for queue ${batch.queueId}, which is unknown`);
    return true;
  }

  private place(log: Log, extent: Extent): boolean {
    // With batches, it is not joined to its neighbours, and so can be taken out again.
    [extent.isWritten, extent.batches] = [false, []];
    if (extent.firstSeq >= log.end) log.append(extent);
    else if (!log.insert(extent)) return false;
    this.unwritten.push([log, extent]);
    return true;
  }
}
