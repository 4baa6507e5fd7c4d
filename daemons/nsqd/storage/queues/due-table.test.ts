import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { RangeSet } from '../logs/range-set.js';
import { PAGE_ROWS } from './due-page.js';
import { DueTable } from './due-table.js';
import { keyOf, LANES, spanAt, type Lane, type Span } from './span.js';

const keyOfSpan = ({ lane, seq }: Span) => keyOf(lane, seq);
const byDueTime = (a: Span, b: Span) => a.dueAt - b.dueAt || keyOfSpan(a) - keyOfSpan(b);
const text = (spans: Span[]) => spans.map((one) => Object.values(one).join()).join(' ');

/** It empties the table. */
function expectSame(table: DueTable, model: Map<number, Span>) {
  const spans = [...model.values()].sort(byDueTime);
  expect([table.size, table.countDueBy(300)]).toEqual([
    model.size,
    spans.filter(({ dueAt }) => dueAt <= 300).length,
  ]);
  for (const lane of LANES) {
    const own = spans.filter((one) => one.lane === lane).sort((a, b) => a.seq - b.seq);
    const seqs = RangeSet.of(own.map(({ seq }) => seq));
    expect(table.seqsOf(lane).toDeltas().join()).toBe(seqs.toDeltas().join());
    expect(text([...table.from(lane, 400)])).toBe(text(own.filter(({ seq }) => seq >= 400)));
  }
  expect(text(spans.map(() => [table.first(), table.dropFirst()][0]!))).toBe(text(spans));
  expect([table.firstDueAt, table.pages()]).toEqual([Infinity, []]);
}

test('a DueTable, and each copy of it, is a map that gives messages by due time, then by age', () => {
  const step = fc.record({
    act: fc.constantFrom('set', 'set', 'delete', 'drop', 'copy', 'add'),
    lane: fc.constantFrom<Lane>(0, 1, 1, 1),
    from: fc.nat(1000),
    count: fc.integer({ min: 1, max: 700 }),
    stride: fc.constantFrom(1, 1, 2, 7),
    spread: fc.constantFrom(0, 1, 7919),
  });
  fc.assert(
    fc.property(fc.array(step, { minLength: 5, maxLength: 12 }), (steps) => {
      const [table, model] = [new DueTable(), new Map<number, Span>()];
      const copies: [DueTable, Map<number, Span>][] = [];
      for (const { act, lane, from, count, stride, spread } of steps) {
        const keys = Array.from({ length: count }, (_, at) => keyOf(lane, from + at * stride));
        if (act === 'copy') {
          copies.push([table.copy(), new Map(model)]);
        } else if (act === 'delete') {
          const wrong = keys.filter((key) => table.delete(key) !== model.delete(key));
          expect(wrong).toEqual([]);
        } else if (act === 'drop') {
          for (const span of [...model.values()].sort(byDueTime).slice(0, count)) {
            table.dropFirst();
            model.delete(keyOfSpan(span));
          }
        } else {
          const [target, least] = act === 'set' ? [table, 0] : [new DueTable(), 300];
          for (const [at, key] of keys.entries()) {
            const span = spanAt(key, count, (at * spread) % 1000);
            target.set(key, span.dueAt, span.retries);
            if (span.seq >= least) model.set(key, span);
          }
          if (target !== table) table.addAll(target, [least, least]);
        }
      }
      for (const [one, itsModel] of [[table, model] as const, ...copies]) expectSame(one, itsModel);
    }),
    { seed: 1, numRuns: 20 },
  );
});

test('a DueTable has full pages while keys rise, and few once most of its messages have left', () => {
  const [table, count] = [new DueTable(), 20 * PAGE_ROWS];
  for (let seq = 0; seq < count; seq++) table.set(keyOf(1, 2 ** 40 + seq), (seq * 7919) % count, 0);
  expect(table.pages()).toHaveLength(20);
  expect(table.soonest(30, 3).map(({ dueAt }) => dueAt)).toEqual([0, 1, 2, 3]);
  while (table.size > PAGE_ROWS) table.dropFirst();
  expect(table.pages().length).toBeLessThanOrEqual(4);
});
