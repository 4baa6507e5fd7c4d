import type { VNode } from 'preact';
import type { ChannelCounts, ChannelView, QueueName, Share, TopicDetail } from '../../views.js';
import { viewPath } from '../api.js';
import { diagnosis } from '../diagnosis.js';
import {
  age,
  count,
  deadLetterCount,
  ifCounted,
  limitsSentence,
  onSome,
  plural,
} from '../format.js';
import { useLive, useTopic } from '../live.js';
import { QueueActions } from '../parts/actions.js';
import { Charts } from '../parts/charts.js';
import { Clients } from '../parts/clients.js';
import { channelCountColumns, latencyColumns, shareColumn } from '../parts/columns.js';
import { DeadLetters } from '../parts/dead-letters.js';
import { EditLimits } from '../parts/edit-limits.js';
import { Banner, Empty, Figures, Heading } from '../parts/layout.js';
import { Link, QueueLink } from '../parts/links.js';
import { Messages } from '../parts/messages.js';
import { Estimates, Unknown, useIsBlind } from '../parts/outages.js';
import { ChannelBadge } from '../parts/states.js';
import { Table } from '../parts/table.js';
import { queuePath } from '../router.js';

export function ChannelPage({ topic, channel }: Required<QueueName>): VNode {
  const parent = useTopic(topic);
  const shares =
    useLive<Share<ChannelCounts>[]>(viewPath('channel', { topic, channel })).value ?? [];
  const view = parent?.channels.find((one) => one.channel === channel);
  if (!parent || !view) return <AbsentChannel topic={topic} channel={channel} />;
  const { depth, deferred, inFlight, paused } = view;
  return (
    <>
      <Heading
        title={channel}
        above={<Trail topic={topic} />}
        badge={<ChannelBadge state={view.state} />}
        note={`${diagnosis(view)} ${limitsSentence(view)}`}
      >
        <EditLimits parent={parent} child={view} />
        <QueueActions
          topic={topic}
          channel={channel}
          state={{ paused, waiting: depth + deferred + inFlight }}
        />
      </Heading>
      {view.warnings.map((warning) => (
        <Banner key={warning} tone="warn">
          {warning}
        </Banner>
      ))}
      {parent.paused && (
        <Banner tone="warn">
          The topic <QueueLink topic={topic} /> is paused{onSome(parent.pausedOn, parent.nodes)},
          and holds back {plural(parent.held, 'message')}.
        </Banner>
      )}
      <Figures
        figures={{
          Waiting: count(depth),
          'In flight': count(inFlight),
          Deferred: count(deferred),
          Oldest: age(view.oldest),
          Consumers: count(view.clients),
          Messages: count(view.messages),
          Finished: ifCounted(view, view.finished),
          Requeued: count(view.requeued),
          'Timed out': count(view.timedOut),
          'Became dead letters': ifCounted(view, view.dead),
          Dropped: ifCounted(view, view.dropped),
        }}
      />
      {parent.missesRefusals && <Estimates />}
      <Charts topic={topic} channel={channel} />
      <Messages
        title="Queued messages"
        path={viewPath('messages', { topic, channel })}
        waiting={depth + deferred}
        summary={`${plural(depth + deferred, 'message')}. Looking shows the oldest, and consumes nothing.`}
      />
      <OwnDeadLetters channel={view} />
      <Clients
        title="Consumers"
        topic={topic}
        channel={channel}
        note={
          view.connections > view.clients
            ? `${plural(view.clients, 'consumer')} with ${plural(view.connections, 'connection')}`
            : undefined
        }
      />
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

function OwnDeadLetters({ channel }: { channel: ChannelView }): VNode | null {
  const { deadLetters } = channel;
  if (!deadLetters) return null;
  const { topic, count: waiting, isUpperBound, formerTopics = [] } = deadLetters;
  const summary = (
    <>
      It has {deadLetterCount(deadLetters)}, in <QueueLink topic={topic} />
      {formerTopics.map((former) => (
        <>
          {' '}
          or in its former dead-letter topic <QueueLink topic={former} />
        </>
      ))}
      .{isUpperBound && ' That counts all the messages there. Looking shows only its own.'}
    </>
  );
  return (
    <DeadLetters
      of={channel}
      topics={[topic, ...formerTopics]}
      origin={channel}
      waiting={waiting}
      summary={waiting === 0 ? 'There are none on the nodes that answer.' : summary}
    />
  );
}

function AbsentChannel({ topic, channel }: Required<QueueName>): VNode {
  const isBlind = useIsBlind();
  const isDeclared = useLive<TopicDetail>(viewPath('topic', { topic })).value?.declared.includes(
    channel,
  );
  return (
    <>
      <Heading title={channel} above={<Trail topic={topic} />}>
        {isDeclared && !isBlind && <QueueActions topic={topic} channel={channel} />}
      </Heading>
      {isBlind ? (
        <Unknown what="this channel" />
      ) : (
        <Empty title="No node has this channel">
          {isDeclared && 'The lookupds know its name. A node takes it up with the topic.'}
        </Empty>
      )}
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
