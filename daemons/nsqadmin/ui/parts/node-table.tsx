import type { VNode } from 'preact';
import type { NodeView } from '../../views.js';
import { useSession } from '../live.js';
import { flowColumns } from './columns.js';
import { Empty } from './layout.js';
import { NodeLink } from './links.js';
import { RESOURCE_COLUMNS } from './resources.js';
import { DrainProgress, NodeBadge, nodeLook } from './states.js';
import { Table, type Column } from './table.js';

const noteOn = ({ down, unhealthy, copies }: NodeView): string =>
  down ?? unhealthy ?? copies?.refusal ?? '';

const COLUMNS: Column<NodeView>[] = [
  { title: 'Node', cell: ({ name }) => <NodeLink node={name} />, order: ({ name }) => name },
  {
    title: 'State',
    text: (node) => `${nodeLook(node)[0]} ${noteOn(node)}`,
    cell: (node) => (
      <>
        <NodeBadge node={node} />
        {node.drain && <DrainProgress drain={node.drain} />}
        <small>{noteOn(node)}</small>
      </>
    ),
  },
  ...flowColumns(ifUp),
  ...RESOURCE_COLUMNS,
];

export function ifUp(node: NodeView): NodeView | undefined {
  return node.down === undefined ? node : undefined;
}

/** Nodes in trouble come first. */
export function NodeTable({
  title,
  more = [],
}: {
  title: string;
  more?: Column<NodeView>[];
}): VNode {
  const trouble = (node: NodeView): number => Number(nodeLook(node)[1] !== 'good');
  return (
    <Table
      title={title}
      rows={useSession().cluster.nodes.toSorted((a, b) => trouble(b) - trouble(a))}
      columns={[...COLUMNS, ...more]}
      keyOf={({ name }) => name}
      empty={
        <Empty title="No nodes yet">
          An nsqd shows here once it has registered with a lookupd.
        </Empty>
      }
    />
  );
}
