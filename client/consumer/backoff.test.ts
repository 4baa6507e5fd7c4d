import { afterEach, expect, jest, test } from '@jest/globals';
import { Backoff } from './backoff.js';

afterEach(() => void jest.useRealTimers());

test('waits double up to the limit, and halve again with each success', () => {
  jest.useFakeTimers();
  const backoff = new Backoff({ initialMs: 100, maxMs: 300 }, () => undefined);
  const waits = [false, false, false, false, true, true].map((succeeded) => {
    const startedAt = Date.now();
    backoff.record(succeeded);
    backoff.record(false);
    expect(backoff.limit).toBe(0);
    jest.runAllTimers();
    expect(backoff.limit).toBe(1);
    return Date.now() - startedAt;
  });
  expect(waits).toEqual([100, 200, 300, 300, 200, 100]);
  backoff.record(true);
  expect(backoff.limit).toBe(Infinity);
});
