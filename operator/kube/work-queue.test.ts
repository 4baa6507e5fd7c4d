import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import { WorkQueue, type QueueOptions } from './work-queue.js';

beforeEach(() => {
  jest.useFakeTimers();
});
afterEach(() => {
  jest.useRealTimers();
});

/** Each run takes 10 ms. */
function timedQueue(concurrency: number, againInMs?: number, more?: Partial<QueueOptions>) {
  const runs: string[] = [];
  const start = Date.now();
  const queue = new WorkQueue({ concurrency, isOpen: () => true, ...more }, async (key) => {
    runs.push(`${key}@${Date.now() - start}`);
    await new Promise((resolve) => setTimeout(resolve, 10));
    return againInMs;
  });
  return { queue, runs };
}

test('merges waiting keys, and runs no more at once than it may', async () => {
  let open = false;
  const { queue, runs } = timedQueue(2, undefined, { isOpen: () => open });
  for (const key of ['a', 'b', 'c', 'a', 'c']) queue.add(key);
  expect(queue.depth).toBe(3);
  open = true;
  queue.dispatch();
  await jest.runAllTimersAsync();
  expect(runs).toEqual(['a@0', 'b@0', 'c@10']);
});

test('runs a key that is added while it runs once more, afterwards', async () => {
  const { queue, runs } = timedQueue(4);
  for (const key of ['a', 'a', 'a', 'b']) queue.add(key);
  await jest.runAllTimersAsync();
  expect(runs).toEqual(['a@0', 'b@0', 'a@10']);
});

test('an add overtakes a delayed run, and replaces it', async () => {
  const { queue, runs } = timedQueue(1, 100);
  queue.add('a');
  await jest.advanceTimersByTimeAsync(50);
  queue.add('a');
  await jest.advanceTimersByTimeAsync(150);
  expect(runs).toEqual(['a@0', 'a@50', 'a@160']);
});

test('stop waits for the work in progress, and leaves nothing behind', async () => {
  const { queue, runs } = timedQueue(1, 100);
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

test('a busy group leaves workers for the others', async () => {
  const groups = { of: (key: string) => key.charAt(0), limit: 2 };
  const { queue, runs } = timedQueue(3, undefined, { groups });
  for (const key of ['a1', 'a2', 'a3', 'b1']) queue.add(key);
  await jest.runAllTimersAsync();
  expect(runs).toEqual(['a1@0', 'a2@0', 'b1@0', 'a3@10']);
});
