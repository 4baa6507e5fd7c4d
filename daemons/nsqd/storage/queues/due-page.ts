/** The most rows of a page. A change moves or searches at most this many. */
export const PAGE_ROWS = 128;

/** A row is a key, a due time and a count of retries. */
const FIELDS = 3;
const LEAST_CAPACITY = 2;
const IDLE_CAPACITY = 8;
const GROWTH = 4;

/** Some neighbouring rows of a `DueTable`, in the order of their keys. A row is no object. */
export class DuePage {
  size = 0;
  /** The row that is due first, and its due time and key. Of equals, it has the lowest key. */
  earliest = 0;
  earliestDueAt = Infinity;
  earliestKey = Infinity;
  /** Its place in its table's heap. */
  heapIndex = 0;

  /** Usually a later message is also due later, and then the earliest needs no search. */
  private isInDueOrder = true;
  /** Another page has the same cells, so they must be copied before they are changed. */
  private isShared = false;

  private constructor(private cells: Float64Array) {}

  static empty(capacity = LEAST_CAPACITY): DuePage {
    return new DuePage(new Float64Array(capacity * FIELDS));
  }

  get firstKey(): number {
    return this.key(0);
  }

  get lastKey(): number {
    return this.key(this.size - 1);
  }

  key(row: number): number {
    return this.cells[row * FIELDS] as number;
  }

  dueAt(row: number): number {
    return this.cells[row * FIELDS + 1] as number;
  }

  retries(row: number): number {
    return this.cells[row * FIELDS + 2] as number;
  }

  /** The first row whose key is at least `key`, or `size`. */
  rowFrom(key: number): number {
    if (this.size === 0 || key > this.lastKey) return this.size;
    let low = 0;
    for (let high = this.size - 1; low < high;) {
      const middle = (low + high) >>> 1;
      if (this.key(middle) < key) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  countDueBy(time: number): number {
    if (this.isInDueOrder && this.dueAt(this.size - 1) <= time) return this.size;
    let count = 0;
    for (let row = 0; row < this.size; row++) if (this.dueAt(row) <= time) count++;
    return count;
  }

  /** The page must not be full, and `row` must be where the key belongs. */
  insert(row: number, key: number, dueAt: number, retries: number): void {
    const { size } = this;
    if (size === this.capacity) this.reallocate(Math.min(size * GROWTH, PAGE_ROWS));
    else if (this.isShared) this.reallocate(this.capacity);
    this.isInDueOrder &&=
      (row === 0 || this.dueAt(row - 1) <= dueAt) && (row === size || dueAt <= this.dueAt(row));
    const { cells } = this;
    const at = row * FIELDS;
    if (row < size) cells.copyWithin(at + FIELDS, at, size * FIELDS);
    cells[at] = key;
    cells[at + 1] = dueAt;
    cells[at + 2] = retries;
    this.size++;
    const { earliestDueAt } = this;
    if (dueAt < earliestDueAt || (dueAt === earliestDueAt && key < this.earliestKey)) {
      this.setEarliest(row);
    } else if (row <= this.earliest) {
      this.earliest++;
    }
  }

  remove(row: number): void {
    if (this.isShared) this.reallocate(this.capacity);
    if (row < --this.size) {
      this.cells.copyWithin(row * FIELDS, (row + 1) * FIELDS, (this.size + 1) * FIELDS);
    }
    this.isInDueOrder ||= this.size <= 1;
    if (row === this.earliest) this.findEarliest();
    else if (row < this.earliest) this.earliest--;
  }

  /** Moves the rows from `row` on to a new page. */
  split(row: number): DuePage {
    const rest = DuePage.empty(PAGE_ROWS);
    rest.append(this, row);
    this.size = row;
    this.findEarliest();
    return rest;
  }

  /** Copies the rows of a page with higher keys, from `from` on. They must fit. */
  append(other: DuePage, from = 0): void {
    for (let row = from; row < other.size; row++) {
      this.insert(this.size, other.key(row), other.dueAt(row), other.retries(row));
    }
  }

  /** Gives back its memory if it uses very little of it. */
  shrink(): void {
    if (this.size <= IDLE_CAPACITY / 2 && this.capacity > IDLE_CAPACITY * GROWTH) {
      this.reallocate(IDLE_CAPACITY);
    }
  }

  /** The two share their memory until one of them changes. */
  copy(): DuePage {
    const copy = new DuePage(this.cells);
    copy.size = this.size;
    copy.isInDueOrder = this.isInDueOrder;
    copy.setEarliest(this.earliest);
    copy.isShared = this.isShared = true;
    return copy;
  }

  private get capacity(): number {
    return this.cells.length / FIELDS;
  }

  private findEarliest(): void {
    let earliest = 0;
    if (!this.isInDueOrder) {
      const { cells, size } = this;
      let least = Infinity;
      for (let row = 0; row < size; row++) {
        const dueAt = cells[row * FIELDS + 1] as number;
        if (dueAt >= least) continue;
        least = dueAt;
        earliest = row;
      }
    }
    this.setEarliest(earliest);
  }

  private setEarliest(row: number): void {
    this.earliest = row;
    this.earliestDueAt = row < this.size ? this.dueAt(row) : Infinity;
    this.earliestKey = row < this.size ? this.key(row) : Infinity;
  }

  private reallocate(capacity: number): void {
    const old = this.cells;
    this.cells = new Float64Array(capacity * FIELDS);
    this.cells.set(old.length > this.cells.length ? old.subarray(0, this.size * FIELDS) : old);
    this.isShared = false;
  }
}
