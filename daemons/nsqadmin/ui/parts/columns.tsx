import type { Age, ChannelCounts, ChannelView, Flow, Share, TopicCounts } from '../../views.js';
import { age, duration, queueLabel, rate } from '../format.js';
import { Tombstone } from './actions.js';
import { Badge } from './layout.js';
import { NodeLink, QueueLink } from './links.js';
import { ChannelBadge, LOOKS, rankOf } from './states.js';
import { figure, minor, type Column } from './table.js';

export function flowColumns<Row>(of: (row: Row) => Flow | undefined): Column<Row>[] {
  return [
    figure('Depth', (row) => of(row)?.depth),
    ...minor<Row>(
      figure('In', (row) => of(row)?.rateIn, rate),
      figure('Finished', (row) => of(row)?.rateOut, rate),
    ),
  ];
}

export function channelCountColumns<Row extends { oldest?: Age }>(
  of: (row: Row) => ChannelCounts,
): Column<Row>[] {
  return [
    ...flowColumns(of),
    ...minor<Row>(
      figure(
        'Oldest',
        ({ oldest }) => oldest?.ms,
        (_, { oldest }) => (oldest ? age(oldest) : ''),
      ),
      figure('Failing', (row) => of(row).rateFailed, rate),
      figure('Dropped', (row) => of(row).rateDropped, rate),
      figure('In flight', (row) => of(row).inFlight),
      figure('Deferred', (row) => of(row).deferred),
      figure('Consumers', (row) => of(row).clients),
    ),
  ];
}

export const CHANNEL_COLUMNS: Column<ChannelView>[] = [
  { title: 'Channel', cell: (channel) => <QueueLink {...channel} />, order: queueLabel },
  {
    title: 'State',
    cell: ({ state }) => <ChannelBadge state={state} />,
    text: ({ state }) => LOOKS[state][0],
    order: rankOf,
  },
  ...channelCountColumns((channel: ChannelView) => channel),
];

type AnyShare = Share<{ paused: boolean; isFull: boolean }>;

/** Names a share by its node or by its topic, with what holds for that share alone. */
export function shareColumn(by: 'Node' | 'Topic'): Column<AnyShare> {
  return {
    title: by,
    order: ({ node, topic }) => (by === 'Node' ? node : topic),
    text: ({ node, topic, tombstoned, counts: { paused, isFull } }) =>
      [
        by === 'Node' ? node : topic,
        paused && 'Paused',
        isFull && 'Full',
        tombstoned && 'Tombstoned',
      ]
        .filter(Boolean)
        .join(' '),
    cell: ({ node, topic, tombstoned, counts }) => (
      <>
        {by === 'Node' ? <NodeLink node={node} /> : <QueueLink topic={topic} />}{' '}
        {counts.paused && <Badge tone="warn">Paused</Badge>}{' '}
        {counts.isFull && <Badge tone="bad">Full</Badge>}{' '}
        {tombstoned && <Badge tone="plain">Tombstoned</Badge>}
      </>
    ),
  };
}

/** None unless a node measures latency. */
export function latencyColumns(shares: AnyShare[]): Column<AnyShare>[] {
  const quantiles = new Set(
    shares.flatMap(({ latency }) => latency.map(({ quantile }) => quantile)),
  );
  return [...quantiles].sort().flatMap((quantile) => {
    const of = ({ latency }: AnyShare): number | undefined =>
      latency.find((one) => one.quantile === quantile)?.ms;
    return minor(
      figure(`Latency p${Number((quantile * 100).toFixed(3))}`, of, (ms) => duration(ms)),
    );
  });
}

export function topicShareColumns(
  by: 'Node' | 'Topic',
  shares: Share<TopicCounts>[],
  mayChange: boolean,
): Column<Share<TopicCounts>>[] {
  const removal: Column<AnyShare> = {
    title: 'Action',
    isNumber: true,
    cell: ({ topic, node }) => <Tombstone topic={topic} node={node} />,
  };
  return [
    shareColumn(by),
    ...flowColumns(({ counts }: Share<TopicCounts>) => counts),
    ...minor(figure('Messages', ({ counts }: Share<TopicCounts>) => counts.messages)),
    ...latencyColumns(shares),
    ...(mayChange ? [removal] : []),
  ];
}
