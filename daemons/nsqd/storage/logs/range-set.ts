/** Which numbers two sets give: bit 1 keeps those only in the first, 2 only in the second, 3 in both. */
const Keep = { either: 0b1110, onlyFirst: 0b0010, both: 0b1000 } as const;

/** A set of record numbers, as sorted ranges that include their start and not their end. */
export class RangeSet {
  size = 0;
  /** Start, end, start, end: strictly increasing. */
  private bounds: number[] = [];

  static {
    // V8 then keeps `size` as a float from the start. A later change would discard compiled code.
    RangeSet.between(0, Number.MAX_SAFE_INTEGER);
  }

  /** Reads what `toDeltas` gave. A peer's may be out of order, and the set is sound even then. */
  static fromDeltas(deltas: readonly number[]): RangeSet {
    const set = new RangeSet();
    for (let index = 1, to = 0; index < deltas.length; index += 2) {
      const from = to + (deltas[index - 1] as number);
      to = from + (deltas[index] as number);
      if (from < to) set.add(from, to);
    }
    return set;
  }

  /** It keeps the list, which must be start, end, start, end, and strictly increasing. */
  static fromBounds(bounds: number[]): RangeSet {
    const set = new RangeSet();
    set.bounds = bounds;
    set.size = set.countBetween(0, set.bounds.length);
    return set;
  }

  static between(from: number, to: number): RangeSet {
    const set = new RangeSet();
    set.add(from, to);
    return set;
  }

  /** Of numbers in any order, which may repeat. */
  static of(numbers: ArrayLike<number>): RangeSet {
    const set = new RangeSet();
    for (const number of Float64Array.from(numbers).sort()) {
      if (number >= set.end) set.add(number, number + 1);
    }
    return set;
  }

  get rangeCount(): number {
    return this.bounds.length / 2;
  }

  /** One past the highest number, or 0. */
  get end(): number {
    return this.bounds.at(-1) ?? 0;
  }

  /** The lowest number, or Infinity. */
  get first(): number {
    return this.bounds[0] ?? Infinity;
  }

  /** Where the range that begins at `first` ends. */
  get firstEnd(): number {
    return this.bounds[1] ?? Infinity;
  }

  add(from: number, to: number): void {
    const last = this.bounds.length - 1;
    if (this.bounds[last] === from && to > from) {
      this.bounds[last] = to;
      this.size += to - from;
    } else if (last < 0 && to > from) {
      this.bounds = [from, to];
      this.size = to - from;
    } else if (from > (this.bounds[last] ?? Infinity) && to > from) {
      this.bounds.push(from, to);
      this.size += to - from;
    } else {
      this.assign(from, to, true);
    }
  }

  remove(from: number, to: number): void {
    if (from === this.first && to > from && to < this.firstEnd) {
      this.bounds[0] = to;
      this.size -= to - from;
    } else if (from === this.first && to - from === this.size && to === this.firstEnd) {
      this.bounds = [];
      this.size = 0;
    } else {
      this.assign(from, to, false);
    }
  }

  /** A new set of those that are in either. */
  union(other: RangeSet): RangeSet {
    if (other.size === 0) return this.copy();
    return this.size === 0 ? other.copy() : this.combine(other, Keep.either);
  }

  /** A new set of those that `other` lacks. */
  without(other: RangeSet): RangeSet {
    if (this.size === 0 || other.size === 0) return this.copy();
    return this.combine(other, Keep.onlyFirst);
  }

  /** A new set of those that `other` has too. */
  intersection(other: RangeSet): RangeSet {
    return this.size === 0 || other.size === 0 ? new RangeSet() : this.combine(other, Keep.both);
  }

  copy(): RangeSet {
    const copy = new RangeSet();
    copy.bounds = this.bounds.slice();
    copy.size = this.size;
    return copy;
  }

  /** The lowest number from `value` on, or Infinity. */
  nextFrom(value: number): number {
    const index = this.boundsUpTo(value);
    return index % 2 === 1 ? value : (this.bounds[index] ?? Infinity);
  }

  /** Where the range that holds `member` ends. */
  endOfRange(member: number): number {
    return this.bounds[this.boundsUpTo(member)] ?? member;
  }

  /** Its ranges, cut to what lies from `from` up to `to`. */
  *ranges(from = 0, to = Infinity): Generator<[from: number, to: number]> {
    const { bounds } = this;
    const passed = this.boundsUpTo(from);
    for (let index = passed - (passed % 2); (bounds[index] ?? Infinity) < to; index += 2) {
      yield [Math.max(bounds[index] ?? 0, from), Math.min(bounds[index + 1] ?? 0, to)];
    }
  }

  overlaps(from: number, to: number): boolean {
    return this.nextFrom(from) < to;
  }

  countIn(from: number, to: number): number {
    const { bounds } = this;
    const passed = this.boundsUpTo(from);
    let count = 0;
    for (let index = passed - (passed % 2); index < bounds.length; index += 2) {
      const start = bounds[index] as number;
      if (start >= to) break;
      count += Math.min(bounds[index + 1] as number, to) - Math.max(start, from);
    }
    return count;
  }

  /** Each bound as its distance from the one before, which keeps a checkpoint short. */
  toDeltas(): number[] {
    const { bounds } = this;
    return bounds.map((bound, index) =>
      index > 0 ? bound - (bounds[index - 1] as number) : bound,
    );
  }

  /** One pass over the bounds of both, which makes no object for a range. */
  private combine({ bounds: theirs }: RangeSet, keep: number): RangeSet {
    const mine = this.bounds;
    const bounds = new Array<number>(mine.length + theirs.length);
    let length = 0;
    for (let a = 0, b = 0; a < mine.length || b < theirs.length;) {
      const isMine =
        b === theirs.length || (a < mine.length && (mine[a] as number) <= (theirs[b] as number));
      const bound = (isMine ? mine[a++] : theirs[b++]) as number;
      if (isMine && b < theirs.length && theirs[b] === bound) b++;
      const isKept = (keep >> ((a & 1) + 2 * (b & 1))) & 1;
      if (isKept !== (length & 1)) bounds[length++] = bound;
    }
    bounds.length = length;
    return RangeSet.fromBounds(bounds);
  }

  private assign(from: number, to: number, present: boolean): void {
    if (from >= to) return;
    // An odd number of bounds before a point means that the point is in the set.
    const [low, high] = [this.boundsUpTo(from - 1), this.boundsUpTo(to)];
    const edges: number[] = [];
    if ((low % 2 === 1) !== present) edges.push(from);
    if ((high % 2 === 1) !== present) edges.push(to);
    const [firstPair, pairsEnd] = [low - (low % 2), high + (high % 2)];
    this.size -= this.countBetween(firstPair, pairsEnd);
    this.bounds.splice(low, high - low, ...edges);
    this.size += this.countBetween(firstPair, pairsEnd - (high - low) + edges.length);
  }

  private countBetween(fromIndex: number, toIndex: number): number {
    let count = 0;
    for (let index = fromIndex; index < toIndex; index += 2) {
      count += (this.bounds[index + 1] ?? 0) - (this.bounds[index] ?? 0);
    }
    return count;
  }

  /** How many bounds are at most `value`. */
  private boundsUpTo(value: number): number {
    let low = 0;
    let high = this.bounds.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.bounds[middle] ?? Infinity) <= value) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
