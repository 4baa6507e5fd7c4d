// Compares this build with an earlier one of our own, in place of the peers.
import { resolve } from 'node:path';
import { US, type Comparison } from './comparisons.js';
import { build } from './daemons.js';
import { isMoreBetter } from './report.js';
import type { Trial } from './trials.js';

const EARLIER = 'Earlier build';
/** No figure may be worse by more than this share. */
const TOLERANCE = 0.1;

/** `checkout` is a folder in which the earlier one has been built. */
export function againstEarlier(comparison: Comparison, checkout: string): Comparison {
  const { trials, targets } = comparison;
  const ours = trials[US]!;
  const inCheckout = <Result>(work: () => Promise<Result>) => {
    const { pathOf } = build;
    build.pathOf = (program) => resolve(checkout, `dist/cli/bin/${program}.js`);
    return work().finally(() => (build.pathOf = pathOf));
  };
  const earlier: Trial = async (sandbox, length) => {
    const round = await inCheckout(() => ours(sandbox, length));
    return () => inCheckout(round);
  };
  const bounds = targets.map(({ figure }) => ({
    figure,
    against: [EARLIER],
    ...(isMoreBetter(figure) ? { atLeast: 1 - TOLERANCE } : { atMost: 1 + TOLERANCE }),
  }));
  const distinct = new Map(bounds.map((bound) => [bound.figure, bound])).values();
  return { ...comparison, trials: { [US]: ours, [EARLIER]: earlier }, targets: [...distinct] };
}
