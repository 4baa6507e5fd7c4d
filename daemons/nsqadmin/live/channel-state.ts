import type { ChannelCounts, ChannelState } from '../views.js';

/** Rates that differ by less than this share are taken as equal. */
const TOLERANCE = 0.05;
/** A depth that the consumers clear within this time is no backlog. */
const HARMLESS_SECONDS = 2;

/** `isStuck`: messages have waited for a long while, and none has left. */
export function channelState(counts: ChannelCounts, isStuck: boolean): ChannelState {
  const { depth, rateIn, rateOut, clients, paused } = counts;
  if (paused) return 'paused';
  // Whatever its rate: what leaves a channel without consumers was dropped or moved.
  if (depth > 0 && clients === 0) return 'unconsumed';
  if (depth <= rateOut * HARMLESS_SECONDS) return rateIn + rateOut > 0 ? 'flowing' : 'idle';
  if (isStuck) return 'stalled';
  if (rateIn > rateOut * (1 + TOLERANCE)) return 'behind';
  return rateOut > rateIn * (1 + TOLERANCE) ? 'catching-up' : 'backlog';
}
