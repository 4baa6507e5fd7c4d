import type { VNode } from 'preact';
import type { LookupdView, NodeView } from '../../views.js';
import { useSession } from '../live.js';
import { COPIES_COLUMN, Mirrors } from '../parts/copies.js';
import { Badge, Empty, Heading } from '../parts/layout.js';
import { ifUp, NodeTable } from '../parts/node-table.js';
import { figure, minor, Table, type Column } from '../parts/table.js';

const LOOKUPD_COLUMNS: Column<LookupdView>[] = [
  { title: 'Address', cell: ({ address }) => address },
  {
    title: 'State',
    text: ({ down }) => (down === undefined ? 'Serving' : `Down ${down}`),
    cell: ({ down }) => (
      <>
        {down === undefined ? <Badge tone="good">Serving</Badge> : <Badge tone="bad">Down</Badge>}
        <small>{down}</small>
      </>
    ),
  },
  figure('Nodes', ({ nodes, down }) => (down === undefined ? nodes : undefined)),
  ...minor<LookupdView>(
    figure('Topics', ({ topics, down }) => (down === undefined ? topics : undefined)),
  ),
];

export function NodesPage(): VNode {
  const { nodes, lookupds } = useSession().cluster;
  const registered = (held: number): string => `${held} of ${lookupds.length}`;
  const more = minor<NodeView>(
    figure('Topics', (node) => ifUp(node)?.topics),
    figure('Consumers', (node) => ifUp(node)?.clients),
    ...(lookupds.length > 0
      ? [figure('Lookupds', (node: NodeView) => node.lookupds, registered)]
      : []),
    {
      title: 'Version',
      cell: ({ version }) => <span class="muted">{version}</span>,
      order: ({ version }) => version,
    },
  );
  return (
    <>
      <Heading title="Nodes" />
      <NodeTable
        title="nsqd"
        more={nodes.some(({ copies }) => copies) ? [COPIES_COLUMN, ...more] : more}
      />
      <Mirrors />
      <Table
        title="nsqlookupd"
        rows={lookupds}
        columns={LOOKUPD_COLUMNS}
        keyOf={({ address }) => address}
        empty={<Empty title="No lookupds">nsqadmin calls the nodes that its flags name.</Empty>}
      />
    </>
  );
}
