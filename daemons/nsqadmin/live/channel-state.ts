import type { Bursts, ChannelCounts, ChannelState, ChannelView, Flow } from '../views.js';

/** Rates that differ by less than this share are taken as equal. */
const TOLERANCE = 0.05;
/** A depth that the consumers clear within this time is no backlog. */
const HARMLESS_SECONDS = 2;
/** As in the alert NsqChannelLate. */
const LATE_MS = 900_000;
/** A channel is failing from this share of failed deliveries on, or of dead letters. */
const FAILING_SHARE = { deliveries: 0.2, deadLetters: 0.05 };

export type Deliveries = Pick<Flow, 'rateOut' | 'rateFailed' | 'rateDead'>;

/** What only the channel's past can say. */
export interface Past {
  /** Messages have waited for a long while, and none was finished. */
  isStuck: boolean;
  /** How its latest deliveries ended, which may be a while ago. */
  latest: Deliveries;
  bursts?: Bursts;
  /** Of its depth, per second. */
  growth?: number;
}

type Present = ChannelCounts & Partial<Pick<ChannelView, 'oldest' | 'unserved'>>;

export function channelState(now: Present, past: Past): ChannelState {
  if (now.isFull || now.rateRefused > 0) return 'refusing';
  if (now.rateDropped > 0) return 'dropping';
  if (now.paused) return 'paused';
  if (now.depth > 0 && now.clients === 0) return 'unconsumed';
  if (isFailing(past.latest)) return 'failing';
  if (now.unserved?.nodes) return 'partly-unconsumed';
  const pace = paceOf(now, past);
  const looksWell = pace === 'flowing' || pace === 'pending';
  return looksWell && (now.oldest?.ms ?? 0) > LATE_MS ? 'late' : pace;
}

function paceOf(now: Present, { isStuck, bursts, growth }: Past): ChannelState {
  if (now.depth <= now.rateOut * HARMLESS_SECONDS) {
    if (now.rateOut > 0) return 'flowing';
    return now.inFlight + now.deferred > 0 ? 'pending' : 'idle';
  }
  if (isStuck) return 'stalled';
  const added = growth === undefined ? now.rateIn : now.rateOut + growth;
  const { rateIn, rateGone } = bursts ?? { rateIn: added, rateGone: now.rateOut };
  if (rateIn > rateGone * (1 + TOLERANCE)) return 'behind';
  return rateGone > rateIn * (1 + TOLERANCE) ? 'catching-up' : 'backlog';
}

function isFailing({ rateOut, rateFailed, rateDead }: Deliveries): boolean {
  const reaches = (rate: number, share: number): boolean =>
    rate > 0 && rate >= (rate + rateOut) * share;
  return (
    reaches(rateFailed, FAILING_SHARE.deliveries) || reaches(rateDead, FAILING_SHARE.deadLetters)
  );
}
