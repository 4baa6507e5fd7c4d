import { encodeChange } from '../format/changes.js';
import { DueTimes } from '../format/due-times.js';
import { EXTENTS, type ExtentRow } from '../format/tables.js';
import type { DataFile } from '../journal/data-file.js';
import type { Catalog } from '../queues/catalog.js';
import type { Queue } from '../queues/queue.js';
import { queueEntry, scheduleEntries } from '../queues/records.js';
import { Lane } from '../queues/span.js';

export interface Snapshot {
  entries: Buffer[];
  /** The files that it refers to. */
  files: ReadonlySet<DataFile>;
}

/** The entries of a checkpoint: all that the journal before `nextJournal` has led to. */
export function takeSnapshot(catalog: Catalog, nextJournal: number, leftovers: string[]): Snapshot {
  const times = new DueTimes(catalog.volume.clock);
  const numbers = new Map<DataFile, number>();
  const entries: Buffer[] = [];
  for (const { queues } of catalog.topics.values()) {
    for (const queue of queues.durable) {
      const owed = queue.owed();
      entries.push(queueEntry(queues, queue, owed));
      for (const entry of scheduleEntries(queue, owed, times)) entries.push(entry);
      for (const entry of EXTENTS.encode(queue.id, extentRows(queue, numbers))) entries.push(entry);
    }
  }
  const files = [...numbers.keys()].map(({ name, size, paddedSize }) => ({
    name,
    size,
    paddedSize,
  }));
  const { node, nextQueueId, reached } = catalog;
  const { position } = catalog.journal;
  const head = { nextJournal, nextQueueId, position, reached, files, leftovers };
  return {
    entries: [
      encodeChange({ op: 'checkpoint', ...head }),
      encodeChange({ op: 'node', ...node }),
      ...entries,
      encodeChange({ op: 'end' }),
    ],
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
