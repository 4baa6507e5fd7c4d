import { isTombstoned } from '../cluster/directory.js';
import {
  channelsBesideBacklog,
  oldestAgeOf,
  type ChannelReply,
  type QueueReply,
  type TopicReply,
} from '../cluster/replies.js';
import type { ChannelCounts, Flow, Share, TopicCounts } from '../views.js';
import { NO_FLOW, queueKey } from './flows.js';
import { droppedBy, roomIn } from './outcomes.js';
import type { WatchedNode } from './sampler.js';

export function topicCounts(topic: TopicReply, flow: Flow = NO_FLOW): TopicCounts {
  return {
    ...flow,
    depth: channelsBesideBacklog(topic).reduce((sum, { depth }) => sum + depth, topic.depth),
    isFull: roomIn(topic) <= 0,
    isEstimated: topic.refused_count === undefined,
    dropped: topic.channels.reduce((sum, channel) => sum + droppedBy(channel), droppedBy(topic)),
    refused: (topic.refused_count ?? 0) + (topic.node_refused_count ?? 0),
    missesRefusals: topic.node_refused_count === undefined,
    held: topic.depth,
    messages: topic.message_count,
    paused: topic.paused,
  };
}

export function channelCounts(
  topic: TopicReply,
  channel: ChannelReply,
  flow: Flow = NO_FLOW,
): ChannelCounts {
  return {
    ...flow,
    depth: channel.depth,
    isFull: roomIn(topic, channel) <= 0,
    isEstimated: channel.finish_count === undefined,
    finished: channel.finish_count ?? 0,
    dead: channel.dead_letter_count ?? 0,
    dropped: droppedBy(channel),
    inFlight: channel.in_flight_count,
    deferred: channel.deferred_count,
    requeued: channel.requeue_count,
    timedOut: channel.timeout_count,
    messages: channel.message_count,
    clients: channel.client_count,
    paused: channel.paused,
  };
}

/** A node's part of one topic or, without a name, of each. */
export function topicShares(watched: WatchedNode, name?: string): Share<TopicCounts>[] {
  return topicsOf(watched, name).map((topic) => ({
    ...placeOf(watched, topic, topic),
    counts: topicCounts(topic, watched.flows.get(queueKey(topic.topic_name))),
  }));
}

export function channelShares(
  watched: WatchedNode,
  topicName: string,
  name: string,
): Share<ChannelCounts>[] {
  return topicsOf(watched, topicName).flatMap((topic) =>
    topic.channels
      .filter((channel) => channel.channel_name === name)
      .map((channel) => ({
        ...placeOf(watched, topic, channel),
        channel: name,
        oldest: oldestAgeOf([channel]),
        counts: channelCounts(topic, channel, watched.flows.get(queueKey(topicName, name))),
      })),
  );
}

export function topicsOf({ reading }: WatchedNode, name?: string): TopicReply[] {
  return (reading?.stats.topics ?? []).filter(
    (topic) => name === undefined || topic.topic_name === name,
  );
}

function placeOf(
  { node }: WatchedNode,
  topic: TopicReply,
  queue: QueueReply,
): Omit<Share<never>, 'counts'> {
  const { count, percentiles } = queue.e2e_processing_latency;
  return {
    node: node.name,
    topic: topic.topic_name,
    tombstoned: isTombstoned(node, topic.topic_name),
    latency:
      count > 0 ? percentiles.map(({ quantile, value }) => ({ quantile, ms: value / 1e6 })) : [],
  };
}
