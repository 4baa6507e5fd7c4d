// An acknowledged set lists the messages of a volume that are finished, or safely moved. It is all
// that passes between stores with the same messages, so none drops a message because another has it.
import type { History } from './history.js';
import { RangeSet } from '../logs/range-set.js';
import type { Catalog } from '../queues/catalog.js';
import type { Queue } from '../queues/queue.js';
import { Lane, spanAt } from '../queues/span.js';
import type { AcknowledgedSet } from './schemas.js';

/** By queue, where each of its four logs ended. */
export type Ends = ReadonlyMap<number, readonly number[]>;

export function acknowledgedSetOf(catalog: Catalog, history: History): AcknowledgedSet {
  const queues: AcknowledgedSet['queues'] = [];
  for (const { queues: topic } of catalog.topics.values()) {
    const owed = new Map(topic.durable.map((queue) => [queue, owedByLane(queue)]));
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

/** Drops the waiting messages that are in the set, below `ends` if given. Gives how many. */
export function dropAcknowledged(catalog: Catalog, set: AcknowledgedSet, ends?: Ends): number {
  const listed = new Map(set.queues.map(({ id, settled }) => [id, settled]));
  let count = 0;
  for (const queue of durableQueues(catalog)) {
    const settled = listed.get(queue.id)?.map((deltas, lane) => {
      const ranges = RangeSet.fromDeltas(deltas);
      if (ends) ranges.remove(ends.get(queue.id)?.[lane] ?? 0, ranges.end);
      return ranges;
    });
    if (settled) count += queue.discardAll(settled);
  }
  return count;
}

export function endsOf(catalog: Catalog): Ends {
  return new Map(durableQueues(catalog).map(({ id, logs }) => [id, logs.map(({ end }) => end)]));
}

export function durableQueues(catalog: Catalog): Queue[] {
  return [...catalog.topics.values()].flatMap(({ queues }) => queues.durable);
}

function owedByLane(queue: Queue): RangeSet[] {
  const owed = queue.owed();
  const seqs: [number[], number[], number[], number[]] = [[], [], [], []];
  for (const { key } of owed.scheduled()) {
    const { lane, seq } = spanAt(key, 0, 0);
    seqs[lane].push(seq);
  }
  const ranges = [owed.published, undefined, owed.adopted];
  return seqs.map((some, lane) => RangeSet.of(some).union(ranges[lane] ?? new RangeSet()));
}
