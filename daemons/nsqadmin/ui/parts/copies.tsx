import type { VNode } from 'preact';
import type { CopiesStatus, HolderStatus, MirrorStatus } from '../../../../protocol/copies.js';
import type { NodeView } from '../../views.js';
import { bytes, duration } from '../format.js';
import { useSession } from '../live.js';
import { Badge, Empty, type Tone } from './layout.js';
import { NodeLink } from './links.js';
import { figure, minor, Table, type Column } from './table.js';

const LOOKS: Record<(HolderStatus | MirrorStatus)['state'], [label: string, tone: Tone]> = {
  complete: ['Complete', 'good'],
  'catching-up': ['Catching up', 'info'],
  away: ['Away', 'bad'],
  following: ['Following', 'good'],
  silent: ['Origin silent', 'warn'],
  'taking-over': ['Taking over', 'warn'],
  'taken-over': ['Taken over', 'plain'],
};

function stateColumn<Row extends HolderStatus | MirrorStatus>(
  noteOf: (row: Row) => string | undefined,
): Column<Row> {
  const cell = (row: Row): VNode => (
    <>
      <Badge tone={LOOKS[row.state][1]}>{LOOKS[row.state][0]}</Badge>
      <small>{noteOf(row)}</small>
    </>
  );
  return { title: 'State', cell, text: (row) => `${LOOKS[row.state][0]} ${noteOf(row) ?? ''}` };
}

function nodeColumn<Row>(title: string, of: (row: Row) => string): Column<Row> {
  return { title, cell: (row) => <NodeLink node={of(row)} />, order: of };
}

const HOLDER_COLUMNS: Column<HolderStatus>[] = [
  nodeColumn('Holder', ({ address }) => address),
  stateColumn(({ reason }) => reason),
  figure('Missing', (holder) => holder.missing_messages),
  ...minor<HolderStatus>(
    figure(
      'Lag',
      (holder) => holder.lag_ms,
      (ms) => duration(ms),
    ),
    { title: 'Machine', cell: ({ machine }) => machine },
    { title: 'Zone', cell: ({ zone }) => zone || '–' },
  ),
];

type Mirror = MirrorStatus & { holder: string };

const HOLDER = nodeColumn<Mirror>('Holder', ({ holder }) => holder);
const ORIGIN = nodeColumn<Mirror>('Origin', ({ origin }) => origin);

const MIRROR_COLUMNS: Column<Mirror>[] = [
  stateColumn(({ blocked }) => blocked),
  figure('Messages', (mirror) => mirror.messages),
  ...minor<Mirror>(
    figure('Moved', (mirror) => mirror.moved),
    figure('Size', (mirror) => mirror.bytes, bytes),
    {
      title: 'Take-over began',
      cell: ({ taken_over_at: at }) =>
        at === undefined ? '–' : new Date(at).toLocaleString('en-GB'),
      order: ({ taken_over_at: at = 0 }) => at,
    },
  ),
];

function mirrorsOn({ name, copies }: NodeView): Mirror[] {
  return (copies?.mirrors ?? []).map((mirror) => ({ ...mirror, holder: name }));
}

const mirrorKey = ({ holder, origin, volume, taken_over_at: at }: Mirror): string =>
  [holder, origin, volume, at].join(' ');

export function lacksCopies({ copies }: NodeView): boolean {
  return copies !== undefined && copies.complete_copies < copies.copies;
}

export function copiesText({ complete_copies: complete, copies }: CopiesStatus): string {
  return `${complete} of ${copies}`;
}

export const COPIES_COLUMN: Column<NodeView> = {
  title: 'Copies',
  order: ({ copies }) => copies?.complete_copies ?? -1,
  cell: ({ copies }) => (copies ? copiesText(copies) : '–'),
};

/** Who holds this node's messages, and whose it holds. */
export function NodeCopies({ node }: { node: NodeView }): VNode | null {
  const { copies } = node;
  if (!copies) return null;
  return (
    <>
      {copies.copies > 1 && (
        <Table
          title="Holders of its messages"
          rows={copies.holders}
          columns={HOLDER_COLUMNS}
          keyOf={({ address, volume }) => `${address} ${volume}`}
          empty={<Empty title="No node holds its messages" />}
        />
      )}
      {copies.passed_over.length > 0 && (
        <Table
          title="Passed over as holders"
          rows={copies.passed_over}
          columns={[
            { title: 'Address', cell: ({ address }) => address },
            { title: 'Reason', cell: ({ reason }) => reason },
          ]}
          keyOf={({ address }) => address}
          empty={<Empty title="None" />}
        />
      )}
      <Table
        title="Mirrors that it holds"
        rows={mirrorsOn(node)}
        columns={[ORIGIN, ...MIRROR_COLUMNS]}
        keyOf={mirrorKey}
        empty={<Empty title="It holds no other node's messages" />}
      />
    </>
  );
}

/** The mirrors of the whole cluster or, with `origin`, of one node, which may be down. */
export function Mirrors({ origin }: { origin?: string }): VNode | null {
  const mirrors = useSession()
    .cluster.nodes.flatMap(mirrorsOn)
    .filter((mirror) => origin === undefined || mirror.origin === origin);
  if (mirrors.length === 0) return null;
  // A phone has room for one of the two.
  const nodes = origin === undefined ? [...minor(HOLDER), ORIGIN] : [HOLDER, ...minor(ORIGIN)];
  return (
    <Table
      title="Mirrors and take-overs"
      rows={mirrors}
      columns={[...nodes, ...MIRROR_COLUMNS]}
      keyOf={mirrorKey}
      empty={<Empty title="None" />}
    />
  );
}
