import { defaultDeadLetterTopic, type QueueLimits } from '../../../protocol/limits.js';
import { isEphemeral } from '../../../protocol/names.js';
import { hasExtras } from '../cluster/directory.js';
import type { ChannelReply, TopicReply } from '../cluster/replies.js';
import { groupBy, sumOver, type Group } from '../cluster/sums.js';
import type { ChannelView, ClusterView, Flow, NodeView, TopicView } from '../views.js';
import { channelState } from './channel-state.js';
import { CLUSTER_KEY, NO_FLOW, nodeKey, queueKey } from './flows.js';
import { rounded } from './history.js';
import type { Sampler, WatchedNode } from './sampler.js';
import { channelCounts, topicCounts, topicsOf } from './shares.js';

/** Rates are means over this many samples, so that a channel's state does not flicker. */
const RATE_SAMPLES = 5;
const STALL_SAMPLES = 30;

/** The whole cluster as it was last read. */
export function clusterView(sampler: Sampler): ClusterView {
  const { directory } = sampler;
  const parts = sampler.nodes.flatMap((watched) => topicsOf(watched));
  const topics = new Map(
    groupBy(parts, (part) => part.topic_name).map(([name, group]) => [
      name,
      topicView(sampler, name, group),
    ]),
  );
  for (const topic of directory.declaredTopics) {
    if (topics.has(topic)) continue;
    topics.set(topic, {
      topic,
      ...NO_FLOW,
      held: 0,
      messages: 0,
      paused: false,
      nodes: 0,
      channels: [],
    });
  }
  for (const { channels } of topics.values()) {
    for (const channel of channels) channel.deadLetters = deadLettersOf(channel, topics);
  }
  return {
    at: Date.now(),
    intervalMs: sampler.options.sampleInterval,
    depth: depthOf(parts),
    ...meanRates(sampler, CLUSTER_KEY),
    topics: [...topics.values()],
    nodes: sampler.nodes.map((watched) => nodeView(sampler, watched)),
    lookupds: directory.lookupds.map(({ name, listing: { value, error } }) => ({
      address: name,
      down: error,
      nodes: value?.nodes.length ?? 0,
      topics: value?.topics.length ?? 0,
    })),
    warnings: directory.warnings.map(([subject, reason]) => `${subject}: ${reason}`),
  };
}

function topicView(sampler: Sampler, topic: string, parts: Group<TopicReply>): TopicView {
  const limits = parts.find((part) => part.limits)?.limits;
  const channels = groupBy(
    parts.flatMap((part) => part.channels),
    (part) => part.channel_name,
  );
  return {
    topic,
    ...sumOver(parts, (part) => topicCounts(part)),
    ...meanRates(sampler, queueKey(topic)),
    nodes: parts.length,
    limits,
    channels: channels.map(([, group]) => channelView(sampler, topic, group, limits)),
  };
}

function channelView(
  sampler: Sampler,
  topic: string,
  parts: Group<ChannelReply>,
  inherited?: QueueLimits,
): ChannelView {
  const channel = parts[0].channel_name;
  const key = queueKey(topic, channel);
  const counts = { ...sumOver(parts, (part) => channelCounts(part)), ...meanRates(sampler, key) };
  const always = (field: keyof Flow, holds: (value: number) => boolean): boolean =>
    sampler.history.recent(key, field, STALL_SAMPLES).filter(holds).length === STALL_SAMPLES;
  const isStuck =
    counts.depth > 0 &&
    always('depth', (depth) => depth > 0) &&
    always('rateOut', (rate) => rate === 0);
  const own = parts.find((part) => part.limits)?.limits;
  const limits = !isEphemeral(channel) && (own ?? inherited) ? { ...inherited, ...own } : undefined;
  return { topic, channel, ...counts, state: channelState(counts, isStuck), limits };
}

function deadLettersOf(
  { topic, channel, limits }: ChannelView,
  topics: ReadonlyMap<string, TopicView>,
): ChannelView['deadLetters'] {
  const name = limits?.dead_letter_topic ?? defaultDeadLetterTopic(topic, channel);
  const { held = 0, channels = [] } = topics.get(name) ?? {};
  // Each channel of that topic has its own copy of the same letters.
  const count = held + channels.reduce((most, { depth }) => Math.max(most, depth), 0);
  return count > 0 || limits?.max_attempts !== undefined ? { topic: name, count } : undefined;
}

function nodeView(sampler: Sampler, watched: WatchedNode): NodeView {
  const { node, reading, down } = watched;
  const { hostname, version, tcp_port: tcpPort } = node.identity;
  const topics = topicsOf(watched);
  return {
    name: node.name,
    hostname,
    version,
    tcpPort,
    down,
    unhealthy: reading?.stats.health === 'OK' ? undefined : reading?.stats.health,
    startedAt: reading && reading.stats.start_time * 1000,
    canPeek: hasExtras(version),
    depth: depthOf(topics),
    ...meanRates(sampler, nodeKey(node.name)),
    topics: topics.length,
    clients: topics
      .flatMap(({ channels }) => channels)
      .reduce((sum, one) => sum + one.client_count, 0),
    lookupds: watched.goneAt === undefined ? node.registrations.size : 0,
    drain: reading?.drain?.phase === 'serving' ? undefined : reading?.drain,
  };
}

function depthOf(topics: TopicReply[]): number {
  return topics.reduce((sum, topic) => sum + topicCounts(topic).depth, 0);
}

function meanRates({ history, flows }: Sampler, key: string): Omit<Flow, 'depth'> {
  const mean = (field: keyof Flow): number => {
    const values = history.recent(key, field, RATE_SAMPLES).filter(Number.isFinite);
    const sum = values.reduce((a, b) => a + b, 0);
    return rounded(values.length > 0 ? sum / values.length : (flows.get(key)?.[field] ?? 0));
  };
  return { rateIn: mean('rateIn'), rateOut: mean('rateOut') };
}
