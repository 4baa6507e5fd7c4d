import { setTimeout as sleep } from 'node:timers/promises';
import { LookupdApi, NsqdApi, type ChannelStats } from '../../client/index.js';
import { messageOf } from '../../daemons/common/errors.js';
import { flag, listFlag, type OptionsOf } from '../../daemons/common/flags/table.js';
import { integer } from '../../daemons/common/flags/values.js';
import { formatAddress } from '../../protocol/address.js';
import { connectTimeoutFlag, daemonAddress, MAX_COUNT, nameOf, nodeFlags, wait } from './flags.js';
import { print, requireFlags, requireOneOf, type Context, type Tool } from './tool.js';

const HEADER = 'ingress egress total mem disk inflt def req t-o msgs clients'.split(' ');
const ROWS_PER_HEADER = 25;
const COLUMN_WIDTH = 8;

const flags = {
  topic: flag(nameOf('topic'), '', 'The topic.'),
  channel: flag(nameOf('channel'), '', 'The channel, which is summed over all nodes.'),
  nsqdHttpAddress: listFlag(daemonAddress, 'An nsqd.'),
  lookupdHttpAddress: nodeFlags.lookupdHttpAddress,
  interval: flag(wait(1), '2s', 'The pause between two rows.'),
  count: flag(integer(0, MAX_COUNT), '0', 'Exit after this many rows; 0 is never.'),
  httpClientConnectTimeout: connectTimeoutFlag,
  httpClientRequestTimeout: flag(wait(1), '5s', 'Limit on each query.'),
};
type Options = OptionsOf<typeof flags>;

/** The channel at one moment, by node. */
export interface Sample {
  atMs: number;
  nodes: Map<string, ChannelStats>;
}

export const tool: Tool<typeof flags> = {
  flags,
  examples: ['nsqube stat --topic=orders --channel=billing --lookupd-http-address=127.0.0.1:4161'],
  async run(options, context) {
    const { stop } = context;
    requireFlags(options, 'topic', 'channel');
    requireOneOf(options, 'nsqdHttpAddress', 'lookupdHttpAddress');
    try {
      let before = await sample(options, context);
      for (let row = 0; row < (options.count || Infinity); row++) {
        if (row % ROWS_PER_HEADER === 0) await print(line(HEADER));
        await sleep(options.interval, undefined, { signal: stop });
        const now = await sample(options, context);
        await print(line(figures(before, now)));
        before = now;
      }
    } catch (error) {
      if (!stop.aborted) throw error;
    }
    return 0;
  },
};

/** In the order of the header. A node that is new or has restarted adds nothing to the rates. */
export function figures(before: Sample, now: Sample): number[] {
  const total = (pick: (stats: ChannelStats) => number): number =>
    [...now.nodes.values()].reduce((sum, stats) => sum + pick(stats), 0);
  const rate = (pick: (stats: ChannelStats) => number): number => {
    let change = 0;
    for (const [node, stats] of now.nodes) {
      const earlier = before.nodes.get(node);
      if (earlier && earlier.message_count <= stats.message_count) {
        change += pick(stats) - pick(earlier);
      }
    }
    return Math.round((change * 1000) / (now.atMs - before.atMs));
  };
  return [
    rate((stats) => stats.message_count),
    rate((stats) => stats.message_count - stats.depth),
    total((stats) => stats.depth),
    total((stats) => stats.depth - stats.backend_depth),
    total((stats) => stats.backend_depth),
    total((stats) => stats.in_flight_count),
    total((stats) => stats.deferred_count),
    total((stats) => stats.requeue_count),
    total((stats) => stats.timeout_count),
    total((stats) => stats.message_count),
    total((stats) => stats.client_count),
  ];
}

function line(cells: (string | number)[]): string {
  return `${cells.map((cell) => String(cell).padStart(COLUMN_WIDTH)).join(' ')}\n`;
}

/** Leaves out a daemon that fails, as one does in a rolling restart, and says so. */
async function sample(options: Options, { stop, warn }: Context): Promise<Sample> {
  const { topic, channel } = options;
  const endpoint = { timeoutMs: options.httpClientRequestTimeout, signal: stop };
  const skip = (address: string) => (error: unknown) => {
    stop.throwIfAborted();
    warn(`leaving out ${address}: ${messageOf(error)}`);
    return undefined;
  };
  const lookups = await Promise.all(
    options.lookupdHttpAddress.map((address) =>
      new LookupdApi(address, endpoint).lookup(topic).catch(skip(address)),
    ),
  );
  const found = lookups
    .flatMap((lookup) => lookup?.producers ?? [])
    .map((node) => formatAddress({ host: node.broadcast_address, port: node.http_port }));
  const nodes = new Map<string, ChannelStats>();
  await Promise.all(
    [...new Set([...options.nsqdHttpAddress, ...found])].map(async (address) => {
      const filter = { topic, channel, includeClients: false };
      const answer = await new NsqdApi(address, endpoint).stats(filter).catch(skip(address));
      const stats = answer?.topics?.[0]?.channels[0];
      if (stats) nodes.set(address, stats);
    }),
  );
  if (nodes.size === 0) throw new Error(`no node has channel ${channel} of topic ${topic}`);
  return { atMs: performance.now(), nodes };
}
