import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { BitSet } from './bit-set.js';
import { DueHeap } from './due-heap.js';
import { RangeSet } from './range-set.js';

const SEEDED = { seed: 1, numRuns: 200 };
const upTo = (count: number, from = 0) =>
  Array.from({ length: Math.max(0, count) }, (_, index) => from + index);

test('a RangeSet is the set of its numbers', () => {
  const step = fc.tuple(fc.boolean(), fc.nat(30), fc.nat(8));
  fc.assert(
    fc.property(fc.array(step, { maxLength: 30 }), (steps) => {
      const [ranges, model] = [new RangeSet(), new Set<number>()];
      for (const [adds, from, count] of steps) {
        ranges[adds ? 'add' : 'remove'](from, from + count);
        for (const number of upTo(count, from)) model[adds ? 'add' : 'delete'](number);
      }
      const restored = RangeSet.fromDeltas(ranges.toDeltas());
      const members = upTo(40).filter((number) => restored.overlaps(number, number + 1));
      expect(members).toEqual(upTo(40).filter((number) => model.has(number)));
      expect([ranges.size, restored.size, ranges.first]).toEqual([
        model.size,
        model.size,
        Math.min(...model),
      ]);
      expect(ranges.toDeltas().slice(1)).not.toContain(0);
    }),
    SEEDED,
  );
});

test('a BitSet counts and lists across pages, beyond 32 bits', () => {
  const base = 2 ** 40 - 5000;
  fc.assert(
    fc.property(fc.uniqueArray(fc.nat(9999)), fc.nat(9999), fc.nat(9999), (deleted, from, to) => {
      const bits = new BitSet();
      for (const number of upTo(10_000, base)) bits.add(number);
      for (const offset of deleted) bits.delete(base + offset);
      const inside = deleted.filter((offset) => offset >= from && offset < to).length;
      expect(bits.count(base + from, base + Math.max(from, to))).toBe(
        Math.max(0, to - from) - inside,
      );
      const ranges = bits.toRanges();
      expect([bits.size, ranges.size]).toEqual(Array(2).fill(10_000 - deleted.length));
      expect(deleted.filter((offset) => ranges.overlaps(base + offset, base + offset + 1))).toEqual(
        [],
      );
    }),
    { ...SEEDED, numRuns: 30 },
  );
});

test('a DueHeap gives entries by due time, then by age', () => {
  fc.assert(
    fc.property(fc.array(fc.nat(20), { maxLength: 200, size: 'max' }), (times) => {
      const entries = times.map((dueAt, seq) => ({ dueAt, seq, offset: seq * 7 }));
      const heap = new DueHeap();
      for (const entry of entries) heap.push(entry);
      expect(heap.countDueBy(10)).toBe(times.filter((time) => time <= 10).length);
      const order = entries.map(() => [heap.get(0), heap.dropFirst()][0]);
      expect(order).toEqual(entries.toSorted((a, b) => a.dueAt - b.dueAt));
      expect(heap.firstDueAt).toBe(Infinity);
    }),
    { ...SEEDED, numRuns: 50 },
  );
});
