/** What the history says of a queue or a node. */
import { RATES, type ChannelCounts, type Flow, type Rates } from '../views.js';
import { burstsOf } from './bursts.js';
import type { Deliveries, Past } from './channel-state.js';
import { HISTORY_LENGTH, RATE_SAMPLES, rounded, type History } from './history.js';
import type { Sampler } from './sampler.js';

const STALL_SAMPLES = 30;

export function meanRates({ history, flows }: Sampler, key: string): Rates {
  const mean = (field: keyof Flow): number => {
    const values = history.recent(key, field, RATE_SAMPLES).filter(Number.isFinite);
    return rounded(
      values.length > 0 ? sum(values) / values.length : (flows.get(key)?.[field] ?? 0),
    );
  };
  return Object.fromEntries(RATES.map((field) => [field, mean(field)])) as Rates;
}

export function pastOf(sampler: Sampler, key: string, counts: ChannelCounts): Past {
  const { history } = sampler;
  const always = (field: keyof Flow, holds: (value: number) => boolean): boolean =>
    history.recent(key, field, STALL_SAMPLES).filter(holds).length === STALL_SAMPLES;
  const isStuck =
    counts.depth > 0 &&
    always('depth', (depth) => depth > 0) &&
    always('rateOut', (rate) => rate === 0);
  const isConsumed = counts.depth > 0 && counts.clients > 0 && !isStuck;
  return {
    isStuck,
    latest: latestDeliveries(history, key, counts),
    bursts: isConsumed ? burstsOf(history, key) : undefined,
    growth: growthOf(sampler, key),
  };
}

/**
 * Taken from the depth itself. What arrives less what leaves would count deferred messages, and those
 * that only move between nodes, and would miss those that come due.
 */
function growthOf({ history, steadySamples }: Sampler, key: string): number | undefined {
  const recent = history.recent(key, 'depth', Math.min(RATE_SAMPLES, steadySamples) + 1);
  const depths = recent.slice(recent.findLastIndex(Number.isNaN) + 1);
  const [first, last] = [depths[0], depths.at(-1)];
  if (first === undefined || last === undefined) return undefined;
  return depths.length > 1 ? ((last - first) * 1000) / history.msBetween(depths.length, 1) : 0;
}

/** A consumer that backs off is quiet for minutes between its failures, and is no better for that. */
function latestDeliveries(history: History, key: string, counts: ChannelCounts): Deliveries {
  if (counts.rateOut + counts.rateFailed > 0) return counts;
  const holdsAny = counts.depth + counts.inFlight + counts.deferred > 0;
  if (holdsAny && !counts.isEstimated && counts.finished === 0) {
    return { rateOut: 0, rateFailed: counts.requeued + counts.timedOut, rateDead: 0 };
  }
  if (!history.hasRisen(key, 'rateFailed')) return counts;
  const column = (field: keyof Flow): number[] =>
    history.recent(key, field, holdsAny ? HISTORY_LENGTH : STALL_SAMPLES).map((one) => one || 0);
  const [finished, failed] = [column('rateOut'), column('rateFailed')];
  const end = 1 + finished.findLastIndex((rate, at) => rate > 0 || Boolean(failed[at]));
  const total = (values: number[]): number => sum(values.slice(0, end).slice(-RATE_SAMPLES));
  return {
    rateOut: total(finished),
    rateFailed: total(failed),
    rateDead: total(column('rateDead')),
  };
}

function sum(values: number[]): number {
  return values.reduce((a, b) => a + b, 0);
}
