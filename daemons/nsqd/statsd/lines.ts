import { formatAddress, type Address } from '../../../protocol/address.js';
import { isEphemeral } from '../../../protocol/names.js';
import type { LatencyStats, Stats } from '../../../protocol/stats.js';

/** `--statsd-prefix` with this node's HTTP address for `%s`, and a final dot. */
export function resolvePrefix(prefix: string, node: Address): string {
  const resolved = prefix.replaceAll('%s', () => formatAddress(node).replace(/[.:]/g, '_'));
  return resolved === '' || resolved.endsWith('.') ? resolved : `${resolved}.`;
}

/** Turns each reading of `/stats` into statsd lines. A counter is the change since the last. */
export class StatsdLines {
  private totals = new Map<string, number>();

  constructor(
    private readonly prefix: string,
    private readonly excludeEphemeral: boolean,
  ) {}

  of(stats: Stats): string[] {
    const lines: string[] = [];
    const before = this.totals;
    this.totals = new Map();
    const add = (stem: string, counters: Numbers, gauges: Numbers): void => {
      for (const [name, total] of Object.entries(counters)) {
        // Names may hold dots, so only a space keeps a topic's key apart from a channel's.
        const last = before.get(stem + name) ?? 0;
        this.totals.set(stem + name, total);
        // A total that fell belongs to a queue that was deleted and created again.
        lines.push(`${this.keyOf(stem, name)}:${total < last ? total : total - last}|c\n`);
      }
      for (const [name, value] of Object.entries(gauges)) {
        lines.push(`${this.keyOf(stem, name)}:${value}|g\n`);
      }
    };
    const isWanted = (name: string): boolean => !(this.excludeEphemeral && isEphemeral(name));

    for (const topic of (stats.topics ?? []).filter((one) => isWanted(one.topic_name))) {
      const stem = `topic ${topic.topic_name} `;
      add(stem, pick(topic, 'message_count', 'message_bytes'), {
        ...pick(topic, 'depth', 'backend_depth'),
        ...latencyGauges(topic.e2e_processing_latency),
      });
      for (const channel of topic.channels.filter((one) => isWanted(one.channel_name))) {
        const counters = pick(channel, 'message_count', 'requeue_count', 'timeout_count');
        add(`${stem}channel ${channel.channel_name} `, counters, {
          ...pick(channel, 'depth', 'backend_depth', 'in_flight_count', 'deferred_count'),
          clients: channel.client_count,
          ...latencyGauges(channel.e2e_processing_latency),
        });
      }
    }
    if (stats.memory) {
      const { gc_total_runs: runs = 0, ...gauges } = stats.memory;
      add('mem ', { gc_runs: runs }, gauges);
    }
    return lines;
  }

  private keyOf(stem: string, name: string): string {
    return this.prefix + stem.replaceAll(' ', '.') + name;
  }
}

type Numbers = Record<string, number>;

function pick<Key extends string>(source: Record<NoInfer<Key>, number>, ...keys: Key[]): Numbers {
  return Object.fromEntries(keys.map((key) => [key, source[key]]));
}

/** Named by the rounded percentage, unless two would share it: 0.999 beside 1 is `99_9`. */
function latencyGauges({ percentiles }: LatencyStats): Numbers {
  const all = percentiles ?? [];
  const rounded = (quantile: number): number => Math.round(quantile * 100);
  return Object.fromEntries(
    all.map(({ quantile, value }) => {
      const isShared = all.filter((one) => rounded(one.quantile) === rounded(quantile)).length > 1;
      const percent = isShared ? Number((quantile * 100).toFixed(6)) : rounded(quantile);
      return [`e2e_processing_latency_${String(percent).replace('.', '_')}`, value];
    }),
  );
}

/** Whole lines only. One that is longer than `size` goes alone. */
export function packetsOf(lines: readonly string[], size: number): string[] {
  const packets: string[] = [];
  let room = 0;
  for (const line of lines) {
    const length = Buffer.byteLength(line);
    const fits = length <= room;
    packets.push((fits ? (packets.pop() ?? '') : '') + line);
    room = (fits ? room : size) - length;
  }
  return packets;
}
