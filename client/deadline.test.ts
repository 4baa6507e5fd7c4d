import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { blockFor } from '../test/support/block.js';
import { Deadline } from './deadline.js';

test('it expires once its time has passed, and again after a restart', async () => {
  let expired!: () => void;
  let startedAt = performance.now();
  const deadline = new Deadline(40, () => expired());
  for (let round = 0; round < 2; round++) {
    await new Promise<void>((resolve) => (expired = resolve));
    expect(performance.now() - startedAt).toBeGreaterThanOrEqual(40);
    startedAt = performance.now();
    deadline.restart();
  }
  deadline.cancel();
});

test('a stall that outlasts it leaves it time', async () => {
  let isExpired = false;
  const deadline = new Deadline(200, () => (isExpired = true));
  blockFor(220);
  await new Promise((resolve) => setTimeout(resolve));
  await nextTurn();
  deadline.cancel();
  expect(isExpired).toBe(false);
});
