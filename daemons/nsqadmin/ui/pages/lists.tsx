import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { TopicView } from '../../views.js';
import { plural, queueLabel } from '../format.js';
import { useSession } from '../live.js';
import { CreateTopic } from '../parts/actions.js';
import { Clients } from '../parts/clients.js';
import { CHANNEL_COLUMNS, flowColumns } from '../parts/columns.js';
import { Card, Empty, Heading } from '../parts/layout.js';
import { QueueLink } from '../parts/links.js';
import { Estimates, Unknown, useIsBlind } from '../parts/outages.js';
import { rankOf, TopicBadge, topicLook, worstFirst } from '../parts/states.js';
import { compare, figure, minor, Table, type Column } from '../parts/table.js';

const TOPIC_COLUMNS: Column<TopicView>[] = [
  {
    title: 'Topic',
    cell: ({ topic, deadLettersOf: [origin, ...others] }) => (
      <>
        <QueueLink topic={topic} />
        {origin && (
          <small>
            from {queueLabel(origin)}
            {others.length > 0 && ` and ${others.length} more`}
          </small>
        )}
      </>
    ),
    text: ({ topic, deadLettersOf: [origin] }) =>
      origin ? `${topic} from ${queueLabel(origin)}` : topic,
    order: ({ topic }) => topic,
  },
  {
    title: 'State',
    cell: (topic) => <TopicBadge topic={topic} />,
    text: (topic) => topicLook(topic)[0],
    order: ({ channels }) => Math.min(Number.MAX_SAFE_INTEGER, ...channels.map(rankOf)),
  },
  ...flowColumns((topic: TopicView) => (topic.nodes > 0 ? topic : undefined)),
  ...minor<TopicView>(
    figure('Messages', ({ messages, nodes }) => (nodes > 0 ? messages : undefined)),
    figure('Channels', ({ channels, nodes }) => (nodes > 0 ? channels.length : undefined)),
    figure('Nodes', ({ nodes }) => nodes),
  ),
];

export function TopicsPage(): VNode {
  const { topics } = useSession().cluster;
  const isBlind = useIsBlind();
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
          isBlind ? (
            <Unknown what="a topic" />
          ) : (
            <Empty title="No topics yet">
              A topic appears with its first message, or when you create it.
            </Empty>
          )
        }
      />
      <Inboxes />
    </>
  );
}

function Inboxes(): VNode | null {
  const { inboxes } = useSession().cluster;
  const [isOpen, setOpen] = useState(false);
  if (inboxes.length === 0) return null;
  const toggle = (
    <button
      aria-expanded={isOpen}
      onClick={() => {
        setOpen(!isOpen);
      }}
    >
      {isOpen ? 'Hide' : 'Show'}
    </button>
  );
  return isOpen ? (
    <Table
      title="Reply inboxes"
      rows={inboxes}
      columns={TOPIC_COLUMNS}
      keyOf={({ topic }) => topic}
      empty={<Empty title="No inboxes" />}
      aside={toggle}
    />
  ) : (
    <Card title="Reply inboxes" aside={toggle}>
      <p class="muted padded">
        {plural(inboxes.length, 'ephemeral topic')}, one for each requester that waits for replies.
      </p>
    </Card>
  );
}

export function ChannelsPage(): VNode {
  const channels = useSession().cluster.topics.flatMap((topic) => topic.channels);
  const isBlind = useIsBlind();
  return (
    <>
      <Heading title="Channels" note="Those in the most trouble come first." />
      <Estimates />
      <Table
        title={plural(channels.length, 'channel')}
        rows={worstFirst(channels)}
        columns={CHANNEL_COLUMNS}
        keyOf={queueLabel}
        empty={
          isBlind ? (
            <Unknown what="a channel" />
          ) : (
            <Empty title="No channels yet">
              A channel appears when a consumer subscribes to a topic.
            </Empty>
          )
        }
      />
    </>
  );
}

export function ClientsPage({ search }: { search: string }): VNode {
  return (
    <>
      <Heading
        title="Clients"
        note="One row for each process that consumes a channel, or publishes over TCP."
      />
      <Clients title="Connections" search={search} />
    </>
  );
}
