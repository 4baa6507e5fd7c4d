import { RangeSet } from '../logs/range-set.js';
import { DuePage, PAGE_ROWS } from './due-page.js';
import { PageHeap } from './page-heap.js';
import { keyOf, laneOf, seqOf, spanAt, type Lane, type Span } from './span.js';

const NO_PAGES: readonly DuePage[] = [];

/**
 * The due time and retries of each of many messages, at 24 bytes a message. Each lane's rows are
 * kept by key, in pages, and a heap orders the pages by their earliest rows. So a message is as
 * cheap to find by its key as by its due time, and a copy of the table copies no rows.
 */
export class DueTable {
  size = 0;
  /** By lane, in the order of their keys. No page is empty. */
  private readonly lanes: (DuePage[] | undefined)[] = [];
  private readonly heap = new PageHeap();
  /** The last small page that fell empty. A queue with one retry at a time then allocates nothing. */
  private spare: DuePage | undefined;

  /** Infinity when it is empty. */
  get firstDueAt(): number {
    return this.size > 0 ? this.firstPage.earliestDueAt : Infinity;
  }

  /** The message that is due first and, of equals, the oldest. The table must not be empty. */
  first(): Span {
    return spanIn(this.firstPage, this.firstPage.earliest);
  }

  dropFirst(): void {
    this.remove(this.firstPage, this.firstPage.earliest);
  }

  /** Adds the message, or replaces what it has for it. */
  set(key: number, dueAt: number, retries: number): void {
    const pages = (this.lanes[laneOf(key)] ??= []);
    const index = indexOf(pages, key);
    let page = pages[index] ?? this.place(pages, 0, this.spare ?? DuePage.empty());
    if (page === this.spare) this.spare = undefined;
    let row = page.rowFrom(key);
    if (row < page.size && page.key(row) === key) {
      page.remove(row);
      this.size--;
    } else if (page.size === PAGE_ROWS) {
      // Keys mostly rise, so a page that is outgrown at the lane's end stays full.
      const kept = row === PAGE_ROWS && page === pages.at(-1) ? PAGE_ROWS : PAGE_ROWS / 2;
      const rest = page.split(kept);
      this.heap.update(page);
      this.place(pages, index + 1, rest);
      if (row >= kept) [page, row] = [rest, row - kept];
    }
    page.insert(row, key, dueAt, retries);
    this.size++;
    this.heap.update(page);
  }

  /** False if it does not have the message. */
  delete(key: number): boolean {
    const pages = this.pagesOf(laneOf(key));
    const page = pages[indexOf(pages, key)];
    const row = page?.rowFrom(key) ?? 0;
    if (!page || row === page.size || page.key(row) !== key) return false;
    this.remove(page, row);
    return true;
  }

  /** Adds the other's messages, by lane from the given numbers on. Whole pages are shared. */
  addAll(other: DueTable, from: readonly number[] = []): void {
    for (const [lane, theirs = NO_PAGES] of other.lanes.entries()) {
      const fromKey = keyOf(lane as Lane, from[lane] ?? 0);
      for (const page of theirs) {
        const pages = (this.lanes[lane] ??= []);
        const index = indexOf(pages, page.lastKey);
        const isBefore = (pages[index]?.firstKey ?? Infinity) > page.lastKey;
        const fitsBetween = isBefore || (pages[index] as DuePage).lastKey < page.firstKey;
        if (fitsBetween && page.firstKey >= fromKey && page.size >= PAGE_ROWS / 4) {
          this.place(pages, isBefore ? index : index + 1, page.copy());
          this.size += page.size;
          continue;
        }
        for (let row = page.rowFrom(fromKey); row < page.size; row++) {
          this.set(page.key(row), page.dueAt(row), page.retries(row));
        }
      }
    }
  }

  /** No later change of one shows in the other. */
  copy(): DueTable {
    const copy = new DueTable();
    copy.addAll(this);
    return copy;
  }

  countDueBy(time: number): number {
    return this.heap.countDueBy(time);
  }

