import { asError } from '../../../../runtime/errors.js';
import type { Batch } from '../format/batch.js';
import type { DataFile } from '../journal/data-file.js';
import type { Volume } from '../volume.js';
import { Cache } from './cache.js';
import type { Extent, Load } from './extent.js';
import type { Log } from './log.js';
import { indexOldSegment } from './old-segment.js';
import { READ_RETRY_MS, type PatientReader } from './patient-reader.js';
import { RangeSet } from './range-set.js';

/** Readers go on behind a read that takes longer than this. */
const SLOW_READ_MS = 1000;
const READ_AHEAD = { bytes: 512 * 1024, extents: 16 };
/** A reader that is further behind than this reads what was just written from the disk again. */
const MAX_KEPT_FRESH_BYTES = 4 * 1024 * 1024;

/** Why a message is not at hand. The same holds for all that follow it, up to `endSeq`. */
export class Miss {
  constructor(
    /** A `coming` one will be there soon. A `troubled` one may take long. */
    readonly reason: 'lost' | 'coming' | 'troubled',
    readonly endSeq: number,
    readonly extent?: Extent,
  ) {}
}

export interface Wish {
  /** Called when a message that was missed is worth asking for again. */
  readonly wake: () => void;
  /** Whether it reads in no order, so that reading ahead is of no use. */
  readonly isScattered: boolean;
}

/** Brings batches into memory for every reader of a node, and never makes one wait. */
export class Loader {
  readonly cache: Cache;
  private closed = false;

  constructor(
    private readonly volume: Volume,
    readonly reader: PatientReader,
  ) {
    this.cache = new Cache(volume.budget.cacheBytes);
  }

  /** The batch that holds `seq`, if it is in memory. Otherwise it starts the read. */
  find(log: Log, seq: number, wish: Wish): Batch | Miss {
    const index = log.indexFrom(seq);
    const extent = log.extents[index];
    if (!extent || extent.firstSeq > seq) return new Miss('lost', extent?.firstSeq ?? Infinity);
    if (!extent.isWritten) return new Miss('coming', extent.endSeq, extent);
    if (extent.batches) {
      const batch = batchFrom(extent.batches, seq);
      if (batch && batch.firstSeq <= seq) return batch;
      return new Miss('lost', batch?.firstSeq ?? extent.endSeq, extent);
    }
    const load = this.start(log, index, wish.isScattered);
    load.waiters.add(wish.wake);
    return new Miss(load.trouble ? 'troubled' : 'coming', extent.endSeq, extent);
  }

  /** As `find`, but it waits for what is coming. Only for messages that are written. */
  fetch(log: Log, seq: number, isScattered: boolean): Promise<Batch | Miss> {
    return new Promise((resolve) => {
      let isSettled = false;
      // The batch is taken in the wake-up, before the next read can push it out of the cache.
      const wake = (): void => {
        if (isSettled) return;
        const found = this.find(log, seq, { wake, isScattered });
        isSettled = !(found instanceof Miss && found.reason === 'coming');
        if (isSettled) resolve(found);
      };
      wake();
    });
  }

  /** Starts to read what follows `seq`, as far as `wanted` has messages in it. */
  readAhead(log: Log, seq: number, wanted: { overlaps(from: number, to: number): boolean }): void {
    const first = log.indexFrom(seq);
    for (let index = first, bytes = 0; index < first + READ_AHEAD.extents; index++) {
      const extent = log.extents[index];
      if (!extent || bytes >= READ_AHEAD.bytes || !this.cache.hasRoomAhead) return;
      if (!extent.batches && wanted.overlaps(extent.firstSeq, extent.endSeq)) {
        this.start(log, index, false);
      }
      bytes += extent.bytes;
    }
  }

  /** Call once the channels have had their turn at a batch that was just written. */
  settleFresh(log: Log, extent: Extent): void {
    const { batches } = extent;
    extent.batches = undefined;
    if (batches && log.cachedBytes < MAX_KEPT_FRESH_BYTES && log.isAwaited(extent)) {
      this.cache.add(log, extent, batches, false);
    }
  }

  /** The batches in `bytes`, which were read from the extent's place, with copies of the damaged ones. */
  async batchesOf(log: Log, extent: Extent, bytes: Buffer): Promise<Batch[]> {
    const intact = extent.decode(bytes, log);
    const { fetchCopies } = this.volume;
    if (!fetchCopies || intact.reduce((sum, { count }) => sum + count, 0) >= extent.count)
      return intact;
    const whole = [extent.firstSeq, extent.endSeq] as const;
    const missing = new RangeSet();
    for (const [from, to] of log.needed?.ranges(...whole) ?? [whole]) missing.add(from, to);
    for (const { firstSeq, count } of intact) missing.remove(firstSeq, firstSeq + count);
    const found = missing.size > 0 ? await fetchCopies(log, missing, extent) : [];
    return [...intact, ...found].sort((a, b) => a.firstSeq - b.firstSeq);
  }

  /** Replaces the one extent of a whole segment of format 1 by the ones that it really has. */
  async split(log: Log, whole: Extent): Promise<void> {
    const file = whole.file as DataFile;
    const read = (at: number, length: number): Promise<Buffer> =>
      this.reader.read(file, at, length);
    const { firstSeq, endSeq } = whole;
    const parts = await indexOldSegment({ file, firstSeq, endSeq }, log, read);
    if (log.extents.includes(whole)) log.replace(new Set([whole]), parts);
  }

  close(): void {
    this.closed = true;
  }

  private start(log: Log, index: number, isScattered: boolean): Load {
    const extent = log.extents[index] as Extent;
    if (extent.load && !extent.load.isDue) return extent.load;
    log.joinAt(index);
    const load = (extent.load ??= { trouble: undefined, isDue: false, waiters: new Set() });
    load.isDue = false;
    if (!this.closed) void this.load(log, extent, load, isScattered);
    return load;
  }

  private async load(log: Log, extent: Extent, load: Load, isScattered: boolean): Promise<void> {
    const { clock } = this.volume;
    const file = extent.file as DataFile;
    const cancel = clock.after(SLOW_READ_MS, () => {
      load.trouble ??= new Error(`a read of ${file.path} is taking long`);
      wakeAll(load);
    });
    try {
      if (extent.count === 0) {
        await this.split(log, extent);
      } else {
        const bytes = await this.reader.read(file, extent.offset, extent.bytes);
        this.cache.add(log, extent, await this.batchesOf(log, extent, bytes), isScattered);
      }
      extent.load = undefined;
    } catch (error) {
      load.trouble = asError(error);
      clock.after(READ_RETRY_MS, () => {
        load.isDue = true;
        wakeAll(load);
      });
    }
    cancel();
    wakeAll(load);
  }
}

function wakeAll({ waiters }: Load): void {
  const woken = [...waiters];
  waiters.clear();
  for (const wake of woken) wake();
}

/** The first that holds `seq` or a later message. */
function batchFrom(batches: readonly Batch[], seq: number): Batch | undefined {
  let low = 0;
  let high = batches.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    const { firstSeq, count } = batches[middle] as Batch;
    if (firstSeq + count > seq) high = middle;
    else low = middle + 1;
  }
  return batches[low];
}
