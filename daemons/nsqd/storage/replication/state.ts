import { encodeState } from '../format/bundle.js';
import { DueTimes } from '../format/due-times.js';
import type { Catalog } from '../queues/catalog.js';
import { queueEntry, scheduleEntries } from '../queues/records.js';

/** The entry that tells a replica what every queue is, and which messages it owes. */
export function stateOf(catalog: Catalog): Buffer {
  const times = new DueTimes(catalog.volume.clock);
  const entries: Buffer[] = [];
  for (const { queues } of catalog.topics.values()) {
    for (const queue of queues.durable) {
      const owed = queue.owed();
      entries.push(queueEntry(queues, queue, owed), ...scheduleEntries(queue, owed, times));
    }
  }
  return encodeState(entries);
}
