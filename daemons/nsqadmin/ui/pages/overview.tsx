import type { VNode } from 'preact';
import type { ChannelView, NodeView, TopicView } from '../../views.js';
import { diagnosis, lossSentences, nodeDiagnosis } from '../diagnosis.js';
import {
  age,
  atLeast,
  count,
  deadLetterCount,
  onSome,
  plural,
  queueLabel,
  rate,
} from '../format.js';
import { useSession } from '../live.js';
import { CreateTopic } from '../parts/actions.js';
import { Charts, Sparkline } from '../parts/charts.js';
import { Badge, Card, Empty, Figures, Heading, type Tone } from '../parts/layout.js';
import { Link, NodeLink, QueueLink } from '../parts/links.js';
import { ifUp, NodeTable } from '../parts/node-table.js';
import { Estimates } from '../parts/outages.js';
import {
  ChannelBadge,
  needsAttention,
  NodeBadge,
  nodeLook,
  TopicBadge,
  worstFirst,
} from '../parts/states.js';

const SHOWN_CONCERNS = 6;

export function OverviewPage(): VNode {
  const { cluster } = useSession();
  const { topics, nodes } = cluster;
  const channels = topics.flatMap((topic) => topic.channels);
  const topicConcerns = topics
    .filter(
      ({ trouble, held, paused, channels: own, deadLettersOf }) =>
        trouble ?? (paused || (held > 0 && own.length === 0 && deadLettersOf.length === 0)),
    )
    .sort((a, b) => b.held - a.held);
  const ofTopic = (topic: TopicView): VNode => <TopicConcern key={topic.topic} {...topic} />;
  const ofNodes = (tone: Tone): VNode[] =>
    nodes
      .filter((node) => nodeLook(node)[1] === tone)
      .map((node) => <NodeConcern key={` ${node.name}`} {...node} />);
  const concerns = [
    ...ofNodes('bad'),
    ...topicConcerns.filter(({ trouble }) => trouble).map(ofTopic),
    ...worstFirst(channels.filter(needsAttention)).map((channel) => (
      <ChannelConcern key={queueLabel(channel)} {...channel} />
    )),
    ...topicConcerns.filter(({ trouble }) => !trouble).map(ofTopic),
    ...ofNodes('warn'),
  ];
  const missesRefusals = nodes.some(({ isOlder }) => isOlder);
  const answering = nodes.filter(ifUp).length;
  const figures = Object.entries({
    Waiting: count(cluster.depth),
    Published: rate(cluster.rateIn),
    Finished: rate(cluster.rateOut),
    Failing: rate(cluster.rateFailed),
    Dropped: rate(cluster.rateDropped),
    Refused: atLeast(missesRefusals, cluster.rateRefused, rate),
    Channels: count(channels.length),
  }).map(([label, text]) => [label, answering > 0 ? text : '–'] as const);
  return (
    <>
      <Heading title="Overview">
        <CreateTopic />
      </Heading>
      <Figures
        figures={{ ...Object.fromEntries(figures), 'Nodes up': `${answering} of ${nodes.length}` }}
      />
      <Card title="Needs attention">
        {concerns.length > 0 ? (
          <ul class="concerns">{concerns.slice(0, SHOWN_CONCERNS)}</ul>
        ) : (
          <AllClear channels={channels.length} hasNodes={answering > 0} />
        )}
        {concerns.length > SHOWN_CONCERNS && (
          <footer>
            <span class="muted">And {count(concerns.length - SHOWN_CONCERNS)} more</span>
            <Link to="/channels">All channels</Link>
            <Link to="/topics">All topics</Link>
          </footer>
        )}
      </Card>
      <Charts />
      <NodeTable title="Nodes" />
      <Estimates />
    </>
  );
}

function AllClear({ channels, hasNodes }: { channels: number; hasNodes: boolean }): VNode {
  if (!hasNodes)
    return <Empty title="No node is answering">So nothing is known of the channels.</Empty>;
  if (channels > 0)
    return (
      <Empty title="No channel is in trouble">
        No backlog, pause, drop or dead letter in {plural(channels, 'channel')}.
      </Empty>
    );
  return (
    <Empty title="No channels yet">A channel appears when a consumer subscribes to a topic.</Empty>
  );
}

function NodeConcern(node: NodeView): VNode {
  return (
    <li>
      <div>
        <NodeLink node={node.name} /> <NodeBadge node={node} />
        <p class="muted">{nodeDiagnosis(node)}</p>
      </div>
    </li>
  );
}

function ChannelConcern(channel: ChannelView): VNode {
  const { deadLetters, oldest, warnings } = channel;
  return (
    <li>
      <div>
        <QueueLink {...channel} /> <ChannelBadge state={channel.state} />{' '}
        {deadLetters?.count ? <Badge tone="warn">{deadLetterCount(deadLetters)}</Badge> : null}
        <p class="muted">{[diagnosis(channel), ...warnings].join(' ')}</p>
      </div>
      <Sparkline topic={channel.topic} channel={channel.channel} />
      <Waiting depth={channel.depth} oldest={oldest.ms ? age(oldest) : undefined} />
    </li>
  );
}

function TopicConcern(topic: TopicView): VNode {
  return (
    <li>
      <div>
        <QueueLink topic={topic.topic} /> <TopicBadge topic={topic} />
        <p class="muted">
          {topic.paused &&
            `The topic holds its messages${onSome(topic.pausedOn, topic.nodes)} until it is unpaused. `}
          {!topic.paused &&
            topic.held > 0 &&
            'The topic holds its messages until it has a channel. '}
          {topic.isFull && 'It is full. '}
          {lossSentences(topic).join(' ')}
        </p>
      </div>
      <Sparkline topic={topic.topic} />
      <Waiting depth={topic.held > 0 ? topic.held : topic.depth} />
    </li>
  );
}

function Waiting({ depth, oldest }: { depth: number; oldest?: string }): VNode {
  return (
    <div class="number">
      <strong>{count(depth)}</strong>
      <small>waiting</small>
      {oldest && <small>oldest {oldest}</small>}
    </div>
  );
}
