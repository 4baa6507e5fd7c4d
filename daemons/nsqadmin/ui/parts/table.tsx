import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { count } from '../format.js';
import { Card, Empty } from './layout.js';

const PAGE_ROWS = 50;
/** A list that is shorter needs no filter. */
export const FILTER_FROM = 10;

export interface Column<Row> {
  title: string;
  cell: (row: Row) => ComponentChildren;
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
  format = count,
): Column<Row> {
  const cell = (row: Row): VNode => {
    const value = of(row);
    return <span class={value ? '' : 'zero'}>{value === undefined ? '–' : format(value)}</span>;
  };
  return { title, cell, order: (row) => of(row) ?? -1, isNumber: true };
}

export function minor<Row>(...columns: Column<Row>[]): Column<Row>[] {
  return columns.map((column) => ({ ...column, isMinor: true }));
}

interface TableProps<Row> {
  title: string;
  rows: Row[];
  columns: Column<Row>[];
  /** Tells the rows apart, and is what the filter searches. */
  keyOf: (row: Row) => string;
  empty: VNode;
  aside?: ComponentChildren;
  /** For rows that the caller filters. */
  isFiltered?: boolean;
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
  isFiltered,
}: TableProps<Row>): VNode {
  const [sort, setSort] = useState<{ by: string; sign: number }>();
  const [filter, setFilter] = useState('');
  const [wantedPage, setPage] = useState(0);

  const found = rows.filter((row) =>
    keyOf(row).toLowerCase().includes(filter.trim().toLowerCase()),
  );
  const order = columns.find((column) => column.title === sort?.by)?.order;
  if (sort && order) found.sort((a, b) => sort.sign * compare(order(a), order(b)));
  const page = Math.max(0, Math.min(wantedPage, Math.ceil(found.length / PAGE_ROWS) - 1));
  const sortBy = ({ title: by, isNumber }: Column<Row>): void => {
    setSort({ by, sign: sort?.by === by ? -sort.sign : isNumber ? -1 : 1 });
    setPage(0);
  };
  const hasFilter = !isFiltered && (rows.length >= FILTER_FROM || filter !== '');
  const tools = (
    <>
      {hasFilter && (
        <Filter
          value={filter}
          onChange={(text) => {
            setFilter(text);
            setPage(0);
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
      {found.length > PAGE_ROWS && <Pager page={page} total={found.length} turnTo={setPage} />}
    </Card>
  );
}

export function Filter({
  value,
  onChange,
}: {
  value: string;
  onChange: (text: string) => void;
}): VNode {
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

function classOf({ isNumber, isMinor }: Pick<Column<never>, 'isNumber' | 'isMinor'>): string {
  return `${isNumber ? 'number' : ''} ${isMinor ? 'minor' : ''}`;
}

export function compare(a: number | string, b: number | string): number {
  return typeof a === 'number' && typeof b === 'number'
    ? a - b
    : collator.compare(String(a), String(b));
}
