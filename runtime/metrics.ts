import { collectDefaultMetrics, Counter, Gauge, Registry } from 'prom-client';
import { droppedLogLines } from './logger.js';
import { NSQUBE_VERSION } from './version.js';

export type Sample = readonly [labels: Record<string, string>, value: number];

/** Gauges that prom-client names like counters. */
const MISNAMED = ['handles', 'requests', 'resources'].map((kind) => `nodejs_active_${kind}_total`);

/** The default of 10 ms would wake an idle daemon a hundred times a second. */
const EVENT_LOOP_SAMPLE_MS = 100;

/** A registry with the metrics of the process. */
export function createMetrics(): Registry {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: EVENT_LOOP_SAMPLE_MS });
  for (const name of MISNAMED) registry.removeSingleMetric(name);
  observe(registry, 'nsqube_build_info', 'Always 1.', ['version'], () => [
    [{ version: NSQUBE_VERSION }, 1],
  ]);
  observe(
    registry,
    'nsqube_log_lines_dropped_total',
    'Log lines that could not be written.',
    [],
    droppedLogLines,
  );
  return registry;
}

/**
 * Adds a metric that is read at scrape time, so that the hot path pays nothing for it and a
 * deleted queue takes its series along. A name that ends in `_total` is a counter.
 */
export function observe(
  registry: Registry,
  name: string,
  help: string,
  labelNames: string[],
  read: () => number | Iterable<Sample> | Promise<Iterable<Sample>>,
): void {
  const collect = async (): Promise<void> => {
    const reading = await read();
    metric.reset();
    const samples = typeof reading === 'number' ? [[{}, reading] as const] : reading;
    for (const [labels, value] of samples) {
      if (metric instanceof Gauge) metric.set(labels, value);
      else metric.inc(labels, value);
    }
  };
  const config = { name, help, labelNames, registers: [registry], collect };
  const metric = name.endsWith('_total') ? new Counter(config) : new Gauge(config);
}
