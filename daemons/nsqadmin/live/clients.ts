import type { ClientReply, StatsReply } from '../cluster/replies.js';
import type { ClientView, QueueName } from '../views.js';

/** The consumers and TCP producers in a node's stats. */
export function clientsIn(node: string, { topics, producers }: StatsReply): ClientView[] {
  const consumers = topics.flatMap(({ topic_name: topic, channels }) =>
    channels.flatMap(({ channel_name: channel, clients }) =>
      (clients ?? []).map((client) => clientView(node, client, [{ topic, channel }])),
    ),
  );
  const publishers = producers
    .filter(({ pub_counts: counts }) => counts.length > 0)
    .map(({ pub_counts: counts, ...client }): ClientView => ({
      ...clientView(
        node,
        client,
        counts.map(({ topic }) => ({ topic })),
      ),
      role: 'producer',
      messages: counts.reduce((sum, { count }) => sum + count, 0),
    }));
  return [...consumers, ...publishers];
}

export function matches(client: ClientView, search: string): boolean {
  const { id, hostname, address, userAgent, node, role, features, queues } = client;
  const names = queues.map(({ topic, channel = '' }) => `${topic}/${channel}`);
  const text = [id, hostname, address, userAgent, node, role, ...features, ...names].join(' ');
  return text.toLowerCase().includes(search.toLowerCase());
}

function clientView(node: string, client: ClientReply, queues: QueueName[]): ClientView {
  const features = [
    client.tls && (client.tls_version || 'TLS'),
    client.snappy && 'snappy',
    client.deflate && 'deflate',
    client.sample_rate > 0 && `samples ${client.sample_rate}%`,
    client.authed && `auth ${client.auth_identity}`,
  ];
  return {
    node,
    role: 'consumer',
    queues,
    id: client.client_id,
    hostname: client.hostname,
    address: client.remote_address,
    userAgent: client.user_agent,
    features: features.filter((feature) => feature !== false),
    connectedAt: client.connect_ts * 1000,
    ready: client.ready_count,
    inFlight: client.in_flight_count,
    messages: client.message_count,
    finished: client.finish_count,
    requeued: client.requeue_count,
  };
}
