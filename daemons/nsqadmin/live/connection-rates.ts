import type { ClientReply, StatsReply } from '../cluster/replies.js';
import type { TimedStats } from './flows.js';
import { RATE_SAMPLES } from './history.js';

interface Counts {
  /** Finished or published. */
  done: number;
  handlingMs: number;
}

/** What one connection did in the last few samples. */
export interface Recent extends Counts {
  rate: number;
}

type Role = 'consumer' | 'producer';

const keyOf = (client: ClientReply, role: Role): string =>
  `${role} ${client.remote_address} ${client.connect_ts}`;

export function publishedBy({ pub_counts: counts }: StatsReply['producers'][number]): number {
  return counts.reduce((sum, { count }) => sum + count, 0);
}

/** The counts of each connection to one node, at its last few samples. */
export class ConnectionRates {
  private readonly samples: { at: number; counts: Map<string, Counts> }[] = [];

  add({ at, stats }: TimedStats): void {
    const counts = new Map<string, Counts>();
    for (const { clients } of stats.topics.flatMap(({ channels }) => channels)) {
      for (const one of clients ?? []) {
        const handlingMs = one.handling_ms ?? 0;
        counts.set(keyOf(one, 'consumer'), { done: one.finish_count, handlingMs });
      }
    }
    for (const one of stats.producers) {
      counts.set(keyOf(one, 'producer'), { done: publishedBy(one), handlingMs: 0 });
    }
    if (this.samples.push({ at, counts }) > RATE_SAMPLES + 1) this.samples.shift();
  }

  /** Undefined until the connection has been in two samples. */
  of(client: ClientReply, role: Role): Recent | undefined {
    const key = keyOf(client, role);
    const seen = this.samples.flatMap(({ at, counts }) => {
      const own = counts.get(key);
      return own ? { at, ...own } : [];
    });
    const [first, last] = [seen[0], seen.at(-1)];
    if (!first || !last || last.at <= first.at) return undefined;
    const done = last.done - first.done;
    const rate = (done * 1000) / (last.at - first.at);
    return { done, rate, handlingMs: last.handlingMs - first.handlingMs };
  }
}
