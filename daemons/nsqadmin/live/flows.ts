import type { ChannelReply, StatsReply } from '../cluster/replies.js';
import type { Flow } from '../views.js';

/** No name has a space. The keys of the history: */
export const CLUSTER_KEY = '';
export const nodeKey = (node: string): string => ` ${node}`;
export const queueKey = (topic: string, channel?: string): string =>
  channel === undefined ? topic : `${topic} ${channel}`;

export const NO_FLOW: Flow = { depth: 0, rateIn: 0, rateOut: 0 };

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
  const flows = new Map([[CLUSTER_KEY, NO_FLOW]]);

  for (const { topic_name: name, depth, message_count: count, channels } of now.stats.topics) {
    const oldTopic = oldTopics.get(name);
    const oldChannels = new Map(oldTopic?.channels.map((one) => [one.channel_name, one]));
    const topic = { depth, rateIn: perSecond(count - (oldTopic?.message_count ?? 0)), rateOut: 0 };
    flows.set(queueKey(name), topic);
    for (const channel of channels) {
      const old = oldChannels.get(channel.channel_name);
      const arrived = channel.message_count - (old?.message_count ?? 0);
      // NSQ counts finishes only by client, and forgets them with the connection.
      const rateOut = perSecond(arrived - unfinished(channel) + (old ? unfinished(old) : 0));
      const flow = { depth: channel.depth, rateIn: perSecond(arrived), rateOut };
      flows.set(queueKey(name, channel.channel_name), flow);
      topic.depth += channel.depth;
      topic.rateOut += rateOut;
    }
    addFlow(flows, CLUSTER_KEY, topic);
  }
  return flows;
}

export function addFlow(flows: Map<string, Flow>, key: string, flow: Flow): void {
  const { depth, rateIn, rateOut } = flows.get(key) ?? NO_FLOW;
  flows.set(key, {
    depth: depth + flow.depth,
    rateIn: rateIn + flow.rateIn,
    rateOut: rateOut + flow.rateOut,
  });
}

function unfinished(channel: ChannelReply): number {
  return channel.depth + channel.in_flight_count + channel.deferred_count;
}
