import type { StatsReply, TopicReply } from '../cluster/replies.js';
import { FLOW_FIELDS, type Flow } from '../views.js';
import { droppedBy, fullestChannel, limitsInForce, outcomesSince } from './outcomes.js';

/** No name has a space. The keys of the history: */
export const CLUSTER_KEY = '';
export const nodeKey = (node: string): string => ` ${node}`;
export const queueKey = (topic: string, channel?: string): string =>
  channel === undefined ? topic : `${topic} ${channel}`;

export const NO_FLOW: Flow = {
  depth: 0,
  rateIn: 0,
  rateOut: 0,
  rateFailed: 0,
  rateDead: 0,
  rateDropped: 0,
  rateRefused: 0,
};

export interface TimedStats {
  /** Monotonic milliseconds. */
  at: number;
  stats: StatsReply;
}

/**
 * What moved through one node between two readings, for the node and each of its queues. Rates are
 * taken node by node, so that one that restarts, comes or goes makes no spike in a sum.
 */
export function flowsBetween(before: TimedStats | undefined, now: TimedStats): Map<string, Flow> {
  const isSameLife = before?.stats.start_time === now.stats.start_time && before.at < now.at;
  const perSecond = (count: number): number =>
    isSameLife ? (Math.max(0, count) * 1000) / (now.at - before.at) : 0;
  const oldTopics = new Map(before?.stats.topics.map((topic) => [topic.topic_name, topic]));
  const flows = new Map<string, Flow>();
  let node = NO_FLOW;
  for (const topic of now.stats.topics) {
    const own = topicFlows(oldTopics.get(topic.topic_name), topic, perSecond);
    for (const [key, flow] of own) flows.set(key, flow);
    node = sumOfFlows(node, own.get(queueKey(topic.topic_name)) ?? NO_FLOW);
  }
  const inTopics = ({ topics }: StatsReply): number =>
    topics.reduce((sum, topic) => sum + (topic.node_refused_count ?? 0), 0);
  const refusedBeside = (stats = now.stats): number =>
    (stats.node_refused_count ?? 0) - inTopics(stats);
  return flows.set(CLUSTER_KEY, {
    ...node,
    // A dead letter arrives in a topic of the same node, but nobody has published it.
    rateIn: Math.max(0, node.rateIn - node.rateDead),
    // The node may refuse a publish before it has the topic.
    rateRefused: node.rateRefused + perSecond(refusedBeside() - refusedBeside(before?.stats)),
  });
}

function topicFlows(
  old: TopicReply | undefined,
  topic: TopicReply,
  perSecond: (count: number) => number,
): Map<string, Flow> {
  const oldChannels = new Map(old?.channels.map((one) => [one.channel_name, one]));
  const rateIn = perSecond(topic.message_count - (old?.message_count ?? 0));
  const rateRefused = perSecond((topic.refused_count ?? 0) - (old?.refused_count ?? 0));
  const byNode = perSecond((topic.node_refused_count ?? 0) - (old?.node_refused_count ?? 0));
  const refuser = fullestChannel(topic);
  const flows = new Map<string, Flow>();
  let whole = {
    ...NO_FLOW,
    depth: topic.depth,
    rateDropped: perSecond(droppedBy(topic) - droppedBy(old)),
  };
  for (const channel of topic.channels) {
    const before = oldChannels.get(channel.channel_name);
    const outcomes = outcomesSince(before, channel, limitsInForce(topic, channel));
    const flow = {
      depth: channel.depth,
      rateIn: perSecond(channel.message_count - (before?.message_count ?? 0)),
      rateOut: perSecond(outcomes.finished),
      rateFailed: perSecond(outcomes.failed),
      rateDead: perSecond(outcomes.dead),
      rateDropped: perSecond(outcomes.dropped),
      rateRefused: channel === refuser ? rateRefused : 0,
    };
    flows.set(queueKey(topic.topic_name, channel.channel_name), flow);
    whole = sumOfFlows(whole, flow);
  }
  return flows.set(queueKey(topic.topic_name), {
    ...whole,
    rateIn,
    rateRefused: rateRefused + byNode,
  });
}

export function addFlow(flows: Map<string, Flow>, key: string, flow: Flow): void {
  flows.set(key, sumOfFlows(flows.get(key) ?? NO_FLOW, flow));
}

function sumOfFlows(a: Flow, b: Flow): Flow {
  const sum = { ...a };
  for (const field of FLOW_FIELDS) sum[field] += b[field];
  return sum;
}
