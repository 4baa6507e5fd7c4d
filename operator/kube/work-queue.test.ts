import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import { WorkQueue } from './work-queue.js';

beforeEach(() => {
  jest.useFakeTimers();
});
afterEach(() => {
  jest.useRealTimers();
});

/** Each run takes 10 ms. */
function timedQueue(concurrency: number, againInMs?: number) {
  const runs: string[] = [];
  const start = Date.now();
  const queue = new WorkQueue(concurrency, async (key) => {
    runs.push(`${key}@${Date.now() - start}`);
    await new Promise((resolve) => setTimeout(resolve, 10));
    return againInMs;
  });
  return { queue, runs };
}

test('merges waiting keys, and runs no more at once than it may', async () => {
  const { queue, runs } = timedQueue(2);
  for (const key of ['a', 'b', 'c', 'a', 'c']) queue.add(key);
  expect(queue.depth).toBe(3);
  queue.start();
  await jest.runAllTimersAsync();
  expect(runs).toEqual(['a@0', 'b@0', 'c@10']);
});

test('runs a key that is added while it runs once more, afterwards', async () => {
  const { queue, runs } = timedQueue(4);
  queue.start();
  for (const key of ['a', 'a', 'a', 'b']) queue.add(key);
  await jest.runAllTimersAsync();
  expect(runs).toEqual(['a@0', 'b@0', 'a@10']);
});

test('an add overtakes a delayed run, and replaces it', async () => {
  const { queue, runs } = timedQueue(1, 100);
  queue.start();
  queue.add('a');
  await jest.advanceTimersByTimeAsync(50);
  queue.add('a');
  await jest.advanceTimersByTimeAsync(150);
  expect(runs).toEqual(['a@0', 'a@50', 'a@160']);
});

test('stop waits for the work in progress, and leaves nothing behind', async () => {
  const { queue, runs } = timedQueue(1, 100);
  queue.start();
  queue.add('a');
  queue.add('b');
  const stopped = jest.fn();
  void queue.stop().then(stopped);
  await jest.advanceTimersByTimeAsync(9);
  expect(stopped).not.toHaveBeenCalled();
  await jest.advanceTimersByTimeAsync(1);
  expect(stopped).toHaveBeenCalled();
  expect(runs).toEqual(['a@0']);
  expect(jest.getTimerCount()).toBe(0);
});
