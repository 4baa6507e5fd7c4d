import { messageOf } from '../../../../runtime/errors.js';
import { isDiskFull } from '../disk/disk.js';
import { decodeBatch, type Batch } from '../format/batch.js';
import type { NodeState } from '../format/changes.js';
import type { Group } from '../journal/group.js';
import type { JournalReader } from '../journal/journal.js';
import type { Catalog } from '../queues/catalog.js';
import type { Holders, Store } from '../store.js';
import { acknowledgedSetOf, dropAcknowledged, endsOf, type Ends } from './acknowledged-set.js';
import { Backlog } from './backlog.js';
import { copyOf } from './bodies.js';
import { covers, upTo, type History } from './history.js';
import type { AcknowledgedSet, LogRanges } from './schemas.js';
import { stateOf } from './state.js';
import { soundEntries } from './verify.js';

/** How often a node tries whether its disk still works. */
const DISK_CHECK_MS = 2000;

/** The entries that shared one write of the journal. */
export type JournalWrite = Group;

/** It is shown every write of the journal, and each `OK` waits for it. */
export interface JournalSubscriber extends JournalReader, Holders {}

/** Messages whose bodies have failed their checksum. */
export interface Damaged {
  /** The same object each time that the same messages are found damaged. */
  readonly place: object;
  /** Those that are still missing, or undefined if none is. */
  readonly missing: LogRanges | undefined;
  /** Takes what is missing from the answer of `Replica.bodies`, and gives how many batches that was. */
  restore(entries: Buffer): number;
}

/** A node's own store, as those who copy it see it. */
export class JournalSource {
  private readonly catalog: Catalog;
  /** The epoch before this one, and where its logs ended on this volume. */
  private readonly recovered: { epoch: string; ends: Ends } | undefined;
  private nextCheckAt = 0;
  private checkFailure: string | undefined;

  /** It must be made before the node takes any message. */
  constructor(private readonly store: Store) {
    this.catalog = store.catalog;
    const epoch = this.history.at(-2)?.epoch;
    if (epoch) this.recovered = { epoch, ends: endsOf(this.catalog) };
  }

  get volumeId(): string {
    return this.catalog.node.volumeId;
  }

  get node(): NodeState {
    return this.catalog.node;
  }

  /** As far as the journal is written. */
  get history(): History {
    const { node, journal } = this.catalog;
    return upTo(node.history ?? [], journal.writtenPosition);
  }

  get position(): number {
    return this.catalog.journal.position;
  }

  get appendedBytes(): number {
    return this.catalog.journal.appendedBytes;
  }

  /** How many bytes may wait for a disk, here or on a replica. */
  get unwrittenBudget(): number {
    return this.catalog.volume.budget.unwrittenBytes;
  }

  /** Why the journal takes nothing. */
  get failure(): Error | undefined {
    return this.catalog.journal.failure;
  }

  /** Why the disk cannot be relied on. A full disk is no fault, as its node still delivers. */
  get fault(): string | undefined {
    const { refusal } = this.store.health;
    const failed = refusal && !isDiskFull(refusal) ? refusal.message : undefined;
    return this.store.volume.disk.stall ?? failed ?? this.checkFailure;
  }

  /** Call often. Otherwise a disk that fails while it is idle, or only in reads, would go unseen. */
  watchDisk(): void {
    const { clock, use } = this.store.volume;
    // Only a backlog would be stranded by a disk that has failed unseen.
    const isWorthIt = use.extents > 0 || this.checkFailure !== undefined;
    if (!isWorthIt || clock.now() < this.nextCheckAt) return;
    this.nextCheckAt = Infinity;
    void this.store
      .checkDisk()
      .then(
        () => (this.checkFailure = undefined),
        (error: unknown) => (this.checkFailure = messageOf(error)),
      )
      .then(() => (this.nextCheckAt = clock.now() + DISK_CHECK_MS));
  }

  subscribe(subscriber: JournalSubscriber): void {
    this.store.holders = this.catalog.journal.reader = subscriber;
  }

  /** `repair` rejects if it may have more later. The messages then wait, and are not given up. */
  repairWith(repair: (damaged: Damaged) => Promise<void>): void {
    const { store } = this;
    store.volume.fetchCopies = async ({ queueId, isDeferred }, missing, extent) => {
      const found: Batch[] = [];
      await repair({
        place: extent,
        get missing() {
          return missing.size > 0 ? { queueId, isDeferred, ranges: missing.toDeltas() } : undefined;
        },
        restore(entries) {
          const before = found.length;
          for (const batch of soundEntries(entries).flatMap((entry) => decodeBatch(entry) ?? [])) {
            const range = [batch.firstSeq, batch.firstSeq + batch.count] as const;
            if (missing.countIn(...range) < batch.count) continue;
            missing.remove(...range);
            found.push(batch);
          }
          return found.length - before;
        },
      });
      const { file } = extent;
      if (file && found.length > 0 && !file.isCondemned) {
        const problem = 'is damaged, so its messages are fetched from a holder';
        store.health.damaged({ path: file.path, problem, lostMessages: 0 });
        // Upkeep then writes its messages out again, whole.
        file.isCondemned = true;
        void store.evacuate();
      }
      return found;
    };
  }

  /** The write that will take what is appended now. Asking for it makes sure that there is one. */
  nextWrite(): JournalWrite {
    return this.catalog.journal.group();
  }

  /** Gives the position behind the change, for `isSaved`. */
  changeNode(change: Partial<NodeState>): number {
    if (!this.node.history) this.store.beginEpoch();
    return this.store.changeNode(change);
  }

  isSaved(position: number): boolean {
    return this.store.isSaved(position);
  }

  /** Appends how far every queue has got, and resolves once the journal is that far. */
  saveProgress(until: 'written' | 'synced'): Promise<void> {
    this.catalog.recordProgress();
    return this.catalog.journal[until]();
  }

  /** What a replica begins with. Call it as a write closes, so that it is the state as of that write. */
  state(): Promise<Buffer[]> {
    // A replica must know nothing that the journal does not, such as the numbers that are used up.
    this.catalog.recordProgress();
    return stateOf(this.catalog);
  }

  backlog(lacking: readonly LogRanges[]): Backlog {
    return new Backlog(this.catalog, lacking);
  }

  acknowledgedSet(): AcknowledgedSet {
    return acknowledgedSetOf(this.catalog, this.history);
  }

  /** Drops the waiting messages that a replica has finished with, and gives how many they were. */
  async dropAcknowledged(set: AcknowledgedSet): Promise<number> {
    const { catalog, recovered } = this;
    if (covers(this.history, set.history)) return dropAcknowledged(catalog, set);
    // The replica has entries that this volume lost, whose numbers may have been used again.
    const isOfLastEpoch = recovered && set.history.at(-1)?.epoch === recovered.epoch;
    return isOfLastEpoch ? dropAcknowledged(catalog, set, recovered.ends) : 0;
  }
}

export function entriesOfWrite({ pieces }: JournalWrite): Buffer[] {
  return pieces.length === 1 ? (pieces[0]?.entries ?? []) : pieces.flatMap((one) => one.entries);
}

/** The messages of a write, for a replica whose state owes them already. */
export function copiesOfBodies(write: JournalWrite): Buffer[] {
  return entriesOfWrite(write)
    .flatMap((entry) => decodeBatch(entry) ?? [])
    .map((batch) => copyOf(batch.queueId, batch));
}
