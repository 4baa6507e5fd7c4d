// Measures nsqube and its peers in turn. docs/performance.md has the method.
import { execFileSync } from 'node:child_process';
import { cpus, release, totalmem } from 'node:os';
import { InvalidArgumentError, program } from 'commander';
import pLimit from 'p-limit';
import { Sandbox } from '../../test/support/daemons.js';
import { stolenSeconds } from '../process-meter.js';
import { COMPARISONS, type Comparison } from './comparisons.js';
import { againstEarlier } from './earlier.js';
import { fillIn } from './pages.js';
import {
  digits,
  figuresTable,
  headlinesTable,
  judge,
  publishedTable,
  targetsTable,
  type Result,
} from './report.js';
import type { Round } from './trials.js';

const SMOKES_AT_ONCE = 4;

function positive(text: string): number {
  if (Number(text) > 0) return Number(text);
  throw new InvalidArgumentError('It must be a number above 0.');
}

const names = COMPARISONS.map(({ name }) => name);
const { rounds, seconds, smoke, against, all, except, write } = program
  .name('npm run bench --')
  .argument(
    '[work...]',
    `any of ${names.join(', ')}; by default, those of the published table. "stock*" names all that begin so`,
  )
  .option('--all', 'also run the work that is not in the published table')
  .option('--except <work...>', 'leave these out')
  .option('--rounds <count>', 'how often to run each contender', positive, 3)
  .option('--seconds <time>', 'how long to measure a load, after a warm-up', positive, 1.2)
  .option('--against <checkout>', 'compare with our daemons as built there, not with the peers')
  .option('--smoke', 'only check that all of it runs: one short round, and no figures')
  .option('--write', 'also put the tables into docs/performance.md and README.md')
  .parse()
  .opts<{
    rounds: number;
    seconds: number;
    all?: true;
    except?: string[];
    smoke?: true;
    write?: true;
    against?: string;
  }>();
const fits = (name: string, word: string) =>
  word.endsWith('*') ? name.startsWith(word.slice(0, -1)) : name === word;
const unknown = [...program.args, ...(except ?? [])].find(
  (word) => !names.some((name) => fits(name, word)),
);
if (unknown !== undefined) program.error(`${unknown} is not one of ${names.join(', ')}.`);

/** Work with one round is too noisy to judge against an earlier build. */
const isUsual = ({ isExtra, isSlow }: Comparison) => !isExtra && !(against && isSlow);
const chosen = COMPARISONS.filter((comparison) => {
  const isIn = (words: string[]) => words.some((word) => fits(comparison.name, word));
  const isWanted = program.args[0] ? isIn(program.args) : (all ?? smoke ?? isUsual(comparison));
  return isWanted && !isIn(except ?? []);
});
if (write && (program.args[0] || against || smoke)) {
  program.error('--write needs a run of the published work, against the peers.');
}
const length = smoke ? { seconds: 0.06, scale: 0.02 } : { seconds, scale: 1 };
const results: Result[] = chosen.map((comparison) => ({
  comparison: against ? againstEarlier(comparison, against) : comparison,
  samples: {},
}));
const stolenBefore = stolenSeconds();

/** The contenders take turns, so that a slow moment of the machine falls on them alike. */
async function compare({ comparison, samples }: Result, sandbox: Sandbox): Promise<void> {
  const contenders = new Map<string, Round>();
  for (const [name, trial] of Object.entries(comparison.trials)) {
    contenders.set(name, await trial(sandbox, length));
  }
  for (let left = smoke || comparison.isSlow ? 1 : rounds; left > 0; left--) {
    for (const [name, round] of contenders) {
      const sample = await round();
      (samples[name] ??= []).push(sample);
      const figures = Object.entries(sample).map(([figure, is]) => `${figure} ${digits(is)}`);
      console.error(
        `${process.uptime().toFixed(0)} s: ${comparison.name}, ${name}: ${figures.join('; ')}`,
      );
    }
  }
}

const failures = new Map<Result, unknown>();
// Much of a smoke run is waiting, for elections and take-overs.
const inTurn = pLimit(smoke && !against ? SMOKES_AT_ONCE : 1);
const run = async (result: Result) => {
  const sandbox = new Sandbox();
  await compare(result, sandbox).catch((error: unknown) => failures.set(result, error));
  await sandbox.cleanUp();
  // Or the next work would pay for this one's dirty pages.
  if (!smoke) execFileSync('sync');
};
await Promise.all(results.map((result) => inTurn(run, result)));
const done = results.filter((result) => !failures.has(result));

if (!smoke) {
  const machine = `${cpus().length} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
  const software = `Linux ${release().split('-')[0]}, Node ${process.versions.node}`;
  const stolen = (100 * (stolenSeconds() - stolenBefore)) / process.uptime() / cpus().length;
  const setting = `> ${machine}, ${software}; ${rounds} rounds of ${seconds} s; ${stolen.toFixed(0)}% of CPU stolen`;
  console.log(`${setting}\n\n${targetsTable(done)}\n\n${figuresTable(done)}`);
  if (write) {
    const published = done.filter(({ comparison }) => !comparison.isExtra);
    await fillIn('docs/performance.md', { table: `${setting}\n\n${publishedTable(published)}` });
    await fillIn('README.md', { headlines: headlinesTable(published) });
  }
  const met = done.flatMap((one) => one.comparison.targets.map((goal) => judge(one, goal).isMet));
  if (met.includes(false)) process.exitCode = 1;
}
for (const [{ comparison }, error] of failures) {
  console.error(`${comparison.name} failed, and is in no table:`, error);
  process.exitCode = 1;
}
