/** A set of record numbers, as sorted ranges that include their start and not their end. */
export class RangeSet {
  size = 0;
  /** Start, end, start, end: strictly increasing. */
  private bounds: number[] = [];

  /** Reads what `toDeltas` gave. */
  static fromDeltas(deltas: readonly number[]): RangeSet {
    const set = new RangeSet();
    let bound = 0;
    set.bounds = deltas.map((delta) => (bound += delta));
    set.size = set.countBetween(0, set.bounds.length);
    return set;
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

  addAll(other: RangeSet): void {
    for (let index = 0; index < other.bounds.length; index += 2) {
      this.add(other.bounds[index] ?? 0, other.bounds[index + 1] ?? 0);
    }
  }

  overlaps(from: number, to: number): boolean {
    const index = this.boundsUpTo(from);
    return from < to && (index % 2 === 1 || (this.bounds[index] ?? Infinity) < to);
  }

  /** Each bound as its distance from the one before, which keeps a checkpoint short. */
  toDeltas(): number[] {
    return this.bounds.map((bound, index) => bound - (this.bounds[index - 1] ?? 0));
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
    let [low, high] = [0, this.bounds.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.bounds[middle] ?? Infinity) <= value) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
