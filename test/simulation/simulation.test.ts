import { expect, test } from '@jest/globals';
import { SCENARIOS } from './scenarios.js';

const FIRST_SEED = Number(process.env.NSQUBE_FIRST_SEED ?? 0);
const SEEDS = Number(process.env.NSQUBE_SEEDS ?? 200);
const STEPS = 300;

const simulate = (seed: number) => new SCENARIOS[seed % SCENARIOS.length]!(seed).run(STEPS);

test(
  `${SEEDS} seeds lose nothing`,
  async () => {
    const failures: string[] = [];
    const totals = { acknowledged: 0, refused: 0, unknown: 0, duplicates: 0 };
    for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS && failures.length < 10; seed++) {
      try {
        for (const [key, count] of Object.entries(await simulate(seed)))
          totals[key as 'refused'] += count;
      } catch (error) {
        failures.push(
          `NSQUBE_FIRST_SEED=${seed} NSQUBE_SEEDS=1: ${(error as Error).stack?.split('\n', 2).join('')}`,
        );
      }
    }
    expect(failures).toEqual([]);
    expect(totals.acknowledged).toBeGreaterThan(SEEDS);
    if (process.env.NSQUBE_SEEDS) process.stdout.write(`${JSON.stringify(totals)}\n`);
  },
  60_000 + SEEDS * 1000,
);

test('a seed always runs the same way', async () => {
  expect(await simulate(1)).toEqual(await simulate(1));
});
