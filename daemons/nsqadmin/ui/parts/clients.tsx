import type { VNode } from 'preact';
import type { ClientList, ClientView, QueueName } from '../../views.js';
import { viewPath } from '../api.js';
import { atLeast, count, duration, nodeLabel, plural, queueLabel, rate } from '../format.js';
import { useLive, useSession } from '../live.js';
import { useKeptState } from '../router.js';
import { Banner, Empty } from './layout.js';
import { NodeLink, QueueLink } from './links.js';
import { useUnseenNodes } from './outages.js';
import { compare, figure, minor, Table, type Column } from './table.js';

const SHOWN_QUEUES = 3;

interface ClientsProps extends Partial<QueueName> {
  title: string;
  node?: string;
  search?: string;
  note?: string;
}

const keyOf = ({ hostname, id, connections: [first], role }: ClientView): string =>
  [hostname, id, first?.node, first?.address, role].join(' ');

const ofConsumer = (title: string, of: (client: ClientView) => number): Column<ClientView> =>
  figure(title, (client) => (client.role === 'consumer' ? of(client) : undefined));

/** The processes that use a topic, a channel, a node or, with none of them, the cluster. */
export function Clients({
  title,
  topic,
  channel,
  node,
  note,
  search: asked = '',
}: ClientsProps): VNode {
  const { at } = useSession().cluster;
  const [search, setSearch] = useKeptState('client search', asked);
  const { value, error } = useLive<ClientList>(
    viewPath('clients', { topic, channel, node, search }),
  );
  const { clients = [], total = 0 } = value ?? {};
  const columns: Column<ClientView>[] = [
    CLIENT,
    ...(channel === undefined ? minor(QUEUES) : []),
    ...(node === undefined ? minor(NODES) : []),
    figure('Rate', (client) => client.rate, rate),
    figure(
      'Handling',
      (client) => client.handlingMs,
      (ms) => duration(ms),
    ),
    ...minor(
      figure<ClientView>(
        'Timed out',
        (client) => client.timedOut,
        (timeouts, client) => atLeast(client.isPartlyCounted, timeouts),
      ),
      ofConsumer('Requeued', (client) => client.requeued),
      ofConsumer('In flight', (client) => client.inFlight),
      ofConsumer('Ready', (client) => client.ready),
      figure('Messages', (client) => client.messages),
      figure(
        'Connected',
        (client) => Math.max(1000, Math.round((at - client.connectedAt) / 1000) * 1000),
        (ms) => duration(ms),
      ),
    ),
  ];
  const absence = `Nobody is connected${useUnseenNodes().length > 0 ? ' to a node that answers' : ''}`;
  return (
    <>
      {error !== undefined && <Banner tone="warn">{error}</Banner>}
      <Table
        title={title}
        rows={clients.toSorted((a, b) => compare(keyOf(a), keyOf(b)))}
        columns={columns}
        keyOf={keyOf}
        search={[search, setSearch]}
        empty={
          <Empty title={value ? (search ? 'Nothing matches' : absence) : 'Asking the nodes…'} />
        }
        aside={
          <>
            {note && <span class="muted">{note}</span>}
            {total > clients.length && (
              <span class="muted">
                The first {count(clients.length)} of {count(total)}
              </span>
            )}
          </>
        }
      />
    </>
  );
}

/** A client chooses these texts. `bdi` keeps one from turning its neighbours round. */
const CLIENT: Column<ClientView> = {
  title: 'Client',
  order: keyOf,
  text: (client) => [...namesOf(client), ...client.connections.map((one) => one.address)].join(' '),
  cell(client) {
    const [name, ...details] = namesOf(client);
    return (
      <div class="client">
        <bdi>{name}</bdi>
        <small>
          {details.map((detail, at) => (
            <>
              {at > 0 && ' · '}
              <bdi>{detail}</bdi>
            </>
          ))}
        </small>
      </div>
    );
  },
};

/** The most telling comes first: an id that repeats the host name says nothing of its own. */
function namesOf(client: ClientView): string[] {
  const { id, hostname, connections, userAgent, features, hasNamesakes } = client;
  const names = [hostname.startsWith(id) ? '' : id, hostname, connections[0]?.address ?? ''];
  const doubt = hasNamesakes && connections.length > 1 ? 'paired by order of connecting' : '';
  return [...names, userAgent, ...features, doubt].filter(Boolean);
}

const NODES: Column<ClientView> = {
  title: 'Nodes',
  order: ({ connections }) => connections.length,
  text: ({ connections }) =>
    [plural(connections.length, 'node'), ...connections.map(({ node }) => node)].join(' '),
  cell: ({ connections: [first, ...others] }) =>
    first && others.length === 0 ? (
      <NodeLink node={first.node} />
    ) : (
      <span
        class="number"
        title={[first, ...others].map((one) => nodeLabel(one?.node ?? '')).join(', ')}
      >
        {plural(others.length + 1, 'node')}
      </span>
    ),
};

const roleOf = ({ role, queues }: ClientView): string =>
  queues.length > SHOWN_QUEUES ? `${role} of ${count(queues.length)} topics` : role;

const QUEUES: Column<ClientView> = {
  title: 'Queue',
  order: ({ queues }) => queues.map(queueLabel).join(),
  text: (client) => [...client.queues.map(queueLabel), roleOf(client)].join(' '),
  cell: (client) => (
    <>
      {client.queues.slice(0, SHOWN_QUEUES).map((queue) => (
        <div key={queue.topic}>
          <QueueLink {...queue} />
        </div>
      ))}
      <small>{roleOf(client)}</small>
    </>
  ),
};
