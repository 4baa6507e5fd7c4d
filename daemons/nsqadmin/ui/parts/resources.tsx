import type { VNode } from 'preact';
import type { NodeView } from '../../views.js';
import { bytes, percent } from '../format.js';
import { Card } from './layout.js';
import type { Column } from './table.js';

const NEARLY_FULL = 0.9;

const BUDGETS: Record<string, string> = {
  queues: 'Topics and channels',
  scheduled: 'Deferred messages',
  index: 'Message index',
  ephemeral: 'Ephemeral messages',
  in_flight: 'Messages in flight',
  connections: 'Connections',
  input: 'Publishes being read',
  output: 'Output for slow readers',
};

interface Use {
  /** From 0 to 1, where there is a limit. */
  share?: number;
  text: string;
}

function useOf(used: number, limit: number): Use {
  return { share: used / limit, text: `${bytes(used)} of ${bytes(limit)}` };
}

function diskOf({ resources }: NodeView): Use | undefined {
  if (!resources) return undefined;
  const { disk_used_bytes: own, disk_free_bytes: free = 0, disk_size_bytes: size } = resources;
  return size ? useOf(size - free, size) : { text: bytes(own) };
}

function memoryOf({ resources }: NodeView): Use | undefined {
  return resources && useOf(resources.memory_used_bytes, resources.memory_limit_bytes);
}

/** What the node is about to run out of, if anything. */
export function shortageOf(node: NodeView): 'Disk' | 'Memory' | undefined {
  const isHigh = (share = 0): boolean => share >= NEARLY_FULL;
  if (isHigh(diskOf(node)?.share)) return 'Disk';
  const shares = [memoryOf(node)?.share, ...Object.values(node.resources?.budgets ?? {})];
  return shares.some(isHigh) ? 'Memory' : undefined;
}

function Meter({ label, use: { share, text } }: { label: string; use: Use }): VNode {
  return (
    <div class={`meter ${(share ?? 0) >= NEARLY_FULL ? 'warn' : 'info'}`}>
      {text}
      {share !== undefined && <progress aria-label={label} value={share} />}
    </div>
  );
}

export const RESOURCE_COLUMNS = Object.entries({ Disk: diskOf, Memory: memoryOf }).map(
  ([title, of]): Column<NodeView> => ({
    title,
    isMinor: true,
    order: (node) => of(node)?.share ?? -1,
    cell(node) {
      const use = of(node);
      if (use) return <Meter label={title} use={use} />;
      return <span class="zero">{node.down === undefined ? 'Not reported' : '–'}</span>;
    },
  }),
);

export function ResourceCard({ node }: { node: NodeView }): VNode {
  const { resources } = node;
  const budgets = Object.entries(resources?.budgets ?? {}).map(
    ([name, share]) =>
      [BUDGETS[name] ?? name, { share, text: `${percent(share)} of the budget` }] as const,
  );
  const uses = [
    ['Volume', diskOf(node)],
    ['Its own files', resources && { text: bytes(resources.disk_used_bytes) }],
    ['Memory', memoryOf(node)],
    ...budgets,
  ] as const;
  return (
    <Card title="Disk and memory">
      {resources ? (
        <dl class="padded meters">
          {uses.map(
            ([label, use]) =>
              use && (
                <div key={label}>
                  <dt class="muted">{label}</dt>
                  <dd>
                    <Meter label={label} use={use} />
                  </dd>
                </div>
              ),
          )}
        </dl>
      ) : (
        <p class="muted padded">This version of nsqd does not report them.</p>
      )}
    </Card>
  );
}
