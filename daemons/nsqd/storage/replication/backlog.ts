import { lengthOf } from '../disk/disk.js';
import type { Extent } from '../logs/extent.js';
import type { Log } from '../logs/log.js';
import { RangeSet } from '../logs/range-set.js';
import type { Catalog } from '../queues/catalog.js';
import { logKey, logsByKey, readBodies } from './bodies.js';
import type { LogRanges } from './schemas.js';

/** A replica stores what one read gives in one turn of its event loop, entry by entry. */
const MAX_ENTRIES = 2048;

/** The bodies that a replica lacks, as its origin reads them out. */
export class Backlog {
  private readonly wanted = new Map<Log, RangeSet>();

  constructor(
    private readonly catalog: Catalog,
    lacking: readonly LogRanges[],
  ) {
    const logs = logsByKey(catalog);
    for (const one of lacking) {
      const log = logs.get(logKey(one));
      if (log) this.wanted.set(log, RangeSet.fromDeltas(one.ranges));
    }
  }

  get isEmpty(): boolean {
    return this.wanted.size === 0;
  }

  /** How many messages are still to be read. */
  get size(): number {
    let size = 0;
    for (const ranges of this.wanted.values()) size += ranges.size;
    return size;
  }

  /** Whether reading the rest gives no more than about `bytes`. What is finished does not count. */
  fitsIn(bytes: number): boolean {
    let left = bytes;
    for (const [log, ranges] of this.wanted) {
      for (let index = log.indexFrom(ranges.first); index < log.extents.length; index++) {
        const { firstSeq, endSeq, liveBytes } = log.extents[index] as Extent;
        if (firstSeq >= ranges.end) break;
        if (ranges.overlaps(firstSeq, endSeq) && (left -= liveBytes) < 0) return false;
      }
    }
    return true;
  }

  /** Takes out about `mostBytes`, as entries. What cannot be read now stays. */
  async read(mostBytes: number): Promise<Buffer[]> {
    let [entries, bytes]: [Buffer[], number] = [[], 0];
    for (const [log, ranges] of this.wanted) {
      const mostEntries = MAX_ENTRIES - entries.length;
      if (bytes >= mostBytes || mostEntries <= 0) break;
      const read = await readBodies(this.catalog, log, ranges, mostBytes - bytes, mostEntries);
      if (ranges.size === 0) this.wanted.delete(log);
      entries = entries.concat(read.entries);
      bytes += lengthOf(read.entries);
    }
    return entries;
  }
}
