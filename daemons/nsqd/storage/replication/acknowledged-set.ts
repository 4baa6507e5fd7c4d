// An acknowledged set lists the messages of a volume that are finished, or safely moved. It is all
// that passes between stores with the same messages, so none drops a message because another has it.
import { nextTurn } from '../../../../runtime/clock.js';
import { RangeSet } from '../logs/range-set.js';
import type { Catalog } from '../queues/catalog.js';
import type { Queue } from '../queues/queue.js';
import { SCHEDULED_PER_TURN } from '../queues/schedule.js';
import { Lane } from '../queues/span.js';
import type { History } from './history.js';
import type { AcknowledgedSet } from './schemas.js';

/** By queue, where each of its four logs ended. */
export type Ends = ReadonlyMap<number, readonly number[]>;

export function acknowledgedSetOf(catalog: Catalog, history: History): AcknowledgedSet {
  const queues: AcknowledgedSet['queues'] = [];
  for (const { queues: topic } of catalog.topics.values()) {
    const owed = new Map(topic.durable.map((queue) => [queue, unsettled(queue)]));
    for (const queue of owed.keys()) {
      // What a topic holds back passes to its channels, and the reader may be on the other side.
      const relatives = queue === topic.held ? [...owed.keys()] : [queue, topic.held];
      const settled = queue.logs.map(({ end }, lane) =>
        (lane < Lane.adopted ? relatives : [queue])
          .reduce(
            (rest, one) => rest.without(owed.get(one)?.[lane] ?? new RangeSet()),
            RangeSet.between(0, end),
          )
          .toDeltas(),
      );
      queues.push({ id: queue.id, settled });
    }
  }
  return { history, nextQueueId: catalog.nextQueueId, queues };
}

/**
 * Drops the waiting messages that are in the set, below `ends` if given, and gives how many. All is
 * done in the call itself, unless they include more scheduled messages than one turn may change.
 */
export async function dropAcknowledged(
  catalog: Catalog,
  set: AcknowledgedSet,
  ends?: Ends,
): Promise<number> {
  const listed = new Map(set.queues.map(({ id, settled }) => [id, settled]));
  let pending = durableQueues(catalog).flatMap((queue) => {
    const settled = (queue.waiting > 0 ? listed.get(queue.id) : undefined)?.map((deltas, lane) => {
      const ranges = RangeSet.fromDeltas(deltas);
      if (ends) ranges.remove(ends.get(queue.id)?.[lane] ?? 0, ranges.end);
      return ranges;
    });
    return settled ? [{ queue, settled, table: queue.schedule.table }] : [];
  });
  for (let count = 0; ;) {
    let left = SCHEDULED_PER_TURN;
    pending = pending.filter(({ queue, settled, table }) => {
      // In a queue that has been given a new state meanwhile, the numbers may mean other messages.
      if (queue.schedule.table !== table) return false;
      const before = table.size;
      count += queue.discardAll(settled, left);
      left -= before - table.size;
      return left === 0 && table.size > 0;
    });
    if (pending.length === 0) return count;
    await nextTurn(catalog.volume.clock);
  }
}

export function endsOf(catalog: Catalog): Ends {
  return new Map(durableQueues(catalog).map(({ id, logs }) => [id, logs.map(({ end }) => end)]));
}

export function durableQueues(catalog: Catalog): Queue[] {
  return [...catalog.topics.values()].flatMap(({ queues }) => queues.durable);
}

/** What a queue has lost to damage is not finished: another store may have the only sound copy. */
function unsettled(queue: Queue): RangeSet[] {
  return queue.owedByLane().map((owed, lane) => {
    const lost = queue.lost?.[lane];
    return lost ? owed.union(lost) : owed;
  });
}