  /** Up to `most` messages that are due by `time`, and that are among the first to be. */
  soonest(most: number, time: number): Span[] {
    const found: Span[] = [];
    for (const page of this.heap.pages.slice(0, most)) {
      for (let row = 0; row < page.size; row++) {
        const dueAt = page.dueAt(row);
        if (dueAt > time || (found.length === most && dueAt >= (found.at(-1) as Span).dueAt)) {
          continue;
        }
        found.splice(found.findLastIndex((one) => one.dueAt <= dueAt) + 1, 0, spanIn(page, row));
        if (found.length > most) found.pop();
      }
    }
    return found;
  }

  /** The numbers of a lane's messages. It looks only into the pages that have gaps. */
  seqsOf(lane: Lane): RangeSet {
    const pages = this.pagesOf(lane);
    const most = pages.reduce((sum, page) => sum + (hasGaps(page) ? page.size : 1), 0);
    const bounds = new Array<number>(2 * most);
    let [length, end] = [0, -1];
    for (const page of pages) {
      const step = hasGaps(page) ? 1 : page.size;
      for (let row = 0; row < page.size; row += step) {
        const seq = seqOf(page.key(row));
        if (seq !== end) bounds[(length += 2) - 2] = seq;
        bounds[length - 1] = end = seq + step;
      }
    }
    bounds.length = length;
    return RangeSet.fromBounds(bounds);
  }

  /** A lane's messages by number, from `seq` on. The table must not change meanwhile. */
  *from(lane: Lane, seq: number): Generator<Span> {
    const [pages, key] = [this.pagesOf(lane), keyOf(lane, seq)];
    for (const page of pages.slice(indexOf(pages, key))) {
      for (let row = page.rowFrom(key); row < page.size; row++) yield spanIn(page, row);
    }
  }

  /** Lane by lane, in the order of their keys. They are only to be read. */
  pages(): DuePage[] {
    return this.lanes.flatMap((pages) => pages ?? []);
  }

  private get firstPage(): DuePage {
    return this.heap.pages[0] as DuePage;
  }

  private pagesOf(lane: Lane): readonly DuePage[] {
    return this.lanes[lane] ?? NO_PAGES;
  }

  private place(pages: DuePage[], index: number, page: DuePage): DuePage {
    if (index === pages.length) pages.push(page);
    else pages.splice(index, 0, page);
    this.heap.add(page);
    return page;
  }

  private remove(page: DuePage, row: number): void {
    const { firstKey } = page;
    this.size--;
    if (page.size === 1) {
      const pages = this.lanes[laneOf(firstKey)] as DuePage[];
      if (pages.length > 1) pages.splice(indexOf(pages, firstKey), 1);
      else this.spare = pages.pop();
      this.heap.remove(page);
      page.remove(row);
      return;
    }
    page.remove(row);
    this.heap.update(page);
    if (page.size <= PAGE_ROWS / 4) this.compact(page);
  }

  /** Joins a small page with a small neighbour, so that memory follows the number of rows. */
  private compact(page: DuePage): void {
    const pages = this.lanes[laneOf(page.firstKey)] as DuePage[];
    if (pages.length === 1) page.shrink();
    const index = indexOf(pages, page.firstKey);
    for (let left = Math.max(0, index - 1); left <= index && left + 1 < pages.length; left++) {
      const low = pages[left] as DuePage;
      const high = pages[left + 1] as DuePage;
      if (low.size + high.size > (PAGE_ROWS * 3) / 4) continue;
      pages.splice(left + 1, 1);
      this.heap.remove(high);
      low.append(high);
      this.heap.update(low);
      return;
    }
  }
}

/** The last page that begins at or before the key, or else 0. */
function indexOf(pages: readonly DuePage[], key: number): number {
  let high = pages.length - 1;
  if (high <= 0) return 0;
  if ((pages[high] as DuePage).firstKey <= key) return high;
  let low = 0;
  while (low < high) {
    const middle = (low + high + 1) >>> 1;
    if ((pages[middle] as DuePage).firstKey <= key) low = middle;
    else high = middle - 1;
  }
  return low;
}

function hasGaps({ firstKey, lastKey, size }: DuePage): boolean {
  return seqOf(lastKey) - seqOf(firstKey) >= size;
}

function spanIn(page: DuePage, row: number): Span {
  return spanAt(page.key(row), page.retries(row), page.dueAt(row));
}
