import type { VNode } from 'preact';
import type { DrainPhase, DrainStatus } from '../../../../protocol/drain.js';
import {
  CHANNEL_STATES,
  type ChannelState,
  type ChannelView,
  type NodeView,
  type TopicView,
} from '../../views.js';
import { count } from '../format.js';
import { lacksCopies } from './copies.js';
import { Badge, type Tone } from './layout.js';
import { shortageOf } from './resources.js';

export type Look = [label: string, tone: Tone];

export const LOOKS: Record<ChannelState, Look> = {
  failing: ['Failing', 'bad'],
  refusing: ['Refusing publishes', 'bad'],
  dropping: ['Dropping', 'bad'],
  behind: ['Falling behind', 'bad'],
  stalled: ['Stalled', 'bad'],
  unconsumed: ['No consumers', 'warn'],
  'partly-unconsumed': ['Nodes without consumers', 'warn'],
  late: ['Late', 'warn'],
  paused: ['Paused', 'warn'],
  backlog: ['Backlog', 'warn'],
  'catching-up': ['Catching up', 'info'],
  pending: ['Nothing finished', 'plain'],
  flowing: ['Keeping up', 'good'],
  idle: ['Idle', 'plain'],
};

const PHASES: Record<DrainPhase, string> = {
  serving: 'Serving',
  cordoned: 'Cordoned',
  'handing-over': 'Handing over',
  sealed: 'Sealed',
};

const badge = ([label, tone]: Look): VNode => <Badge tone={tone}>{label}</Badge>;

export function ChannelBadge({ state }: { state: ChannelState }): VNode {
  return badge(LOOKS[state]);
}

export const rankOf = ({ state }: ChannelView): number => CHANNEL_STATES.indexOf(state);

export function worstFirst(channels: ChannelView[]): ChannelView[] {
  return channels.toSorted((a, b) => rankOf(a) - rankOf(b) || b.depth - a.depth);
}

export function needsAttention(channel: ChannelView): boolean {
  const { state, deadLetters, warnings, requeued, timedOut, dead } = channel;
  // A consumer's settings cannot be seen, but a dead letter shows that it did not give up first.
  const mayGiveUp = warnings.length > 0 && requeued + timedOut > 0 && dead === 0;
  return (
    !['pending', 'flowing', 'idle'].includes(state) || Boolean(deadLetters?.count) || mayGiveUp
  );
}

/** A topic is as well as its worst channel. */
export function topicLook(topic: TopicView): Look {
  const [worst] = worstFirst(topic.channels);
  if (topic.trouble) return LOOKS[topic.trouble];
  if (worst && LOOKS[worst.state][1] === 'bad') return LOOKS[worst.state];
  if (topic.paused) return LOOKS.paused;
  if (topic.deadLettersOf.length > 0) return ['Dead letters', topic.depth > 0 ? 'warn' : 'plain'];
  if (worst?.state === 'paused') return ['Channel paused', 'warn'];
  if (worst) return LOOKS[worst.state];
  return [topic.nodes === 0 ? 'On no node that answers' : 'No channels', 'plain'];
}

export function TopicBadge({ topic }: { topic: TopicView }): VNode {
  return badge(topicLook(topic));
}

export function nodeLook(node: NodeView): Look {
  const { down, unhealthy, drain } = node;
  const shortage = shortageOf(node);
  if (down !== undefined) return ['Down', 'bad'];
  if (unhealthy !== undefined) return ['Unhealthy', 'bad'];
  if (node.copies?.refusal !== undefined) return ['Too few holders', 'bad'];
  if (drain?.blocked !== undefined) return ['Drain blocked', 'bad'];
  if (drain) return [drain.empty ? 'Drained' : PHASES[drain.phase], 'info'];
  if (lacksCopies(node)) return ['Short of copies', 'warn'];
  if (shortage) return [`${shortage} nearly full`, 'warn'];
  return node.isUnregistered ? ['Not registered', 'warn'] : ['Serving', 'good'];
}

export function NodeBadge({ node }: { node: NodeView }): VNode {
  return badge(nodeLook(node));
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
