import { randomUUID } from 'node:crypto';
import { isEphemeral } from '../../../../protocol/names.js';
import type { NodeState } from '../format/changes.js';
import type { Journal } from '../journal/journal.js';
import type { Loader } from '../logs/loader.js';
import type { Log } from '../logs/log.js';
import type { Volume } from '../volume.js';
import { TopicStore, type TopicHost } from './topic-store.js';

/** Finished messages of ephemeral queues are let go at the latest after this much has come. */
const SWEEP_EVERY_BYTES = 1024 * 1024;

/** All that a node has: its own state, and its topics. */
export class Catalog implements TopicHost {
  node: NodeState = {
    volumeId: randomUUID(),
    idCeiling: 0,
    drain: { phase: 'serving', peers: [] },
  };
  readonly topics = new Map<string, TopicStore>();
  nextQueueId = 1;
  /** Of a mirror: the position of its origin's journal that it has come to. */
  reached: number | undefined;
  /** Called when there is progress to save, and was none before. */
  onChange: (() => void) | undefined;

  private readonly unsaved = new Set<TopicStore>();
  private readonly unswept = new Set<TopicStore>();
  private readonly inMemory = { topics: new Set<TopicStore>(), bytes: 0 };

  constructor(
    readonly volume: Volume,
    readonly loader: Loader,
    readonly journal: Journal,
  ) {}

  get hasChanges(): boolean {
    return this.unsaved.size > 0 || this.unswept.size > 0;
  }

  /** Every log that is on disk. */
  *logs(): Generator<Log> {
    for (const { queues } of this.topics.values()) yield* queues.logs;
  }

  newQueueId(): number {
    return this.nextQueueId++;
  }

  /** In memory only. `TopicStore.created` tells the journal. */
  add(name: string, id = isEphemeral(name) ? 0 : this.newQueueId()): TopicStore {
    const topic = new TopicStore(this, id, name);
    this.topics.set(name, topic);
    this.nextQueueId = Math.max(this.nextQueueId, id + 1);
    return topic;
  }

  changed(topic: TopicStore): void {
    if (this.unsaved.add(topic).size === 1) this.onChange?.();
  }

  /** For a mirror, whose progress the origin records. */
  mayHaveFinished(name: string): void {
    const topic = this.topics.get(name);
    if (topic && this.unswept.add(topic).size === 1) this.onChange?.();
  }

  keptInMemory(topic: TopicStore, bytes: number): void {
    const { inMemory, volume } = this;
    volume.use.ephemeralBytes += bytes;
    inMemory.bytes += bytes;
    inMemory.topics.add(topic);
    // Well within the budget, or finished messages would crowd out new ones.
    if (inMemory.bytes < Math.min(SWEEP_EVERY_BYTES, volume.budget.ephemeralBytes / 8)) return;
    for (const { queues } of inMemory.topics) queues.sweep(false);
    inMemory.topics.clear();
    inMemory.bytes = 0;
  }

  /** Appends the progress of every topic that has changed. */
  recordProgress(): void {
    for (const topic of this.unsaved) {
      topic.recordProgress();
      topic.isChanged = false;
      this.unswept.add(topic);
    }
    this.unsaved.clear();
    this.inMemory.topics.clear();
  }

  /** Finds out which messages are no longer needed. Unless it `isNeeded`, some may have to wait. */
  sweep(isNeeded: boolean): void {
    for (const topic of this.unsaved) this.unswept.add(topic);
    for (const topic of this.unswept) if (topic.queues.sweep(isNeeded)) this.unswept.delete(topic);
  }

  /** Counts again what grows with the messages. */
  recount(): void {
    const { use } = this.volume;
    use.scheduled = use.extents = 0;
    for (const { queues } of this.topics.values()) {
      use.scheduled += queues.held.schedule.size;
      for (const { schedule } of queues.channels.values()) use.scheduled += schedule.size;
      for (const { extents } of queues.logs) use.extents += extents.length;
    }
  }
}
