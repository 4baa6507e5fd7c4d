import type { ComponentChildren, VNode } from 'preact';
import { count } from '../format.js';
import { useKeptState } from '../router.js';
import { Card, Empty } from './layout.js';

const PAGE_ROWS = 50;
/** A list that is shorter needs no filter. */
const FILTER_FROM = 10;

export interface Column<Row> {
  title: string;
  cell: (row: Row) => ComponentChildren;
  /** What the cell says, for the filter. Default: the cell if it is text, or else its order. */
  text?: (row: Row) => string;
  /** Without it, the column cannot be sorted by. */
  order?: (row: Row) => number | string;
  isNumber?: boolean;
  /** Left out on a narrow screen. */
  isMinor?: boolean;
}

/** A column of figures, with dimmed zeros and a dash where there is none. */
export function figure<Row>(
  title: string,
  of: (row: Row) => number | undefined,
  format: (value: number, row: Row) => string = (value) => count(value),
): Column<Row> {
  const text = (row: Row): string => {
    const value = of(row);
    return value === undefined ? '–' : format(value, row);
  };
  const cell = (row: Row): VNode => <span class={of(row) ? '' : 'zero'}>{text(row)}</span>;
  return { title, cell, text, order: (row) => of(row) ?? -1, isNumber: true };
}

export function minor<Row>(...columns: Column<Row>[]): Column<Row>[] {
  return columns.map((column) => ({ ...column, isMinor: true }));
}

interface TableProps<Row> {
  title: string;
  rows: Row[];
  columns: Column<Row>[];
  /** Tells the rows apart. */
  keyOf: (row: Row) => string;
  empty: VNode;
  aside?: ComponentChildren;
  /** For a caller that needs the filter's text too. The filter is then always shown. */
  search?: [text: string, set: (text: string) => void];
}

interface Arrangement {
  filter: string;
  sort?: { by: string; sign: number };
  page: number;
}

const collator = new Intl.Collator('en', { numeric: true });

/** A card with a table that can be sorted and filtered, and that draws one page of rows. */
export function Table<Row>({
  title,
  rows,
  columns,
  keyOf,
  empty,
  aside,
  search,
}: TableProps<Row>): VNode {
  // A title may start with the number of rows.
  const name = title.replace(/^[\d,]+ |s$/g, '');
  const [kept, arrange] = useKeptState<Arrangement>(name, { filter: '', page: 0 });
  const { sort, page: wantedPage } = kept;
  const filter = search?.[0] ?? kept.filter;

  const found = rows.filter((row) => filter === '' || matches(row, columns, filter));
  const order = columns.find((column) => column.title === sort?.by)?.order;
  if (sort && order) found.sort((a, b) => sort.sign * compare(order(a), order(b)));
  const page = Math.max(0, Math.min(wantedPage, Math.ceil(found.length / PAGE_ROWS) - 1));
  const sortBy = ({ title: by, isNumber }: Column<Row>): void => {
    arrange({
      ...kept,
      sort: { by, sign: sort?.by === by ? -sort.sign : isNumber ? -1 : 1 },
      page: 0,
    });
  };
  const hasFilter = search !== undefined || rows.length >= FILTER_FROM || filter !== '';
  const tools = (
    <>
      {hasFilter && (
        <Filter
          value={filter}
          onChange={(text) => {
            arrange({ sort, filter: text, page: 0 });
            search?.[1](text);
          }}
        />
      )}
      {aside}
    </>
  );
  if (found.length === 0) {
    return (
      <Card title={title} aside={tools}>
        {rows.length === 0 ? empty : <Empty title="Nothing matches" />}
      </Card>
    );
  }
  return (
    <Card title={title} aside={tools}>
      <div class="scroll">
        <table>
          <thead>
            <tr>
              {columns.map((column) => (
                <th
                  key={column.title}
                  class={classOf(column)}
                  aria-sort={
                    sort?.by === column.title
                      ? sort.sign > 0
                        ? 'ascending'
                        : 'descending'
                      : undefined
                  }
                >
                  {column.order ? (
                    <button
                      onClick={() => {
                        sortBy(column);
                      }}
                    >
                      {column.title}
                    </button>
                  ) : (
                    column.title
                  )}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {found.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS).map((row) => (
              <tr key={keyOf(row)}>
                {columns.map((column) => (
                  <td key={column.title} class={classOf(column)}>
                    {column.cell(row)}
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {found.length > PAGE_ROWS && (
        <Pager
          page={page}
          total={found.length}
          turnTo={(to) => {
            arrange({ ...kept, page: to });
          }}
        />
      )}
    </Card>
  );
}

function Filter({ value, onChange }: { value: string; onChange: (text: string) => void }): VNode {
  return (
    <input
      type="search"
      aria-label="Filter"
      placeholder="Filter"
      value={value}
      onInput={(event) => {
        onChange(event.currentTarget.value);
      }}
    />
  );
}

function Pager({
  page,
  total,
  turnTo,
}: {
  page: number;
  total: number;
  turnTo: (page: number) => void;
}): VNode {
  const end = Math.min(total, (page + 1) * PAGE_ROWS);
  return (
    <footer>
      <span class="muted">
        {count(page * PAGE_ROWS + 1)}–{count(end)} of {count(total)}
      </span>
      <button
        disabled={page === 0}
        onClick={() => {
          turnTo(page - 1);
        }}
      >
        Previous
      </button>
      <button
        disabled={end === total}
        onClick={() => {
          turnTo(page + 1);
        }}
      >
        Next
      </button>
    </footer>
  );
}

/** Whether each word of the filter is somewhere in what the row shows. */
function matches<Row>(row: Row, columns: Column<Row>[], filter: string): boolean {
  const texts = columns.map(({ text, cell, order }) => {
    if (text) return text(row);
    const shown = cell(row);
    return typeof shown === 'string' ? shown : String(order?.(row) ?? '');
  });
  // A channel is shown as `topic / channel`, and is often typed without the spaces.
  const words = filter.toLowerCase().split(/[\s/·]+/);
  const all = texts.join(' ').toLowerCase();
  return words.every((word) => all.includes(word));
}

function classOf({ isNumber, isMinor }: Pick<Column<never>, 'isNumber' | 'isMinor'>): string {
  return `${isNumber ? 'number' : ''} ${isMinor ? 'minor' : ''}`;
}

export function compare(a: number | string, b: number | string): number {
  return typeof a === 'number' && typeof b === 'number'
    ? a - b
    : collator.compare(String(a), String(b));
}
