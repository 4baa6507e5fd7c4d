import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { RangeSet } from './logs/range-set.js';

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

test('a union, and the ranges of a part, agree with the sets of their numbers', () => {
  const numbers = fc.array(fc.nat(30), { maxLength: 30 });
  fc.assert(
    fc.property(numbers, numbers, fc.nat(30), fc.nat(10), (some, others, from, length) => {
      const union = RangeSet.of(some).union(RangeSet.of(others));
      const inside = upTo(length + 1, from).filter((one) => [...some, ...others].includes(one));
      const ranges = [...union.ranges(from, from + length + 1)];
      expect(ranges.flatMap(([start, end]) => upTo(end - start, start))).toEqual(inside);
      expect(union.countIn(from, from + length + 1)).toBe(inside.length);
      expect(union.toDeltas()).toEqual(RangeSet.of([...some, ...others]).toDeltas());
    }),
    SEEDED,
  );
});

test('a difference and an intersection agree with the sets of their numbers', () => {
  const numbers = fc.array(fc.nat(30), { maxLength: 30 });
  fc.assert(
    fc.property(numbers, numbers, (some, others) => {
      const [mine, theirs] = [RangeSet.of(some), RangeSet.of(others)];
      expect(mine.without(theirs)).toEqual(RangeSet.of(some.filter((n) => !others.includes(n))));
      expect(mine.intersection(theirs)).toEqual(
        RangeSet.of(some.filter((n) => others.includes(n))),
      );
    }),
    SEEDED,
  );
});
