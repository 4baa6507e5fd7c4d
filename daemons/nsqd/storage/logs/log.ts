import type { Arrivals } from './arrivals.js';
import { pushExtent, type Extent, type LogName } from './extent.js';
import type { RangeSet } from './range-set.js';

/** New extents are joined once there are this many. */
const JOIN_EVERY = 256;
const NO_END = Number.MAX_SAFE_INTEGER;

/** Whoever reads a log from front to back. */
export interface LogReader {
  /** The next message that it wants, or Infinity. */
  readonly first: number;
}

/** A numbered run of messages. It is no file: it is the index of where its batches are. */
export class Log implements LogName {
  /**
   * The number that the next message gets. It starts as NaN so that V8 keeps it as a float, and with
   * it every number that comes from it. Otherwise the first sweep would turn them all into floats,
   * and V8 would discard the compiled code for a message's whole way.
   */
  end = NaN;
  /** In the order of their messages, with gaps where those are finished. */
  extents: Extent[] = [];
  /** What some queue needed at the last sweep, and all that came after. Undefined means all. */
  needed: RangeSet | undefined;
  readers: Set<LogReader> | undefined;
  /** Undefined until it has had a message, as most logs never do. */
  arrivals: Arrivals | undefined;
  /** How much of it the cache holds. */
  cachedBytes = 0;
  private unjoined = 0;

  constructor(
    readonly queueId: number,
    readonly isDeferred: boolean,
    readonly isExact = false,
  ) {
    this.end = 0;
  }

  /** The first message that has not reached the kernel, or Infinity. Those after it have not either. */
  get firstUnwritten(): number {
    let first = Infinity;
    for (let index = this.extents.length - 1; index >= 0; index--) {
      const extent = this.extents[index] as Extent;
      if (!extent.isWritten) first = extent.firstSeq;
      else if (extent.file) break;
    }
    return first;
  }

  /** The index of the first extent that holds `seq` or a later message. */
  indexFrom(seq: number): number {
    const { extents } = this;
    if ((extents.at(-1)?.firstSeq ?? Infinity) <= seq && seq < (extents.at(-1)?.endSeq ?? 0)) {
      return extents.length - 1;
    }
    let [low, high] = [0, extents.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((extents[middle] as Extent).endSeq > seq) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  append(extent: Extent): void {
    this.extents.push(extent);
    this.end = Math.max(this.end, extent.endSeq);
    if (++this.unjoined < JOIN_EVERY) return;
    const from = Math.max(0, this.extents.length - 2 * this.unjoined);
    for (const recent of this.extents.splice(from)) pushExtent(this.extents, recent, this);
    this.unjoined = 0;
  }

  hasAnyOf({ firstSeq, count }: { firstSeq: number; count: number }): boolean {
    return (this.extents[this.indexFrom(firstSeq)]?.firstSeq ?? Infinity) < firstSeq + count;
  }

  /** For extents that may come in any order. False if it has some of those messages already. */
  insert(extent: Extent): boolean {
    const index = this.indexFrom(extent.firstSeq);
    const next = this.extents[index];
    if (next && next.firstSeq < extent.endSeq) return false;
    const before = this.extents[index - 1];
    // To join across a gap would shut out the extent that is yet to come for it.
    const isJoined = before?.endSeq === extent.firstSeq && before.absorb(extent, this);
    if (!isJoined) this.extents.splice(index, 0, extent);
    this.end = Math.max(this.end, extent.endSeq);
    return true;
  }

  /** Joins the extent at `index` with all that follow and can share its read. */
  joinAt(index: number): void {
    const { extents } = this;
    let next = index + 1;
    while (next < extents.length && extents[index]?.absorb(extents[next] as Extent, this)) next++;
    if (next > index + 1) extents.splice(index + 1, next - index - 1);
  }

  /** Joins the extent with its neighbours, unless it is part of another by now. */
  joinAround(extent: Extent): void {
    const index = this.indexFrom(extent.firstSeq);
    if (this.extents[index] === extent && index > 0) this.joinAt(index - 1);
    if (this.extents[index] === extent) this.joinAt(index);
  }

  /**
   * Puts `added`, which are in order, in the place of `removed`. Messages may have been finished
   * while they were copied, and their neighbours joined across the gap. Such copies are left out.
   */
  replace(removed: ReadonlySet<Extent>, added: readonly Extent[]): void {
    this.extents = this.extents.filter((extent) => !removed.has(extent));
    const fitting = added.filter((extent) => !this.spans(extent));
    this.extents = this.extents.concat(fitting).sort((a, b) => a.firstSeq - b.firstSeq);
  }

  /** Forgets the extents that hold none of `needed`, and shows each to `onDropped`. */
  sweep(needed: RangeSet, onDropped: (extent: Extent) => void): void {
    const kept: Extent[] = [];
    for (const extent of this.extents) {
      const live = needed.countIn(extent.firstSeq, extent.endSeq);
      const count = extent.count || extent.endSeq - extent.firstSeq;
      extent.liveBytes = extent.bytes * Math.min(1, live / count);
      if (live > 0) pushExtent(kept, extent, this);
      else onDropped(extent);
    }
    this.extents = kept;
    this.unjoined = 0;
    needed.add(this.end, NO_END);
    this.needed = kept.length > 0 ? needed : undefined;
  }

  /** Whether a reader has yet to pass the end of the extent. */
  isAwaited({ endSeq }: Extent): boolean {
    for (const reader of this.readers ?? []) if (reader.first < endSeq) return true;
    return false;
  }

  /** Whether one of its extents reaches over all these numbers. */
  private spans({ firstSeq, endSeq }: Extent): boolean {
    const around = this.extents[this.indexFrom(firstSeq)];
    return around !== undefined && around.firstSeq <= firstSeq && endSeq <= around.endSeq;
  }
}
