import { FLOW_FIELDS, type Flow, type Series } from '../views.js';

/** Ten minutes at the default interval. */
export const HISTORY_LENGTH = 300;
/** Rates are means over this many samples, so that they do not flicker. */
export const RATE_SAMPLES = 5;
/** 1.2 kB for each figure that was ever above 0. Queues beyond this have figures, but no chart. */
export const MAX_SERIES = 10_000;

interface Ring {
  /** `depth` is NaN for a gap. A rate that was always 0 has no column. */
  columns: Partial<Record<keyof Flow, Float32Array>> & { depth: Float32Array };
  lastSeen: number;
}

/** The last samples of each queue and node, in rings that share one clock. */
export class History {
  private readonly rings = new Map<string, Ring>();
  private readonly times: number[] = [];
  private taken = 0;

  get size(): number {
    return this.rings.size;
  }

  /** Where there is no room for all, those that come first get it. */
  add(time: number, flows: ReadonlyMap<string, Flow>): void {
    const at = this.taken % HISTORY_LENGTH;
    const isFull = this.rings.size >= MAX_SERIES;
    for (const [key, ring] of this.rings) {
      if (flows.has(key)) continue;
      ring.columns.depth[at] = NaN;
      if (isFull || this.taken - ring.lastSeen >= HISTORY_LENGTH) this.rings.delete(key);
    }
    for (const [key, flow] of flows) {
      let ring = this.rings.get(key);
      if (!ring) {
        if (this.rings.size >= MAX_SERIES) continue;
        ring = { columns: { depth: new Float32Array(HISTORY_LENGTH).fill(NaN) }, lastSeen: 0 };
        this.rings.set(key, ring);
      }
      for (const field of FLOW_FIELDS) {
        if (flow[field] === 0 && !ring.columns[field]) continue;
        (ring.columns[field] ??= new Float32Array(HISTORY_LENGTH))[at] = flow[field];
      }
      ring.lastSeen = this.taken;
    }
    this.taken++;
    if (this.times.push(time) > HISTORY_LENGTH) this.times.shift();
  }

  /** The time between two samples, which are counted back from the latest, as 1. */
  msBetween(earlier: number, later: number): number {
    return (this.times.at(-later) ?? NaN) - (this.times.at(-earlier) ?? NaN);
  }

  /** Whether a rate was ever above 0. */
  hasRisen(key: string, field: keyof Flow): boolean {
    return this.rings.get(key)?.columns[field] !== undefined;
  }

  /** The last `count` values of one field, oldest first, with NaN for a gap. */
  recent(key: string, field: keyof Flow, count: number): number[] {
    const columns = this.rings.get(key)?.columns;
    const length = Math.min(count, this.times.length);
    return Array.from({ length }, (_, index) => {
      const at = (this.taken - length + index) % HISTORY_LENGTH;
      return !columns || Number.isNaN(columns.depth[at]) ? NaN : (columns[field]?.[at] ?? 0);
    });
  }

  series(key: string): Series {
    const columns = FLOW_FIELDS.map((field) => [
      field,
      this.recent(key, field, HISTORY_LENGTH).map((value) =>
        Number.isNaN(value) ? null : rounded(value),
      ),
    ]);
    return { ...Object.fromEntries(columns), times: [...this.times] } as Series;
  }
}

/** What is above 0 stays so. */
export function rounded(value: number): number {
  return value > 0 ? Math.max(0.01, Math.round(value * 100) / 100) : 0;
}
