import { getHeapStatistics } from 'node:v8';
import type { ChannelStats, ClientStats, Stats, TopicStats } from '../../../protocol/stats.js';
import { DAEMON_VERSION } from '../../common/version.js';
import type { Broker } from '../broker/broker.js';
import type { Channel } from '../broker/channel.js';
import type { Topic } from '../broker/topic.js';
import type { Session } from '../tcp/session.js';

export interface StatsQuery {
  topic?: string;
  channel?: string;
  includeClients: boolean;
  includeMemory: boolean;
}

export const START_TIME = Math.floor(performance.timeOrigin / 1000);

/** Go's nsqadmin dies if this is missing. */
const NO_LATENCY = { count: 0, percentiles: null };

export function collectStats(
  broker: Broker,
  sessions: Iterable<Session>,
  query: StatsQuery,
): Stats {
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
          .map((topic) => topicStats(topic, query)),
    ...(query.includeMemory && { memory: memoryStats() }),
    producers: producers.length > 0 ? producers : null,
  };
}

/** The one of that name or, without a name, all in the order of their names. */
function select<Queue>(queues: ReadonlyMap<string, Queue>, name: string | undefined): Queue[] {
  return (name === undefined ? [...queues.keys()].sort() : [name]).flatMap(
    (key) => queues.get(key) ?? [],
  );
}

function topicStats(topic: Topic, query: StatsQuery): TopicStats {
  return {
    topic_name: topic.name,
    channels: select(topic.channels, query.channel).map((one) => channelStats(one, query)),
    depth: topic.depth,
    backend_depth: topic.ephemeral ? 0 : topic.depth,
    message_count: topic.messageCount,
    message_bytes: topic.messageBytes,
    paused: topic.store.paused,
    ...limitsOf(topic),
    e2e_processing_latency: NO_LATENCY,
  };
}

function channelStats(channel: Channel, query: StatsQuery): ChannelStats {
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
    clients: query.includeClients ? subscriptions.map(({ consumer }) => consumer.stats()) : null,
    paused: channel.store.paused,
    ...limitsOf(channel),
    e2e_processing_latency: NO_LATENCY,
  };
}

function limitsOf({ store: { limits } }: Topic | Channel): Pick<TopicStats, 'limits'> {
  return Object.keys(limits).length > 0 ? { limits } : {};
}

function producerStats(sessions: Iterable<Session>, topic: string | undefined): ClientStats[] {
  return [...sessions]
    .filter((session) => session.publishCounts.size > 0)
    .map((session) => {
      const stats = session.stats();
      const counts = stats.pub_counts?.filter(
        (count) => topic === undefined || count.topic === topic,
      );
      return { ...stats, pub_counts: counts?.length ? counts : undefined };
    });
}

/** Go's names, for the dashboards that read them. V8 has no counterpart for those that are 0. */
function memoryStats(): Record<string, number> {
  const heap = getHeapStatistics();
  return {
    heap_objects: 0,
    heap_idle_bytes: heap.total_heap_size - heap.used_heap_size,
    heap_in_use_bytes: heap.used_heap_size + heap.external_memory,
    heap_released_bytes: 0,
    gc_pause_usec_100: 0,
    gc_pause_usec_99: 0,
    gc_pause_usec_95: 0,
    next_gc_bytes: 0,
    gc_total_runs: 0,
  };
}
