import type { VNode } from 'preact';
import { isEphemeral } from '../../../../protocol/names.js';
import type { ChannelCounts, ChannelView, QueueName, Share, TopicDetail } from '../../views.js';
import { viewPath } from '../api.js';
import { count, limitsText, plural } from '../format.js';
import { useLive, useSession } from '../live.js';
import { QueueActions, Redrive } from '../parts/actions.js';
import { Charts } from '../parts/charts.js';
import { Clients } from '../parts/clients.js';
import { channelCountColumns, latencyColumns, shareColumn } from '../parts/columns.js';
import { Banner, Empty, Figures, Heading } from '../parts/layout.js';
import { Link, QueueLink } from '../parts/links.js';
import { Messages } from '../parts/messages.js';
import { ChannelBadge, diagnosis } from '../parts/states.js';
import { Table } from '../parts/table.js';
import { queuePath } from '../router.js';

export function ChannelPage({ topic, channel }: Required<QueueName>): VNode {
  const parent = useSession().cluster.topics.find((one) => one.topic === topic);
  const shares =
    useLive<Share<ChannelCounts>[]>(viewPath('channel', { topic, channel })).value ?? [];
  const view = parent?.channels.find((one) => one.channel === channel);
  if (!view) return <AbsentChannel topic={topic} channel={channel} />;
  const { depth, deferred, inFlight, paused } = view;
  const limits = limitsText(view.limits).join(' · ');
  return (
    <>
      <Heading
        title={channel}
        above={<Trail topic={topic} />}
        badge={<ChannelBadge state={view.state} />}
        note={`${diagnosis(view)}${limits && ` Limits: ${limits}.`}`}
      >
        <QueueActions
          topic={topic}
          channel={channel}
          state={{ paused, waiting: depth + deferred + inFlight }}
        />
      </Heading>
      {parent?.paused && (
        <Banner tone="warn">
          The topic <QueueLink topic={topic} /> is paused, and holds back new messages.
        </Banner>
      )}
      <Figures
        figures={{
          Waiting: count(depth),
          'In flight': count(inFlight),
          Deferred: count(deferred),
          Requeued: count(view.requeued),
          'Timed out': count(view.timedOut),
          Messages: count(view.messages),
        }}
      />
      <Charts topic={topic} channel={channel} />
      <Messages
        title="Queued messages"
        topic={topic}
        channel={channel}
        summary={`${plural(depth + deferred, 'message')}. Looking shows the oldest, and consumes nothing.`}
      />
      <DeadLetters channel={view} />
      <Clients title="Consumers" topic={topic} channel={channel} />
      <Table
        title="By node"
        rows={shares}
        columns={[
          shareColumn('Node'),
          ...channelCountColumns(({ counts }: Share<ChannelCounts>) => counts),
          ...latencyColumns(shares),
        ]}
        keyOf={({ node }) => node}
        empty={<Empty title="Asking the nodes…" />}
      />
    </>
  );
}

function DeadLetters({ channel }: { channel: ChannelView }): VNode | null {
  const { topics } = useSession().cluster;
  if (!channel.deadLetters) return null;
  const { topic, count: letters } = channel.deadLetters;
  const holders = topics.find((one) => one.topic === topic)?.channels ?? [];
  const sources = holders
    .toSorted((a, b) => b.depth - a.depth)
    .map((one) => one.channel)
    .filter((name) => !isEphemeral(name));
  return (
    <Messages
      title="Dead letters"
      topic={topic}
      channel={sources[0]}
      summary={
        letters === 0 ? (
          'No message has used up its attempts.'
        ) : (
          <>
            {plural(letters, 'message')} in <QueueLink topic={topic} />, with no attempts left.
          </>
        )
      }
      action={letters > 0 && <Redrive channel={channel} sources={sources} />}
    />
  );
}

function AbsentChannel({ topic, channel }: Required<QueueName>): VNode {
  const isDeclared = useLive<TopicDetail>(viewPath('topic', { topic })).value?.declared.includes(
    channel,
  );
  return (
    <>
      <Heading title={channel} above={<Trail topic={topic} />}>
        {isDeclared && <QueueActions topic={topic} channel={channel} />}
      </Heading>
      <Empty title="No node has this channel">
        {isDeclared && 'The lookupds know its name. A node takes it up with the topic.'}
      </Empty>
    </>
  );
}

function Trail({ topic }: QueueName): VNode {
  return (
    <>
      <Link to="/topics">Topics</Link> / <Link to={queuePath({ topic })}>{topic}</Link>
    </>
  );
}
