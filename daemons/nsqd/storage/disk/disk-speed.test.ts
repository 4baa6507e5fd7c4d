import { expect, test } from '@jest/globals';
import { DiskSpeed } from './disk-speed.js';

test('a slow write counts for ten times its length, and until a write is quick', () => {
  const speed = new DiskSpeed();
  speed.wrote(0, 1);
  expect(speed.isQuick(1)).toBe(true);
  speed.wrote(100, 200);
  expect(speed.isQuick(5000)).toBe(false);
  speed.wrote(300, 301);
  expect([speed.isQuick(1199), speed.isQuick(1200)]).toEqual([false, true]);
});

test('a hang counts for a minute at most', () => {
  const speed = new DiskSpeed();
  speed.wrote(0, 100_000);
  speed.wrote(100_000, 100_001);
  expect([speed.isQuick(159_999), speed.isQuick(160_000)]).toEqual([false, true]);
});

test('an overdue call counts until it returns, whatever later ones do', () => {
  const speed = new DiskSpeed();
  speed.began(0);
  speed.began(200);
  speed.returned(200);
  expect([speed.isQuick(249), speed.isQuick(250)]).toEqual([true, false]);
  speed.returned(0);
  expect(speed.isQuick(251)).toBe(true);
});
