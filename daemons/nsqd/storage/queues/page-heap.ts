import type { DuePage } from './due-page.js';

/** A min-heap of pages by their earliest rows. Each page knows its place, so any can be moved. */
export class PageHeap {
  /** Those near the front are due early, and the first is due first. */
  readonly pages: DuePage[] = [];

  add(page: DuePage): void {
    page.heapIndex = this.pages.push(page) - 1;
    this.update(page);
  }

  remove(page: DuePage): void {
    const last = this.pages.pop() as DuePage;
    if (last === page) return;
    this.put(last, page.heapIndex);
    this.update(last);
  }

  /** Call when the page's earliest row may have changed, and before another page's does. */
  update(page: DuePage): void {
    const { pages } = this;
    let index = page.heapIndex;
    while (index > 0) {
      const parent = pages[(index - 1) >> 1] as DuePage;
      if (!isBefore(page, parent)) break;
      this.put(parent, index);
      index = (index - 1) >> 1;
    }
    for (let child = index * 2 + 1; child < pages.length; child = index * 2 + 1) {
      const hasSibling = child + 1 < pages.length;
      if (hasSibling && isBefore(pages[child + 1] as DuePage, pages[child] as DuePage)) child++;
      if (!isBefore(pages[child] as DuePage, page)) break;
      this.put(pages[child] as DuePage, index);
      index = child;
    }
    this.put(page, index);
  }

  /** Visits only the pages with something due, and their children. */
  countDueBy(time: number, index = 0): number {
    const page = this.pages[index];
    if (!page || page.earliestDueAt > time) return 0;
    const below = this.countDueBy(time, index * 2 + 1) + this.countDueBy(time, index * 2 + 2);
    return page.countDueBy(time) + below;
  }

  private put(page: DuePage, index: number): void {
    this.pages[index] = page;
    page.heapIndex = index;
  }
}

function isBefore(one: DuePage, other: DuePage): boolean {
  return one.earliestDueAt === other.earliestDueAt
    ? one.earliestKey < other.earliestKey
    : one.earliestDueAt < other.earliestDueAt;
}
