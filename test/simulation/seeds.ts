import { FailOverSimulation } from './copies/fail-over.js';
import { CopiesSimulation } from './copies/simulation.js';
import { RecordsSimulation } from './records/simulation.js';
import { SCENARIOS } from './scenarios.js';

const MAX_FAILURES = 10;

export const SIMULATIONS = {
  storage: (seed: number) => new SCENARIOS[seed % SCENARIOS.length]!(seed).run(300),
  copies: (seed: number) =>
    seed % 4 === 3 ? new FailOverSimulation(seed).run() : new CopiesSimulation(seed).run(200),
  records: (seed: number) => new RecordsSimulation(seed).run(100),
};

/** Each failure starts with the command that repeats it. */
export async function runSeeds(
  kind: keyof typeof SIMULATIONS,
  count: number,
  first = 0,
  mostFailures = MAX_FAILURES,
) {
  const failures: string[] = [];
  const totals: Record<string, number> = {};
  for (let seed = first; seed < first + count && failures.length < mostFailures; seed++) {
    try {
      for (const [key, value] of Object.entries(await SIMULATIONS[kind](seed))) {
        totals[key] = (totals[key] ?? 0) + value;
      }
    } catch (error) {
      const cause = (error as Error).stack?.split('\n', 2).join('');
      failures.push(`npm run simulate -- ${kind} 1 ${seed}: ${cause}`);
    }
  }
  return { failures, totals };
}
