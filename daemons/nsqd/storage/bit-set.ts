import { RangeSet } from './range-set.js';

const PAGE_BITS = 4096;

interface Page {
  bytes: Uint8Array;
  count: number;
}

/** A set of record numbers that are added in rising order and deleted in any, each in O(1). */
export class BitSet {
  size = 0;
  private readonly pages = new Map<number, Page>();

  add(seq: number): void {
    const [key, bit] = split(seq);
    const page = this.pages.get(key) ?? { bytes: new Uint8Array(PAGE_BITS / 8), count: 0 };
    this.pages.set(key, page);
    if (isSet(page, bit)) return;
    flip(page, bit);
    page.count++;
    this.size++;
  }

  has(seq: number): boolean {
    const [key, bit] = split(seq);
    const page = this.pages.get(key);
    return page !== undefined && isSet(page, bit);
  }

  delete(seq: number): void {
    const [key, bit] = split(seq);
    const page = this.pages.get(key);
    if (!page || !isSet(page, bit)) return;
    flip(page, bit);
    this.size--;
    if (--page.count === 0) this.pages.delete(key);
  }

  count(from: number, to: number): number {
    let count = 0;
    for (let [key] = split(from); key * PAGE_BITS < to; key++) {
      const page = this.pages.get(key);
      if (!page) continue;
      const low = Math.max(0, from - key * PAGE_BITS);
      const high = Math.min(PAGE_BITS, to - key * PAGE_BITS);
      if (high - low === PAGE_BITS) count += page.count;
      else for (let bit = low; bit < high; bit++) count += Number(isSet(page, bit));
    }
    return count;
  }

  toRanges(): RangeSet {
    const ranges = new RangeSet();
    for (const [key, page] of this.pages) {
      const base = key * PAGE_BITS;
      if (page.count === PAGE_BITS) {
        ranges.add(base, base + PAGE_BITS);
        continue;
      }
      for (let bit = 0; bit < PAGE_BITS; bit++) {
        if (isSet(page, bit)) ranges.add(base + bit, base + bit + 1);
      }
    }
    return ranges;
  }
}

function split(seq: number): [key: number, bit: number] {
  return [Math.floor(seq / PAGE_BITS), seq % PAGE_BITS];
}

function isSet({ bytes }: Page, bit: number): boolean {
  return ((bytes[bit >> 3] ?? 0) & (1 << (bit & 7))) !== 0;
}

function flip({ bytes }: Page, bit: number): void {
  bytes[bit >> 3] = (bytes[bit >> 3] ?? 0) ^ (1 << (bit & 7));
}
