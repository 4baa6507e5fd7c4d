import type { VNode } from 'preact';
import type { NodeView } from '../../views.js';
import { whereabouts } from '../diagnosis.js';
import { count, plural } from '../format.js';
import { useSession } from '../live.js';
import { Banner, Empty } from './layout.js';
import { Link, NodeLink } from './links.js';

/** The nodes that are down, and of whose messages the figures leave out some or all. */
export function useUnseenNodes(): NodeView[] {
  return useSession().cluster.nodes.filter(
    ({ down, takeOver }) =>
      down !== undefined && (takeOver?.uncounted !== 0 || takeOver.blocked !== undefined),
  );
}

/** Whether a queue that is not among the figures may exist all the same. */
export function useIsBlind(): boolean {
  const { nodes } = useSession().cluster;
  return useUnseenNodes().length > 0 || nodes.every(({ down }) => down !== undefined);
}

/** In place of a statement that there is no such thing. */
export function Unknown({ what }: { what: string }): VNode {
  return (
    <Empty title={`No node that answers has ${what}`}>
      A node that is down may have {what}, with messages.
    </Empty>
  );
}

function NodesAre({ nodes, one, many }: { nodes: NodeView[]; one: string; many: string }): VNode {
  const [only] = nodes.length === 1 ? nodes : [];
  return only ? (
    <strong>
      Node <NodeLink node={only.name} /> {one}.
    </strong>
  ) : (
    <strong>
      <Link to="/nodes">{plural(nodes.length, 'node')}</Link> {many}.
    </strong>
  );
}

/** On every page, as they make its figures incomplete, or its publishers fail. */
export function Outages(): VNode {
  const { nodes, lookupds, warnings } = useSession().cluster;
  const down = nodes.filter((node) => node.down !== undefined);
  const refusing = nodes.filter(({ copies }) => copies?.refusal !== undefined);
  const unhealthy = nodes.filter((node) => node.unhealthy !== undefined);
  const silent = lookupds.filter((lookupd) => lookupd.down !== undefined);
  return (
    <>
      {down.length > 0 && (
        <Banner tone="bad">
          <NodesAre nodes={down} one="is down" many="are down" /> {whereabouts(down)}
        </Banner>
      )}
      {refusing.length > 0 && (
        <Banner tone="bad">
          <NodesAre nodes={refusing} one="refuses publishes" many="refuse publishes" /> Too few
          other nodes can hold the copies.
        </Banner>
      )}
      {unhealthy.length > 0 && (
        <Banner tone="bad">
          <NodesAre nodes={unhealthy} one="is unhealthy" many="are unhealthy" /> A node refuses
          publishes while its disk takes no writes.
        </Banner>
      )}
      {silent.length > 0 && (
        <Banner tone="warn">
          <strong>
            No answer from{' '}
            <Link to="/nodes">
              {silent.length} of {plural(lookupds.length, 'lookupd')}
            </Link>
            .
          </strong>{' '}
          {silent.length === lookupds.length && 'New nodes and topics may be missing.'}
        </Banner>
      )}
      {warnings.map((warning) => (
        <Banner key={warning} tone="warn">
          {warning}
        </Banner>
      ))}
    </>
  );
}

/** Says what cannot be known, where nodes are Go's or of an earlier release. */
export function Estimates(): VNode | null {
  const { nodes } = useSession().cluster;
  const older = nodes.filter(({ isOlder }) => isOlder);
  const oldest = older.filter(({ resources }) => !resources);
  if (older.length === 0) return null;
  return (
    <p class="muted">
      Refusals are unknown, in part or whole, for {count(older.length)} of{' '}
      {plural(nodes.length, 'node')} with another version of nsqd. So are the ages of messages, and
      each consumer's time-outs and handling time.
      {oldest.length > 0 &&
        ` On ${plural(oldest.length, 'node')}, finishes, drops and dead letters are estimated from what leaves each channel, so emptying one can look like finishing.`}
    </p>
  );
}
