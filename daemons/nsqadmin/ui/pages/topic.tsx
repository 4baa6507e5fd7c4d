import type { VNode } from 'preact';
import type { TopicDetail } from '../../views.js';
import { viewPath } from '../api.js';
import { count, limitsText, plural, queueLabel, rate } from '../format.js';
import { useLive, useSession } from '../live.js';
import { CreateChannel, QueueActions } from '../parts/actions.js';
import { Charts } from '../parts/charts.js';
import { Clients } from '../parts/clients.js';
import { CHANNEL_COLUMNS, topicShareColumns } from '../parts/columns.js';
import { Card, Empty, Figures, Heading } from '../parts/layout.js';
import { Link, QueueLink } from '../parts/links.js';
import { Messages } from '../parts/messages.js';
import { TopicBadge } from '../parts/states.js';
import { Table } from '../parts/table.js';

export function TopicPage({ topic }: { topic: string }): VNode {
  const { topics, mayChange } = useSession().cluster;
  const { shares = [], declared = [] } =
    useLive<TopicDetail>(viewPath('topic', { topic })).value ?? {};
  const view = topics.find((one) => one.topic === topic);
  const above = <Link to="/topics">Topics</Link>;
  if (!view) {
    return (
      <>
        <Heading title={topic} above={above} />
        <Empty title="No such topic">No node or lookupd that answers has it.</Empty>
      </>
    );
  }
  const { channels, held, paused, nodes } = view;
  const pending = declared.filter((name) => !channels.some(({ channel }) => channel === name));
  const source = topics
    .flatMap((one) => one.channels)
    .find(({ deadLetters }) => deadLetters?.topic === topic);
  const note = source ? (
    <>
      The dead letters of <QueueLink {...source} />.
    </>
  ) : (
    limitsText(view.limits).join(' · ')
  );
  const declaredChannels = pending.length > 0 && (
    <Card title="Channels that no node has yet">
      <p class="padded links">
        {pending.map((channel) => (
          <QueueLink key={channel} topic={topic} channel={channel} />
        ))}
      </p>
    </Card>
  );
  return (
    <>
      <Heading title={topic} above={above} badge={<TopicBadge topic={view} />} note={note}>
        <CreateChannel topic={topic} />
        <QueueActions topic={topic} state={nodes > 0 ? { paused, waiting: held } : undefined} />
      </Heading>
      {nodes === 0 ? (
        <>
          <Empty title="No node has this topic">
            The lookupds know its name. A node takes it up, with its channels, at the first message.
          </Empty>
          {declaredChannels}
        </>
      ) : (
        <>
          <Figures
            figures={{
              Waiting: count(view.depth),
              Published: rate(view.rateIn),
              Finished: rate(view.rateOut),
              'Held back': count(held),
              Messages: count(view.messages),
              Nodes: count(nodes),
            }}
          />
          <Charts topic={topic} />
          <Table
            title="Channels"
            rows={channels}
            columns={CHANNEL_COLUMNS}
            keyOf={queueLabel}
            empty={
              <Empty title="No channels">The topic holds its messages until it has one.</Empty>
            }
          />
          {declaredChannels}
          {(paused || channels.length === 0) && (
            <Messages
              title="Held messages"
              topic={topic}
              summary={`${plural(held, 'message')}. Looking consumes nothing.`}
            />
          )}
          <Table
            title="By node"
            rows={shares}
            columns={topicShareColumns('Node', shares, mayChange)}
            keyOf={({ node }) => node}
            empty={<Empty title="Asking the nodes…" />}
          />
          <Clients title="Clients" topic={topic} />
        </>
      )}
    </>
  );
}
