import type { Metric, Registry } from 'prom-client';

/**
 * Adds a histogram without labels, and gives the function that counts a value. It is for what
 * happens in every turn of the event loop: prom-client's own makes strings for each value.
 */
export function addHistogram(
  registry: Registry,
  name: string,
  help: string,
  bounds: readonly number[],
): (value: number) => void {
  /** One for each bound, and one for all that is above the last. */
  const counts = new Float64Array(bounds.length + 1);
  let sum = 0;
  const sample = (suffix: string, value: number, labels = {}): object => ({
    metricName: `${name}_${suffix}`,
    value,
    labels,
  });
  const head = { name, help, type: 'histogram', aggregator: 'sum' };
  const get = (): object => {
    let total = 0;
    const buckets = [...counts].map((count, index) =>
      sample('bucket', (total += count), { le: bounds[index] ?? '+Inf' }),
    );
    return { ...head, values: [...buckets, sample('sum', sum), sample('count', total)] };
  };
  registry.registerMetric({ ...head, get } as unknown as Metric);
  return (value) => {
    let index = 0;
    while (index < bounds.length && value > (bounds[index] ?? Infinity)) index++;
    counts[index] = (counts[index] ?? 0) + 1;
    sum += value;
  };
}
