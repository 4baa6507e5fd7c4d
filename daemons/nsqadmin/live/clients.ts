import { isInbox } from '../../../protocol/envelope.js';
import type { ChannelReply, ClientReply } from '../cluster/replies.js';
import { groupBy, type Group } from '../cluster/sums.js';
import type { ClientView, QueueName } from '../views.js';
import { publishedBy, type Recent } from './connection-rates.js';
import { rounded } from './history.js';
import type { WatchedNode } from './sampler.js';
import { topicsOf } from './shares.js';

interface Connection {
  node: string;
  role: ClientView['role'];
  queues: QueueName[];
  client: ClientReply;
  messages: number;
  recent: Recent | undefined;
}

const namesOf = (one: ClientReply): string =>
  JSON.stringify([one.hostname, one.client_id, one.user_agent]);

/**
 * How many processes consume a channel, given each node's part of it. A process has one connection
 * to each node, so several of one name on one node are several processes.
 */
export function countConsumers(parts: ChannelReply[]): number {
  const most = new Map<string, number>();
  for (const { clients } of parts) {
    for (const [name, { length }] of groupBy(clients ?? [], namesOf)) {
      most.set(name, Math.max(length, most.get(name) ?? 0));
    }
  }
  const named = [...most.values()].reduce((a, b) => a + b, 0);
  return Math.max(named, ...parts.map((part) => part.client_count));
}

/** The consumers and TCP producers of a queue or of all. An inbox shows only if it is asked for. */
export function clientsOf(nodes: WatchedNode[], asked: Partial<QueueName>): ClientView[] {
  const connections = nodes.flatMap((watched) => connectionsTo(watched, asked));
  const alike = groupBy(
    connections,
    ({ client, role, queues }) =>
      namesOf(client) + (role === 'consumer' ? JSON.stringify(queues) : ''),
  );
  return alike.flatMap(([, namesakes]) => {
    // A node lists connections as they came, and a process that starts connects to every node.
    const ranked = groupBy(namesakes, ({ node }) => node).flatMap(([, own]) => [...own.entries()]);
    const processes = groupBy(ranked, ([rank]) => String(rank));
    return processes.map(([, [first, ...rest]]) =>
      clientView([first[1], ...rest.map(([, one]) => one)], processes.length > 1),
    );
  });
}

function connectionsTo(watched: WatchedNode, asked: Partial<QueueName>): Connection[] {
  const isShown = ({ topic, channel }: QueueName): boolean =>
    (asked.topic === undefined ? !isInbox(topic) : topic === asked.topic) &&
    (asked.channel === undefined || channel === asked.channel);
  const common = (client: ClientReply, role: Connection['role']): Omit<Connection, 'queues'> => ({
    node: watched.node.name,
    role,
    client,
    messages: client.message_count,
    recent: watched.connectionRates.of(client, role),
  });
  const consumers = topicsOf(watched, asked.topic).flatMap(({ topic_name: topic, channels }) =>
    channels.flatMap(({ channel_name: channel, clients }) => {
      const queues = [{ topic, channel }].filter(isShown);
      return (clients ?? []).map((client) => ({ ...common(client, 'consumer'), queues }));
    }),
  );
  const producers = (watched.reading?.stats.producers ?? []).map((client) => {
    const counts = client.pub_counts.filter(isShown);
    const whole = common(client, 'producer');
    const messages = publishedBy({ ...client, pub_counts: counts });
    // Its rate is of all its topics together.
    const recent = asked.topic === undefined || client.pub_counts.length === 1;
    const queues = counts.map(({ topic }) => ({ topic }));
    return { ...whole, queues, messages, recent: recent ? whole.recent : undefined };
  });
  return [...consumers, ...producers].filter(({ queues }) => queues.length > 0);
}

export function matches(client: ClientView, search: string): boolean {
  const { id, hostname, connections, userAgent, role, features, queues } = client;
  const text = [
    ...[id, hostname, userAgent, role, ...features, '·'],
    ...connections.flatMap(({ node, address }) => [node, address]),
    ...queues.map(({ topic, channel = '' }) => `${topic}/${channel}`),
  ].join(' ');
  return search.split(/\s+/).every((word) => text.toLowerCase().includes(word.toLowerCase()));
}

function clientView(own: Group<Connection>, hasNamesakes: boolean): ClientView {
  const [{ client, role }] = own;
  const sum = (read: (one: Connection) => number | undefined, among: Connection[] = own): number =>
    among.reduce((total, one) => total + (read(one) ?? 0), 0);
  const counted = own.filter((one) => one.client.handling_ms !== undefined);
  // A consumer that has finished nothing lately shows its mean since it connected.
  const [lately, ever] = [
    [sum((one) => one.recent?.handlingMs, counted), sum((one) => one.recent?.done, counted)],
    [sum((one) => one.client.handling_ms), sum((one) => one.client.finish_count, counted)],
  ] as const;
  const [handlingMs, handled] = lately[1] > 0 ? lately : ever;
  const queues = groupBy(
    own.flatMap((one) => one.queues),
    ({ topic }) => topic,
  );
  return {
    connections: own.map((one) => ({ node: one.node, address: one.client.remote_address })),
    hasNamesakes,
    role,
    queues: queues.map(([, [queue]]) => queue),
    id: client.client_id,
    hostname: client.hostname,
    userAgent: client.user_agent,
    features: [...new Set(own.flatMap((one) => featuresOf(one.client)))],
    connectedAt: Math.min(...own.map((one) => one.client.connect_ts)) * 1000,
    ready: sum((one) => one.client.ready_count),
    inFlight: sum((one) => one.client.in_flight_count),
    messages: sum((one) => one.messages),
    finished: sum((one) => one.client.finish_count),
    requeued: sum((one) => one.client.requeue_count),
    rate: own.some((one) => one.recent) ? rounded(sum((one) => one.recent?.rate)) : undefined,
    timedOut: counted.length > 0 ? sum((one) => one.client.timeout_count) : undefined,
    handlingMs: handled > 0 ? handlingMs / handled : undefined,
    isPartlyCounted: counted.length < own.length,
  };
}

function featuresOf(client: ClientReply): string[] {
  return [
    client.tls && (client.tls_version || 'TLS'),
    client.snappy && 'snappy',
    client.deflate && 'deflate',
    client.sample_rate > 0 && `samples ${client.sample_rate}%`,
    client.authed && `auth ${client.auth_identity}`,
  ].filter((feature) => feature !== false);
}
