import type { ChannelStats, ClientStats, Stats, TopicStats } from '../../../protocol/stats.js';
import { DAEMON_VERSION } from '../../../runtime/version.js';
import type { Channel } from '../broker/deliver/channel.js';
import { latencyStats } from '../broker/deliver/latency.js';
import type { Topic } from '../broker/topic.js';
import type { Services } from '../services.js';
import type { Session } from '../tcp/session.js';
import {
  channelOutcomes,
  consumerOutcomes,
  resourcesOf,
  topicOutcomes,
  type OldestByQueue,
} from './extended-stats.js';
import { memoryStats } from './memory-stats.js';

export interface StatsQuery {
  topic?: string;
  channel?: string;
  includeClients: boolean;
  includeMemory: boolean;
  /** Adds what Go's nsqd does not report. */
  extended?: boolean;
}

/** `oldest` is there if the stats are extended. */
type Collection = StatsQuery & { oldest?: OldestByQueue };

export const START_TIME = Math.floor(performance.timeOrigin / 1000);

export async function collectStats(
  services: Services,
  sessions: Iterable<Session>,
  query: StatsQuery,
): Promise<Stats> {
  if (!query.extended) return statsNow(services, sessions, query);
  const { topics, oldestMessages } = services.broker;
  const queues = select(topics, query.topic).flatMap((one) => [one, ...one.channels.values()]);
  return statsNow(services, sessions, { ...query, oldest: await oldestMessages.of(queues) });
}

export function statsNow(
  services: Services,
  sessions: Iterable<Session>,
  query: Collection,
): Stats {
  const { broker, options, copies } = services;
  const topics = select(broker.topics, query.topic);
  const unknownTopic = query.topic !== undefined && topics.length === 0;
  const producers =
    query.includeClients && !unknownTopic ? producerStats(sessions, query.topic) : [];
  return {
    version: DAEMON_VERSION,
    health: broker.health.summary,
    start_time: START_TIME,
    topics: unknownTopic
      ? null
      : topics
          .filter((topic) => query.channel === undefined || topic.channels.has(query.channel))
          .map((topic) => topicStats(topic, query, options.e2eProcessingLatencyPercentile)),
    ...(query.includeMemory && { memory: memoryStats() }),
    producers: producers.length > 0 ? producers : null,
    ...(query.extended && {
      resources: resourcesOf(services),
      node_refused_count: broker.refusedCount,
      copies: copies.status,
    }),
  };
}

/** The one of that name or, without a name, all in the order of their names. */
function select<Queue>(queues: ReadonlyMap<string, Queue>, name: string | undefined): Queue[] {
  return (name === undefined ? [...queues.keys()].sort() : [name]).flatMap(
    (key) => queues.get(key) ?? [],
  );
}

function topicStats(topic: Topic, query: Collection, quantiles: number[]): TopicStats {
  const windows = [...topic.channels.values()].map((channel) => channel.latency);
  return {
    topic_name: topic.name,
    channels: select(topic.channels, query.channel).map((one) =>
      channelStats(one, query, quantiles),
    ),
    depth: topic.reportedDepth,
    backend_depth: topic.ephemeral ? 0 : topic.reportedDepth,
    message_count: topic.messageCount,
    message_bytes: topic.messageBytes,
    paused: topic.paused,
    ...limitsOf(topic),
    ...(query.oldest && topicOutcomes(topic, query.oldest)),
    e2e_processing_latency: latencyStats(windows, windows.length > 0 ? quantiles : []),
  };
}

function channelStats(channel: Channel, query: Collection, quantiles: number[]): ChannelStats {
  const { depth, inFlight, deferred } = channel.counts();
  const subscriptions = [...channel.subscriptions.values()];
  return {
    channel_name: channel.name,
    depth,
    backend_depth: channel.inMemory ? 0 : depth,
    in_flight_count: inFlight,
    deferred_count: deferred,
    message_count: channel.messageCount,
    requeue_count: channel.requeueCount,
    timeout_count: channel.timeoutCount,
    client_count: subscriptions.length,
    clients: query.includeClients
      ? subscriptions.map((one) => ({
          ...one.consumer.stats(),
          ...(query.extended && consumerOutcomes(one)),
        }))
      : null,
    paused: channel.paused,
    ...limitsOf(channel),
    ...(query.oldest && channelOutcomes(channel, query.oldest)),
    e2e_processing_latency: latencyStats([channel.latency], quantiles),
  };
}

function limitsOf({ limits }: Topic | Channel): Pick<TopicStats, 'limits'> {
  return Object.keys(limits).length > 0 ? { limits } : {};
}

function producerStats(sessions: Iterable<Session>, topic: string | undefined): ClientStats[] {
  return [...sessions]
    .filter((session) => session.publishing.counts.size > 0)
    .map((session) => {
      const stats = session.stats();
      const counts = stats.pub_counts?.filter(
        (count) => topic === undefined || count.topic === topic,
      );
      return { ...stats, pub_counts: counts?.length ? counts : undefined };
    });
}
