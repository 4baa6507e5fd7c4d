import type { Volume } from '../../storage/volume.js';

/** A channel with fewer scheduled messages than this is never throttled. */
const MANY_SCHEDULED = 1000;
export const THROTTLE_PERIOD_MS = 1000;
/** By how many messages a channel may grow in a period: at the budget, and from `OVERDRAFT` past it. */
const GROWTH = { most: 1000, least: 10 };
const OVERDRAFT = 0.25;

/**
 * A requeue cannot be refused, so on a node whose schedules are past their budget, each new message
 * that a channel delivers may take more memory. This limits how fast the channel's scheduled and
 * in-flight messages grow together. A finished message makes room for the next at once, so
 * consumers that finish their messages go on at full speed.
 */
export class RequeueThrottle {
  private ceiling = 0;
  private periodEnd = -Infinity;

  constructor(private readonly volume: Pick<Volume, 'use' | 'budget'>) {}

  /** How many messages the channel may deliver now, besides those that are scheduled. */
  room(scheduled: number, inFlight: number, now: number): number {
    const { use, budget } = this.volume;
    if (use.scheduled <= budget.scheduled || scheduled < MANY_SCHEDULED) return Infinity;
    if (now >= this.periodEnd) {
      const unusedOverdraft = 1 - (use.scheduled / budget.scheduled - 1) / OVERDRAFT;
      const growth = Math.max(GROWTH.least, Math.floor(GROWTH.most * unusedOverdraft));
      this.ceiling = scheduled + inFlight + growth;
      this.periodEnd = now + THROTTLE_PERIOD_MS;
    }
    return this.ceiling - scheduled - inFlight;
  }
}
