import type { Bursts, Flow } from '../views.js';
import { HISTORY_LENGTH, RATE_SAMPLES, rounded, type History } from './history.js';

/** A rise of the depth is a burst if it is at least this share of the largest. */
const LEAST_SHARE = 0.25;
/** The means are over this many periods. */
const PERIODS = 2;
/** Bursts have ended once this many periods have passed without one. */
const PATIENCE = 1.5;

/**
 * The means from the start of one burst to that of a later one, if a channel's present backlog has
 * come in bursts that are further apart than the samples of a rate.
 */
export function burstsOf(history: History, key: string): Bursts | undefined {
  const depths = history.recent(key, 'depth', HISTORY_LENGTH);
  const starts = burstStarts(depths).slice(-PERIODS - 1);
  const [first = 0, last = 0] = [starts[0], starts.at(-1)];
  const period = (last - first) / (starts.length - 1);
  if (starts.length < 2 || period <= RATE_SAMPLES) return undefined;
  // Below the depth at which the last burst began, the consumers have gained on it for certain.
  const hasGained = (depths.at(-1) ?? 0) < (depths[last - 1] ?? 0);
  if (hasGained || depths.length - last > PATIENCE * period) return undefined;
  const mean = (field: keyof Flow): number =>
    history
      .recent(key, field, HISTORY_LENGTH)
      .slice(first, last)
      .reduce((sum, rate) => sum + rate / (last - first), 0);
  return {
    rateIn: rounded(mean('rateIn')),
    rateGone: rounded(mean('rateOut') + mean('rateDead') + mean('rateDropped')),
    overMs: history.msBetween(depths.length - first, depths.length - last),
  };
}

/** The samples at which the depth began to rise steeply, since the channel was last empty. */
function burstStarts(depths: number[]): number[] {
  const rises: { start: number; end: number; size: number }[] = [];
  const lastEmpty = depths.findLastIndex((depth) => !(depth > 0));
  for (let at = Math.max(1, lastEmpty + 1); at < depths.length; at++) {
    const size = (depths[at] ?? 0) - (depths[at - 1] ?? 0);
    if (!(size > 0)) continue;
    const rise = rises.at(-1);
    if (rise?.end === at) Object.assign(rise, { end: at + 1, size: rise.size + size });
    else rises.push({ start: at, end: at + 1, size });
  }
  const largest = Math.max(...rises.map(({ size }) => size));
  return rises.filter(({ size }) => size >= largest * LEAST_SHARE).map(({ start }) => start);
}
