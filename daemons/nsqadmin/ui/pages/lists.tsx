import type { VNode } from 'preact';
import type { TopicView } from '../../views.js';
import { plural, queueLabel } from '../format.js';
import { useSession } from '../live.js';
import { CreateTopic } from '../parts/actions.js';
import { Clients } from '../parts/clients.js';
import { CHANNEL_COLUMNS, flowColumns } from '../parts/columns.js';
import { Empty, Heading } from '../parts/layout.js';
import { QueueLink } from '../parts/links.js';
import { rankOf, TopicBadge, worstFirst } from '../parts/states.js';
import { compare, figure, minor, Table, type Column } from '../parts/table.js';

const TOPIC_COLUMNS: Column<TopicView>[] = [
  { title: 'Topic', cell: ({ topic }) => <QueueLink topic={topic} />, order: ({ topic }) => topic },
  {
    title: 'State',
    cell: (topic) => <TopicBadge topic={topic} />,
    order: ({ channels }) => Math.min(Number.MAX_SAFE_INTEGER, ...channels.map(rankOf)),
  },
  ...flowColumns((topic: TopicView) => topic),
  ...minor<TopicView>(
    figure('Messages', ({ messages }) => messages),
    figure('Channels', ({ channels }) => channels.length),
    figure('Nodes', ({ nodes }) => nodes),
  ),
];

export function TopicsPage(): VNode {
  const { topics } = useSession().cluster;
  return (
    <>
      <Heading title="Topics">
        <CreateTopic />
      </Heading>
      <Table
        title={plural(topics.length, 'topic')}
        rows={topics.toSorted((a, b) => compare(a.topic, b.topic))}
        columns={TOPIC_COLUMNS}
        keyOf={({ topic }) => topic}
        empty={
          <Empty title="No topics yet">
            A topic appears with its first message, or when you create it.
          </Empty>
        }
      />
    </>
  );
}

export function ChannelsPage(): VNode {
  const channels = useSession().cluster.topics.flatMap((topic) => topic.channels);
  return (
    <>
      <Heading title="Channels" note="Those in the most trouble come first." />
      <Table
        title={plural(channels.length, 'channel')}
        rows={worstFirst(channels)}
        columns={CHANNEL_COLUMNS}
        keyOf={queueLabel}
        empty={
          <Empty title="No channels yet">
            A channel appears when a consumer subscribes to a topic.
          </Empty>
        }
      />
    </>
  );
}

export function ClientsPage({ search }: { search: string }): VNode {
  return (
    <>
      <Heading title="Clients" note="Consumers, and producers that publish over TCP." />
      <Clients title="Connections" search={search} />
    </>
  );
}
