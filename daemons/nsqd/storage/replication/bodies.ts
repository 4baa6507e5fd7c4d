import { draftOf, encodeBatch, Slicer, type Batch } from '../format/batch.js';
import { Kind } from '../format/entry.js';
import { Miss } from '../logs/loader.js';
import type { Log } from '../logs/log.js';
import { RangeSet } from '../logs/range-set.js';
import type { Catalog } from '../queues/catalog.js';
import type { LogRanges } from './schemas.js';

export interface Bodies {
  /** Entries of the kind `copy`. */
  entries: Buffer[];
  /** Why some could not be read now. They are still among the wanted. */
  trouble?: Error;
}

/** One number for each log of a node. */
export function logKey({ queueId, isDeferred }: Omit<LogRanges, 'ranges'>): number {
  return 2 * queueId + Number(isDeferred);
}

export function logsByKey(catalog: Catalog): Map<number, Log> {
  return new Map([...catalog.logs()].map((log) => [logKey(log), log]));
}

/** The messages that some queue owes, and whose bodies are not there. */
export function lackingBodies(catalog: Catalog): LogRanges[] {
  const lacking: LogRanges[] = [];
  for (const { queues } of catalog.topics.values()) {
    queues.sweep(true, (log, needed) => {
      const present = new RangeSet();
      for (const { firstSeq, endSeq } of log.extents) present.add(firstSeq, endSeq);
      const ranges = needed.without(present).toDeltas();
      const { queueId, isDeferred } = log;
      if (ranges.length > 0) lacking.push({ queueId, isDeferred, ranges });
    });
  }
  return lacking;
}

/** Reads about `mostBytes` of the `wanted` messages. It takes out those, and all that it lacks. */
export async function readBodies(
  { loader }: Catalog,
  log: Log,
  wanted: RangeSet,
  mostBytes: number,
  mostEntries = Infinity,
): Promise<Bodies> {
  const bodies: Bodies = { entries: [] };
  let [bytes, seq] = [0, wanted.first];
  while (seq < Infinity && bytes < mostBytes && bodies.entries.length < mostEntries) {
    const extent = log.extents[log.indexFrom(seq)];
    const isComing = extent?.isWritten === false && extent.firstSeq <= seq;
    const found = isComing
      ? new Miss('troubled', extent.endSeq)
      : await loader.fetch(log, seq, false);
    const end = found instanceof Miss ? found.endSeq : found.firstSeq + found.count;
    if (found instanceof Miss && found.reason !== 'lost') {
      bodies.trouble = found.extent?.load?.trouble ?? new Error('a write is under way');
    } else {
      for (const entry of found instanceof Miss ? [] : copiesOf(log, found, wanted)) {
        bodies.entries.push(entry);
        bytes += entry.length;
      }
      wanted.remove(seq, Math.min(end, wanted.end));
    }
    seq = wanted.nextFrom(end);
    if (extent && seq >= extent.endSeq) loader.cache.passed(extent);
  }
  return bodies;
}

export function copyOf(queueId: number, batch: Batch): Buffer {
  const { frames, count, note, dueAt = 0, firstSeq } = batch;
  const label = { queueId, dueAt, isExcused: false };
  return encodeBatch(Kind.copy, label, firstSeq, draftOf(frames, count, note)).entry;
}

function* copiesOf(log: Log, batch: Batch, wanted: RangeSet): Generator<Buffer> {
  const slicer = new Slicer();
  for (const [from, to] of wanted.ranges(batch.firstSeq, batch.firstSeq + batch.count)) {
    const frames = slicer.slice(batch, from, to);
    yield copyOf(log.queueId, { ...batch, frames, firstSeq: from, count: to - from });
  }
}
