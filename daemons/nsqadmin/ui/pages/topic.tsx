import type { VNode } from 'preact';
import type { QueueName, TopicDetail } from '../../views.js';
import { viewPath } from '../api.js';
import { lossSentences } from '../diagnosis.js';
import {
  atLeast,
  count,
  ifCounted,
  limitsSentence,
  onSome,
  plural,
  queueLabel,
  rate,
} from '../format.js';
import { useLive, useSession, useTopic } from '../live.js';
import { CreateChannel, QueueActions } from '../parts/actions.js';
import { Charts } from '../parts/charts.js';
import { Clients } from '../parts/clients.js';
import { CHANNEL_COLUMNS, topicShareColumns } from '../parts/columns.js';
import { DeadLetters } from '../parts/dead-letters.js';
import { EditLimits } from '../parts/edit-limits.js';
import { Card, Empty, Figures, Heading } from '../parts/layout.js';
import { Link, QueueLink } from '../parts/links.js';
import { Messages } from '../parts/messages.js';
import { Estimates, Unknown, useIsBlind } from '../parts/outages.js';
import { Publish } from '../parts/publish.js';
import { TopicBadge } from '../parts/states.js';
import { Table } from '../parts/table.js';

const SHOWN_ORIGINS = 5;

export function TopicPage({ topic }: { topic: string }): VNode {
  const { mayChange, nodes: allNodes } = useSession().cluster;
  const { shares = [], declared = [] } =
    useLive<TopicDetail>(viewPath('topic', { topic })).value ?? {};
  const view = useTopic(topic);
  const above = <Link to="/topics">Topics</Link>;
  const isBlind = useIsBlind();
  if (!view || (isBlind && view.nodes === 0)) {
    return (
      <>
        <Heading title={topic} above={above} />
        {isBlind ? (
          <Unknown what="this topic" />
        ) : (
          <Empty title="No such topic">No node or lookupd that answers has it.</Empty>
        )}
      </>
    );
  }
  const { channels, held, paused, nodes } = view;
  const pending = declared.filter((name) => !channels.some(({ channel }) => channel === name));
  const { deadLettersOf: origins } = view;
  // A record can limit a topic that only the lookupds know.
  const keepsRecords = allNodes.some(({ down, isOlder }) => down === undefined && !isOlder);
  const isGrave = origins.length > 0;
  const note = (
    <>
      {isGrave && <Origins origins={origins} />}
      {paused && `It is paused${onSome(view.pausedOn, nodes)}. `}
      {[...lossSentences(view), limitsSentence(view)].join(' ')}
    </>
  );
  const declaredChannels = pending.length > 0 && (
    <Card title={isBlind ? 'Channels on no node that answers' : 'Channels that no node has yet'}>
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
        {!(isGrave && topic.endsWith('.dead')) && <Publish topic={topic} />}
        <CreateChannel topic={topic} />
        {(nodes > 0 || keepsRecords) && <EditLimits parent={view} />}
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
              [isGrave ? 'Arriving' : 'Published']: rate(view.rateIn),
              Finished: rate(view.rateOut),
              'Held back': count(held),
              Messages: count(view.messages),
              Refused: atLeast(view.missesRefusals, view.refused),
              Dropped: ifCounted(view, view.dropped),
              Nodes: count(nodes),
            }}
          />
          {view.missesRefusals && <Estimates />}
          {isGrave && (
            <DeadLetters
              of={{ topic }}
              topics={[topic]}
              origin={origins.length === 1 ? origins[0] : undefined}
              waiting={view.depth}
              summary="They wait here until you retry or discard them, or a consumer takes them."
            />
          )}
          <Charts topic={topic} />
          {(channels.length > 0 || !isGrave) && (
            <Table
              title="Channels"
              rows={channels}
              columns={CHANNEL_COLUMNS}
              keyOf={queueLabel}
              empty={
                <Empty title="No channels">The topic holds its messages until it has one.</Empty>
              }
            />
          )}
          {declaredChannels}
          {!isGrave && (paused || held > 0 || channels.length === 0) && (
            <Messages
              title="Held messages"
              path={viewPath('messages', { topic })}
              waiting={held}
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

function Origins({ origins }: { origins: QueueName[] }): VNode {
  const more = origins.length - SHOWN_ORIGINS;
  return (
    <>
      The dead letters of
      {origins.slice(0, SHOWN_ORIGINS).map((origin, at) => (
        <>
          {at > 0 ? ', ' : ' '}
          <QueueLink {...origin} />
        </>
      ))}
      {more > 0 && ` and ${count(more)} more`}.{' '}
    </>
  );
}
