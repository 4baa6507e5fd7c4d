/** Stats in the shapes of Go nsqadmin's API, where an empty list is mostly null. */
import type { Node } from '../cluster/directory.js';
import type { ChannelReply, ClientReply, QueueReply, TopicReply } from '../cluster/replies.js';
import { groupBy, sumOver, type Group } from '../cluster/sums.js';

export interface TopicPart {
  node: Node;
  topic: TopicReply;
}

export interface ChannelPart extends TopicPart {
  channel: ChannelReply;
}

export function channelParts(part: TopicPart): ChannelPart[] {
  return part.topic.channels.map((channel) => ({ ...part, channel }));
}

export function topicOnNode(part: TopicPart): object {
  const { topic } = part;
  return {
    ...placeOf(part),
    ...queueCounts(topic),
    nodes: null,
    channels: channelParts(part).map(channelOnNode),
    e2e_processing_latency: latencyOnNode(topic),
  };
}

export function wholeTopic(parts: Group<TopicPart>): object {
  const name = parts[0].topic.topic_name;
  const channels = groupBy(parts.flatMap(channelParts), ({ channel }) => channel.channel_name);
  return {
    ...everywhere(name),
    ...sumOver(parts, ({ topic }) => queueCounts(topic)),
    nodes: parts.map(topicOnNode),
    channels: orNull(channels.map(([, group]) => wholeChannel(group))),
    e2e_processing_latency: mergedLatency(
      parts.map(({ topic }) => topic),
      name,
      '',
    ),
  };
}

export function wholeChannel(parts: Group<ChannelPart>): object {
  const [{ topic, channel }] = parts;
  const queues = parts.map((part) => part.channel);
  return {
    ...everywhere(topic.topic_name),
    channel_name: channel.channel_name,
    ...sumOver(parts, (part) => channelCounts(part.channel)),
    nodes: parts.map(channelOnNode),
    clients: orNull(parts.flatMap(clientsOf)),
    e2e_processing_latency: mergedLatency(queues, topic.topic_name, channel.channel_name),
  };
}

/** `topics` are those that the node itself reports, if no lookupd lists it. */
export function nodeEntry(node: Node, all: readonly Node[], topics: string[] = []): object {
  const { hostname, broadcast_address, tcp_port, http_port, version } = node.identity;
  const registrations = [...node.registrations];
  const listed = registrations[0]?.[1] ?? { remote_address: '', topics, tombstones: [] };
  const states = listed.topics.map((topic, at) => ({
    topic,
    tombstoned: listed.tombstones[at] ?? false,
  }));
  return {
    remote_addresses: orNull(
      registrations.map(([lookupd, entry]) => `${lookupd}/${entry.remote_address}`),
    ),
    remote_address: listed.remote_address,
    ...{ hostname, broadcast_address, tcp_port, http_port, version },
    topics: orNull(states.sort((a, b) => (a.topic < b.topic ? -1 : 1))),
    out_of_date: all.some(({ identity }) => isOlder(version, identity.version)),
  };
}

/** By semver: a build suffix does not count, and a pre-release comes before its release. */
function isOlder(version: string, other: string): boolean {
  const order = (text: string): string => {
    const [, release = '0.0.0', pre] = /^(\d+\.\d+\.\d+)(-[^+]+)?(\+.+)?$/.exec(text) ?? [];
    return pre === undefined ? `${release}.1` : `${release}.0${pre}`;
  };
  return (
    version !== other && order(version).localeCompare(order(other), 'en', { numeric: true }) < 0
  );
}

function channelOnNode(part: ChannelPart): object {
  const { channel } = part;
  return {
    ...placeOf(part),
    channel_name: channel.channel_name,
    ...channelCounts(channel),
    nodes: null,
    clients: channel.clients ? clientsOf(part) : null,
    e2e_processing_latency: latencyOnNode(channel),
  };
}

function clientsOf({ node, channel }: ChannelPart): (ClientReply & { node: string })[] {
  const now = Math.floor(Date.now() / 1000);
  return (channel.clients ?? [])
    .map((client) => ({ node: node.name, ...client, connected: (now - client.connect_ts) * 1e9 }))
    .sort((a, b) => a.hostname.localeCompare(b.hostname));
}

function placeOf({ node, topic }: TopicPart): object {
  return { node: node.name, hostname: node.identity.hostname, topic_name: topic.topic_name };
}

function everywhere(topic: string): object {
  return { node: '*', hostname: '', topic_name: topic };
}

function queueCounts({ depth, backend_depth, message_count, paused }: QueueReply): object {
  return { depth, memory_depth: depth - backend_depth, backend_depth, message_count, paused };
}

function channelCounts(channel: ChannelReply): object {
  const { in_flight_count, deferred_count, requeue_count, timeout_count, client_count } = channel;
  const counts = { in_flight_count, deferred_count, requeue_count, timeout_count, client_count };
  return { ...queueCounts(channel), ...counts };
}

function latencyOnNode({ e2e_processing_latency: { count, percentiles } }: QueueReply): object {
  const spread = percentiles.map(({ quantile, value }) => {
    return { quantile, value, min: value, max: value, average: value, count };
  });
  return { count, percentiles: orNull(spread), topic: '', channel: '', host: '' };
}

function mergedLatency(queues: QueueReply[], topic: string, channel: string): object {
  const latencies = queues.map((queue) => queue.e2e_processing_latency);
  const points = latencies.flatMap(({ count, percentiles }) =>
    percentiles.map((point) => ({ ...point, count })),
  );
  const percentiles = groupBy(points, ({ quantile }) => String(quantile)).map(([, group]) => {
    const { count, weighted } = sumOver(group, (one) => ({
      count: one.count,
      weighted: one.count * one.value,
    }));
    const values = group.map(({ value }) => value);
    const range = { min: Math.min(...values), max: Math.max(...values) };
    return { quantile: group[0].quantile, ...range, average: count && weighted / count, count };
  });
  const count = latencies.reduce((sum, latency) => sum + latency.count, 0);
  return { count, percentiles: orNull(percentiles.reverse()), topic, channel, host: '*' };
}

function orNull<T>(list: T[]): T[] | null {
  return list.length > 0 ? list : null;
}
