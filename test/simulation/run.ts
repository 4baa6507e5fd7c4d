// For runs that are too long for the quick suite. See docs/testing.md.
import { runSeeds, SIMULATIONS } from './seeds.js';

const [kind = '', count = '10000', first = '0'] = process.argv.slice(2);
if (!(kind in SIMULATIONS) || !/^\d+ \d+$/.test(`${count} ${first}`)) {
  process.stderr.write('Usage: npm run simulate -- storage|copies|records [seeds] [first seed]\n');
  process.exit(2);
}
const { failures, totals } = await runSeeds(kind as 'copies', Number(count), Number(first));
process.stdout.write([...failures, JSON.stringify(totals), ''].join('\n'));
process.exitCode = failures.length > 0 ? 1 : 0;
