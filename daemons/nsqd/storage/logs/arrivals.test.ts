import { expect, test } from '@jest/globals';
import { World } from '../../../../test/simulation/world.js';
import { Arrivals } from './arrivals.js';

test('no message is said to have come earlier than it did, also after thinning and a restart', () => {
  for (let seed = 0; seed < 20; seed++) {
    const world = new World(seed);
    const clock = world.clockFor(() => true);
    const [arrivals, times] = [new Arrivals(), [] as number[]];
    for (let count = 0; count < 500; count++) {
      world.time += world.pick([0, 0.3, 1, 50, 60_000]);
      arrivals.note(clock.now(), times.push(clock.now()));
    }
    const stored = arrivals.toStored(clock);
    expect(stored.length).toBeLessThanOrEqual(48);
    for (const marks of [arrivals, Arrivals.fromStored(stored, clock)]) {
      const isTooEarly = (time: number, index: number) =>
        marks.timeOf(index + 1) < time || marks.endBy(time - 0.1) > index;
      expect(times.filter(isTooEarly)).toEqual([]);
      expect(marks.endBy(clock.now() + 3)).toBe(times.length);
    }
  }
});

test('a pause in the traffic keeps its mark through a flood that follows', () => {
  const arrivals = new Arrivals();
  for (let count = 1; count <= 1000; count++) arrivals.note(count, count);
  for (let count = 1001; count <= 3000; count++) arrivals.note(2000 + count, count);
  expect(arrivals.endBy(2000)).toBe(1000);
});

test('after the wall clock has stepped back, all messages are known to be here at the start', () => {
  const arrivals = new Arrivals();
  for (const time of [-5, 100, 200]) arrivals.note(time, time + 10);
  arrivals.noteStart(0, 210);
  expect([arrivals.endBy(-1), arrivals.timeOf(210)]).toEqual([5, 0]);
});
