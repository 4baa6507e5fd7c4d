import { expect, test } from '@jest/globals';
import { Histogram, Registry } from 'prom-client';
import { addHistogram } from './histogram.js';

test("a histogram is scraped as prom-client's own is", async () => {
  const [ours, theirs] = [new Registry(), new Registry()];
  const [name, help, buckets] = ['wait_seconds', 'Each wait.', [0.0001, 0.5, 30]];
  const count = addHistogram(ours, name, help, buckets);
  const model = new Histogram({ name, help, buckets, registers: [theirs] });
  for (const value of [0, 0.0001, 0.25, 0.5, 0.75, 31]) {
    expect(await ours.metrics()).toBe(await theirs.metrics());
    count(value);
    model.observe(value);
  }
  expect(await ours.metrics()).toBe(await theirs.metrics());
});
