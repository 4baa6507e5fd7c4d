import { isDeepStrictEqual } from 'node:util';
import { isInbox } from '../../../protocol/envelope.js';
import type { QueueLimits } from '../../../protocol/limits.js';
import { DeadLetterIndex } from '../cluster/dead-letter-index.js';
import { givingUpWarnings } from '../cluster/giving-up.js';
import { oldestAgeOf, type ChannelReply, type TopicReply } from '../cluster/replies.js';
import { groupBy, sumOver, type Group } from '../cluster/sums.js';
import type { ChannelView, ClusterView, Spread, TopicCounts, TopicView } from '../views.js';
import { channelState } from './channel-state.js';
import { countConsumers } from './clients.js';
import { CLUSTER_KEY, NO_FLOW, queueKey } from './flows.js';
import { depthOf, nodeView } from './node-view.js';
import { limitsInForce, roomIn } from './outcomes.js';
import type { Sampler } from './sampler.js';
import { channelCounts, topicCounts, topicsOf } from './shares.js';
import { meanRates, pastOf } from './trends.js';

const NO_COUNTS: TopicCounts = {
  ...NO_FLOW,
  isFull: false,
  isEstimated: false,
  dropped: 0,
  refused: 0,
  missesRefusals: false,
  held: 0,
  messages: 0,
  paused: false,
};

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
      ...NO_COUNTS,
      ...spreadOf([], []),
      channels: [],
      deadLettersOf: [],
    });
  }
  const all = [...topics.values()];
  const index = new DeadLetterIndex(sampler.nodes.map((watched) => topicsOf(watched)));
  for (const view of all) {
    view.deadLettersOf = index.originsOf(view.topic);
    for (const channel of view.channels) channel.deadLetters = deadLettersOf(channel, index);
  }
  return {
    at: Date.now(),
    intervalMs: sampler.options.sampleInterval,
    depth: depthOf(parts),
    ...meanRates(sampler, CLUSTER_KEY),
    topics: all.filter(({ topic }) => !isInbox(topic)),
    inboxes: all.filter(({ topic, nodes }) => isInbox(topic) && nodes > 0),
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
  const channels = groupBy(
    parts.flatMap((part) => part.channels.map((channel): ChannelPart => [part, channel])),
    ([, channel]) => channel.channel_name,
  ).map(([, group]) => channelView(sampler, group));
  const counts = {
    ...sumOver(parts, (part) => topicCounts(part)),
    ...meanRates(sampler, queueKey(topic)),
  };
  return {
    topic,
    ...counts,
    ...spreadOf(
      parts,
      parts.map((part) => part.limits ?? {}),
    ),
    channels,
    trouble: troubleOf(counts, channels),
    deadLettersOf: [],
  };
}

/** Only what none of its channels accounts for. */
function troubleOf(topic: TopicCounts, channels: ChannelView[]): TopicView['trouble'] {
  const isRefusing = topic.isFull || topic.rateRefused > 0;
  if (isRefusing && channels.every(({ state }) => state !== 'refusing')) return 'refusing';
  const isDropping = topic.rateDropped > 0 && channels.every((one) => one.rateDropped === 0);
  return isDropping ? 'dropping' : undefined;
}

type ChannelPart = [TopicReply, ChannelReply];

function channelView(sampler: Sampler, parts: Group<ChannelPart>): ChannelView {
  const [[{ topic_name: topic }, { channel_name: channel }]] = parts;
  const key = queueKey(topic, channel);
  const summed = sumOver(parts, (part) => channelCounts(...part));
  const own = parts.map(([, part]) => part);
  const unserved = own.filter((one) => one.depth > 0 && one.client_count === 0);
  const present = {
    ...summed,
    ...meanRates(sampler, key),
    clients: countConsumers(own),
    oldest: oldestAgeOf(own),
    unserved: { nodes: unserved.length, depth: unserved.reduce((sum, one) => sum + one.depth, 0) },
  };
  const past = pastOf(sampler, key, present);
  const warnings = parts.flatMap((part) =>
    givingUpWarnings(part[1].clients ?? [], limitsInForce(...part).max_attempts),
  );
  return {
    topic,
    channel,
    ...present,
    ...spreadOf(
      own,
      parts.map((part) => limitsInForce(...part)),
    ),
    connections: summed.clients,
    state: channelState(present, past),
    bursts: past.bursts,
    growth: past.growth,
    fullOn: parts.filter((part) => roomIn(...part) <= 0).length,
    warnings: [...new Set(warnings)],
    ownLimits: own.find((one) => one.limits)?.limits,
  };
}

/** The limits that are shown are those of the first node that has any. */
function spreadOf(
  parts: { paused: boolean }[],
  limitsByNode: QueueLimits[],
): Spread & { limits?: QueueLimits } {
  const limits = limitsByNode.find((one) => Object.keys(one).length > 0);
  return {
    nodes: parts.length,
    pausedOn: parts.filter(({ paused }) => paused).length,
    limitedOn: limitsByNode.filter((one) => isDeepStrictEqual(one, limits ?? {})).length,
    limits,
  };
}

function deadLettersOf(view: ChannelView, index: DeadLetterIndex): ChannelView['deadLetters'] {
  const [first, ...others] = index.topicsOf(view);
  const { count, isUpperBound } = index.countOf(view);
  if (first === undefined || (count === 0 && view.limits?.max_attempts === undefined)) {
    return undefined;
  }
  // A node of Go's has no limits, and so seems to use the default topic.
  const topic = view.limits?.dead_letter_topic ?? first;
  const formerTopics = [first, ...others].filter((one) => one !== topic && index.messagesIn(one));
  return {
    topic,
    count,
    ...(isUpperBound && { isUpperBound }),
    ...(formerTopics.length > 0 && { formerTopics }),
  };
}
