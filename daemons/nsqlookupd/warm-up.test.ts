import { expect, test } from '@jest/globals';
import { warmUp } from './warm-up.js';

/** The first second at which a lookupd is ready, if nodes join at these. It must then stay so. */
function readyAt(limitSeconds: number, joins: number[]) {
  let second = 0;
  const lastJoin = () => joins.map((at) => at * 1000).findLast((at) => at <= second * 1000);
  const whyNot = warmUp(limitSeconds * 1000, lastJoin, () => second * 1000);
  const ready: boolean[] = [];
  for (; second < 20; second++) ready.push(whyNot() === undefined);
  expect(ready.lastIndexOf(false)).toBe(ready.indexOf(true) - 1);
  return ready.indexOf(true);
}

test.each([
  ['at once without a limit', 0, [], 0],
  ['at the limit if no node comes', 10, [], 10],
  ['3 s after the last node, and stays so for a later one', 15, [1, 3, 9], 6],
  ['at the limit if nodes keep coming', 7, [0, 2, 4, 6, 8], 7],
])('is ready %s', (_when, limit, joins, expected) => {
  expect(readyAt(limit, joins)).toBe(expected);
});
