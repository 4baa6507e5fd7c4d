import type { Registry } from 'prom-client';
import { DRAIN_PHASES } from '../../protocol/drain.js';
import { createMetrics, observe, type Sample } from '../../runtime/metrics.js';
import type { Broker } from './broker/broker.js';
import type { Channel } from './broker/deliver/channel.js';
import type { LimitCounts } from './broker/limits/limiter.js';
import type { Topic } from './broker/topic.js';
import { addCopiesMetrics } from './copies/metrics.js';
import type { Discovery } from './discovery/discovery.js';
import type { Services } from './services.js';
import { addStorageMetrics } from './storage-metrics.js';
import type { TcpServer } from './tcp/server.js';

type Read<Queue> = (queue: Queue) => number;
type Table<Reader> = Record<string, [help: string, read: Reader]>;

const limitMetrics = <Queue>(countsOf: (queue: Queue) => LimitCounts): Table<Read<Queue>> => ({
  dropped_total: ['Messages dropped by max_depth.', (queue) => countsOf(queue).droppedCount],
  expired_total: ['Messages dropped by max_age_ms.', (queue) => countsOf(queue).expiredCount],
});

const TOPIC_METRICS: Table<Read<Topic>> = {
  ...limitMetrics((topic: Topic) => topic.limitCounts),
  refused_total: ['Messages refused by max_depth.', (topic) => topic.refusedCount],
  depth: ['Messages that have reached no channel.', (topic) => topic.reportedDepth],
  paused: ['1 if the topic is paused.', (topic) => Number(topic.paused)],
  messages_total: ['Messages published or taken over.', (topic) => topic.messageCount],
  message_bytes_total: ['Bytes of message bodies published.', (topic) => topic.messageBytes],
};

const CHANNEL_METRICS: Table<Read<Channel>> = {
  ...limitMetrics((channel: Channel) => channel.limiter),
  dead_letters_total: ['Messages that became dead letters.', (channel) => channel.deadLetterCount],
  depth: ['Messages that wait for a consumer.', (channel) => channel.counts().depth],
  in_flight: ['Messages that consumers have not answered.', (channel) => channel.counts().inFlight],
  deferred: ['Messages that are not due yet.', (channel) => channel.counts().deferred],
  clients: ['Connected consumers.', (channel) => channel.subscriptions.size],
  paused: ['1 if the channel is paused.', (channel) => Number(channel.paused)],
  messages_total: ['Messages that have arrived.', (channel) => channel.messageCount],
  finished_total: ['Messages that consumers finished.', (channel) => channel.finishCount],
  requeues_total: ['Messages that consumers requeued.', (channel) => channel.requeueCount],
  timeouts_total: ['Deliveries that timed out.', (channel) => channel.timeoutCount],
};

/** Ephemeral names come and go with clients, so those queues are counted and never labelled. */
export function nsqdMetrics(services: Services, tcp: TcpServer, discovery: Discovery): Registry {
  const { broker, drain, copies } = services;
  const registry = createMetrics();
  for (const [name, [help, read]] of Object.entries(TOPIC_METRICS)) {
    observe(registry, `nsq_topic_${name}`, help, ['topic'], () =>
      broker.durableTopics.map((topic) => [{ topic: topic.name }, read(topic)]),
    );
  }
  for (const [name, [help, read]] of Object.entries(CHANNEL_METRICS)) {
    observe(registry, `nsq_channel_${name}`, help, ['topic', 'channel'], () =>
      broker.durableTopics.flatMap((topic) =>
        topic.durableChannels.map(
          (one) => [{ topic: topic.name, channel: one.name }, read(one)] as const,
        ),
      ),
    );
  }
  observe(
    registry,
    'nsq_channel_oldest_message_age_seconds',
    'The age of the oldest message that is due or in flight.',
    ['topic', 'channel'],
    () => oldestAges(broker),
  );

  const { health } = broker;
  const ephemeralChannels = (): number =>
    [...broker.topics.values()]
      .flatMap((topic) => [...topic.channels.values()])
      .filter((channel) => channel.inMemory).length;
  const nodeMetrics: Table<() => number> = {
    healthy: ['1 if the disk takes writes.', () => Number(health.problem === undefined)],
    disk_errors_total: ['Reads, writes and syncs that failed.', () => health.diskErrors],
    damage_reports_total: ['Times that damaged data was found.', () => health.damageReports],
    lost_messages_total: ['Messages lost to damage, once per channel.', () => health.lostMessages],
    refused_total: ['Messages refused for any cause but max_depth.', () => broker.refusedCount],
    connections: ['Open TCP connections.', () => tcp.sessions.size],
    ephemeral_topics: ['Ephemeral topics.', () => broker.topics.size - broker.durableTopics.length],
    ephemeral_channels: ['Channels that live in memory.', ephemeralChannels],
    lookupds: ['Lookupds to register with.', () => discovery.knownCount],
    lookupds_connected: ['Lookupds that it is registered with.', () => discovery.connected.length],
    handed_over_messages_total: ['Messages that peers accepted.', () => drain.status().handed_over],
  };
  for (const [name, [help, read]] of Object.entries(nodeMetrics)) {
    observe(registry, `nsq_node_${name}`, help, [], read);
  }
  observe(registry, 'nsq_node_phase', '1 for the drain phase that it is in.', ['phase'], () =>
    DRAIN_PHASES.map((phase) => [{ phase }, Number(phase === drain.phase)]),
  );
  addStorageMetrics(registry, services);
  addCopiesMetrics(registry, copies);
  return registry;
}

/** A channel whose oldest message could not be read in time has no sample. */
async function oldestAges({ durableTopics, oldestMessages }: Broker): Promise<Sample[]> {
  const oldest = await oldestMessages.of(durableTopics.flatMap((topic) => topic.durableChannels));
  return durableTopics.flatMap((topic) =>
    topic.durableChannels.flatMap((channel): Sample[] => {
      const ageMs = oldest.get(channel)?.ageMs;
      const labels = { topic: topic.name, channel: channel.name };
      return ageMs === undefined ? [] : [[labels, ageMs / 1000]];
    }),
  );
}
