import { encodeChange } from '../format/changes.js';
import { DueTimes } from '../format/due-times.js';
import { EXTENTS, type ExtentRow } from '../format/tables.js';
import { checkQueueIds } from '../invariants.js';
import type { DataFile } from '../journal/data-file.js';
import type { Catalog } from '../queues/catalog.js';
import type { Queue } from '../queues/queue.js';
import { queueEntry, scheduleEntries } from '../queues/records.js';
import { Lane } from '../queues/span.js';

export interface Snapshot {
  /** They are those of the moment of the snapshot, though schedules are encoded only on demand. */
  entries(): Generator<Buffer>;
  /** The files that it refers to. */
  files: ReadonlySet<DataFile>;
}

/** The entries of a checkpoint: all that the journal before `nextJournal` has led to. */
export function takeSnapshot(catalog: Catalog, nextJournal: number, leftovers: string[]): Snapshot {
  const times = new DueTimes(catalog.volume.clock);
  const numbers = new Map<DataFile, number>();
  const parts: (() => Iterable<Buffer>)[] = [];
  const ids: number[] = [];
  for (const { queues } of catalog.topics.values()) {
    for (const queue of queues.durable) {
      ids.push(queue.id);
      const owed = queue.owed();
      const [record, scheduled] = [queueEntry(queues, queue, owed), owed.scheduled()];
      const extents = [...EXTENTS.encode(queue.id, extentRows(queue, numbers))];
      parts.push(() => [record]);
      if (scheduled.size > 0) parts.push(() => scheduleEntries(queue.id, scheduled, times));
      if (extents.length > 0) parts.push(() => extents);
    }
  }
  const files = [...numbers.keys()].map(({ name, size, paddedSize }) => ({
    name,
    size,
    paddedSize,
  }));
  const { node, nextQueueId, reached } = catalog;
  if (!catalog.volume.isReplica) checkQueueIds(ids, nextQueueId);
  const { position } = catalog.journal;
  const head = { nextJournal, nextQueueId, position, reached, files, leftovers };
  const first = [
    encodeChange({ op: 'checkpoint', ...head }),
    encodeChange({ op: 'node', ...node }),
  ];
  return {
    *entries() {
      yield* first;
      for (const part of parts) yield* part();
      yield encodeChange({ op: 'end' });
    },
    files: new Set(numbers.keys()),
  };
}

function* extentRows(queue: Queue, numbers: Map<DataFile, number>): Generator<ExtentRow> {
  for (const log of queue.logs.slice(Lane.adopted)) {
    for (const { file, offset, bytes, firstSeq, endSeq, count } of log.extents) {
      if (!file) continue;
      const number = numbers.get(file) ?? numbers.size;
      numbers.set(file, number);
      yield [Number(log.isDeferred), number, offset, bytes, firstSeq, endSeq, count];
    }
  }
}
