import { expect, test } from '@jest/globals';
import { runSeeds } from '../seeds.js';

const SEEDS = 3;

test(`in ${SEEDS} seeds every confirmed change reaches every node, and drops no later message`, async () => {
  const { failures, totals } = await runSeeds('records', SEEDS);
  expect(failures).toEqual([]);
  for (const count of Object.values(totals)) expect(count).toBeGreaterThan(0);
});
