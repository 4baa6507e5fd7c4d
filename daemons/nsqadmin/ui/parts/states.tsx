import type { VNode } from 'preact';
import type { DrainPhase, DrainStatus } from '../../../../protocol/drain.js';
import {
  CHANNEL_STATES,
  type ChannelState,
  type ChannelView,
  type NodeView,
  type TopicView,
} from '../../views.js';
import { count, duration, plural, rate } from '../format.js';
import { Badge, type Tone } from './layout.js';

const LOOKS: Record<ChannelState, [label: string, tone: Tone]> = {
  behind: ['Falling behind', 'bad'],
  stalled: ['Stalled', 'bad'],
  unconsumed: ['No consumers', 'warn'],
  paused: ['Paused', 'warn'],
  backlog: ['Backlog', 'warn'],
  'catching-up': ['Catching up', 'info'],
  flowing: ['Keeping up', 'good'],
  idle: ['Idle', 'plain'],
};

const PHASES: Record<DrainPhase, string> = {
  serving: 'Serving',
  cordoned: 'Cordoned',
  'handing-over': 'Handing over',
  sealed: 'Sealed',
};

export function ChannelBadge({ state }: { state: ChannelState }): VNode {
  const [label, tone] = LOOKS[state];
  return <Badge tone={tone}>{label}</Badge>;
}

export const rankOf = ({ state }: ChannelView): number => CHANNEL_STATES.indexOf(state);

export function worstFirst(channels: ChannelView[]): ChannelView[] {
  return channels.toSorted((a, b) => rankOf(a) - rankOf(b) || b.depth - a.depth);
}

export function needsAttention({ state, deadLetters }: ChannelView): boolean {
  return (state !== 'flowing' && state !== 'idle') || Boolean(deadLetters?.count);
}

/** Why a channel is in its state, in a sentence. */
export function diagnosis(channel: ChannelView): string {
  const { state, depth, rateIn, rateOut, clients, inFlight, deferred } = channel;
  const growth = rateIn > rateOut ? `Grows by ${rate(rateIn - rateOut)}. ` : '';
  const consumers = plural(clients, 'consumer');
  switch (state) {
    case 'behind':
      return `${growth}Of ${rate(rateIn)} that arrive, ${consumers} can finish ${rate(rateOut)}.`;
    case 'stalled':
      return `${growth}Nothing is being finished, with ${consumers} connected.`;
    case 'unconsumed':
      return `${growth}Nobody is subscribed.`;
    case 'paused':
      return `${growth}Nothing is delivered until it is unpaused.`;
    case 'backlog':
      return rateOut > 0
        ? `Not shrinking. A message waits about ${duration((depth / rateOut) * 1000)}.`
        : 'Nothing was finished in the last moments.';
    case 'catching-up':
      return `Shrinks by ${rate(rateOut - rateIn)}, and will be empty in about ${duration((depth / (rateOut - rateIn)) * 1000)}.`;
    case 'flowing':
    case 'idle':
      if (rateOut === 0 && inFlight + deferred > 0) {
        return `Nothing was finished in the last moments, with ${count(inFlight)} in flight and ${count(deferred)} deferred.`;
      }
      if (state === 'idle') return 'Nothing is waiting or arriving.';
      return clients === 0
        ? 'Nothing is waiting, and nobody is subscribed.'
        : `Messages are finished as they come, by ${consumers}.`;
  }
}

/** A topic is as well as its worst channel. */
export function TopicBadge({ topic }: { topic: TopicView }): VNode {
  const [worst] = worstFirst(topic.channels);
  if (topic.paused) return <Badge tone="warn">Paused</Badge>;
  if (worst?.state === 'paused') return <Badge tone="warn">Channel paused</Badge>;
  if (worst) return <ChannelBadge state={worst.state} />;
  return <Badge tone="plain">{topic.nodes === 0 ? 'On no node' : 'No channels'}</Badge>;
}

export function NodeBadge({ node: { down, unhealthy, drain } }: { node: NodeView }): VNode {
  if (down !== undefined) return <Badge tone="bad">Down</Badge>;
  if (unhealthy !== undefined) return <Badge tone="bad">Unhealthy</Badge>;
  if (!drain) return <Badge tone="good">Serving</Badge>;
  if (drain.blocked !== undefined) return <Badge tone="bad">Drain blocked</Badge>;
  return <Badge tone="info">{drain.empty ? 'Drained' : PHASES[drain.phase]}</Badge>;
}

export function DrainProgress({ drain }: { drain: DrainStatus }): VNode {
  const { handed_over: done, remaining, blocked } = drain;
  return (
    <div class="drain">
      <progress aria-label="Drain" value={remaining === 0 ? 1 : done / (done + remaining)} />
      <p class="muted">
        {count(done)} handed over, {count(remaining)} left{blocked !== undefined && `: ${blocked}`}
      </p>
    </div>
  );
}
