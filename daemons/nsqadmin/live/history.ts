import type { Flow, Series } from '../views.js';

/** Ten minutes at the default interval. */
export const HISTORY_LENGTH = 300;
/** 3.6 kB each. Queues beyond this have figures, but no chart. */
export const MAX_SERIES = 10_000;

const FIELDS = ['depth', 'rateIn', 'rateOut'] as const;

/** The last samples of each queue and node, in rings that share one clock. */
export class History {
  private readonly rings = new Map<string, { values: Float32Array; lastSeen: number }>();
  private readonly times: number[] = [];
  private taken = 0;

  get size(): number {
    return this.rings.size;
  }

  /** Where there is no room for all, those that come first get it. */
  add(time: number, flows: ReadonlyMap<string, Flow>): void {
    const at = offsetOf(this.taken);
    const isFull = this.rings.size >= MAX_SERIES;
    for (const [key, ring] of this.rings) {
      if (flows.has(key)) continue;
      ring.values.fill(NaN, at, at + FIELDS.length);
      if (isFull || this.taken - ring.lastSeen >= HISTORY_LENGTH) this.rings.delete(key);
    }
    for (const [key, flow] of flows) {
      let ring = this.rings.get(key);
      if (!ring) {
        if (this.rings.size >= MAX_SERIES) continue;
        ring = { values: new Float32Array(HISTORY_LENGTH * FIELDS.length).fill(NaN), lastSeen: 0 };
        this.rings.set(key, ring);
      }
      ring.values.set(
        FIELDS.map((field) => flow[field]),
        at,
      );
      ring.lastSeen = this.taken;
    }
    this.taken++;
    if (this.times.push(time) > HISTORY_LENGTH) this.times.shift();
  }

  /** The last `count` values of one field, oldest first, with NaN for a gap. */
  recent(key: string, field: keyof Flow, count: number): number[] {
    const values = this.rings.get(key)?.values;
    const recent: number[] = [];
    for (
      let sample = this.taken - Math.min(count, this.times.length);
      sample < this.taken;
      sample++
    ) {
      recent.push(values?.[offsetOf(sample) + FIELDS.indexOf(field)] ?? NaN);
    }
    return recent;
  }

  series(key: string): Series {
    const column = (field: keyof Flow): (number | null)[] =>
      this.recent(key, field, HISTORY_LENGTH).map((value) =>
        Number.isNaN(value) ? null : rounded(value),
      );
    return {
      times: [...this.times],
      depth: column('depth'),
      rateIn: column('rateIn'),
      rateOut: column('rateOut'),
    };
  }
}

export function rounded(value: number): number {
  return Math.round(value * 100) / 100;
}

function offsetOf(sample: number): number {
  return (sample % HISTORY_LENGTH) * FIELDS.length;
}
