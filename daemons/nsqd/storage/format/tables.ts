import { noteBuffer } from '../../../../runtime/heap.js';
import { encodeEntry, ENTRY_BODY, Kind } from './entry.js';

const ROWS_AT = ENTRY_BODY + 4;
const CELL_BYTES = 8;
/** A long table is cut into entries of this many rows. */
export const MAX_ROWS = 16_384;

/** A kind of entry that lists rows of numbers for one queue. */
class Table<Row extends number[]> {
  constructor(
    private readonly kind: Kind,
    readonly columns: Row['length'],
  ) {}

  *encode(queueId: number, rows: Iterable<Row>): Generator<Buffer> {
    let cells: number[] = [];
    for (const row of rows) {
      if (cells.push(...row) < MAX_ROWS * this.columns) continue;
      yield this.entryOf(queueId, cells);
      cells = [];
    }
    if (cells.length > 0) yield this.entryOf(queueId, cells);
  }

  queueIdOf(entry: Buffer): number {
    return entry.readUInt32BE(ENTRY_BODY);
  }

  *rowsOf(entry: Buffer): Generator<Row> {
    const cells = this.cellsOf(entry);
    for (let at = 0; at < cells.length; at += this.columns) {
      const row: number[] = [];
      for (let cell = at; cell < at + this.columns; cell++) row.push(cells[cell] as number);
      yield row as Row;
    }
  }

  /** Its rows, one after another. For a long table, this is far quicker than `rowsOf`. */
  cellsOf(entry: Buffer): Float64Array {
    const rows = Math.floor(Math.max(0, entry.length - ROWS_AT) / CELL_BYTES / this.columns);
    const [cells, view] = [new Float64Array(rows * this.columns), viewOf(entry)];
    noteBuffer(cells.byteLength);
    for (let cell = 0; cell < cells.length; cell++) {
      cells[cell] = view.getFloat64(ROWS_AT + cell * CELL_BYTES);
    }
    return cells;
  }

  /** One entry, of at most `MAX_ROWS` rows that follow each other in `cells`. */
  entryOf(queueId: number, cells: ArrayLike<number>): Buffer {
    return encodeEntry(this.kind, ROWS_AT + cells.length * CELL_BYTES, (entry) => {
      const view = viewOf(entry);
      entry.writeUInt32BE(queueId, ENTRY_BODY);
      for (let cell = 0; cell < cells.length; cell++) {
        view.setFloat64(ROWS_AT + cell * CELL_BYTES, cells[cell] as number);
      }
    });
  }
}

function viewOf({ buffer, byteOffset, length }: Buffer): DataView {
  return new DataView(buffer, byteOffset, length);
}

/** `key` names the message. `dueAt` is in Unix milliseconds, or `FINISHED`. */
export type ScheduleRow = [key: number, dueAt: number, retries: number];
export const FINISHED = -1;
export const SCHEDULE = new Table<ScheduleRow>(Kind.schedule, 3);

/** `log` is 1 for deferred messages, else 0. `file` counts through the checkpoint's list. */
export type ExtentRow = [
  log: number,
  file: number,
  offset: number,
  bytes: number,
  firstSeq: number,
  endSeq: number,
  count: number,
];
export const EXTENTS = new Table<ExtentRow>(Kind.extents, 7);
