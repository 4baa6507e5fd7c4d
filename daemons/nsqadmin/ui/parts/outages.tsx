import type { VNode } from 'preact';
import { plural } from '../format.js';
import { useSession } from '../live.js';
import { Banner } from './layout.js';
import { Link, NodeLink } from './links.js';

/** On every page, as they make its figures incomplete. */
export function Outages(): VNode {
  const { nodes, lookupds, warnings } = useSession().cluster;
  const down = nodes.filter((node) => node.down !== undefined);
  const silent = lookupds.filter((lookupd) => lookupd.down !== undefined);
  const [only] = down.length === 1 ? down : [];
  return (
    <>
      {down.length > 0 && (
        <Banner tone="bad">
          <strong>
            {only ? (
              <>
                Node <NodeLink node={only.name} /> is down.
              </>
            ) : (
              <>
                <Link to="/nodes">{plural(down.length, 'node')}</Link> are down.
              </>
            )}
          </strong>{' '}
          The figures leave out {only ? 'its' : 'their'} messages.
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
