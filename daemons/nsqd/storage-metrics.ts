import type { Registry } from 'prom-client';
import { addHistogram } from '../../runtime/histogram.js';
import { observe } from '../../runtime/metrics.js';
import { budgetShares } from './http/extended-stats.js';
import type { Services } from './services.js';
import type { CallKind } from './storage/disk/watched-disk.js';

const BUCKET_SECONDS = [0.0001, 0.0005, 0.002, 0.01, 0.05, 0.25, 1, 5, 30];

/** The disk's space and speed, and how much of each memory budget is in use. */
export function addStorageMetrics(registry: Registry, services: Services): void {
  const { store } = services.broker;
  const { disk, budget } = store.volume;
  const gauge = (name: string, help: string, read: () => number): void => {
    // A file system that does not say how large it is has no sample.
    observe(registry, `nsq_node_${name}`, help, [], () =>
      Number.isFinite(read()) ? [[{}, read()]] : [],
    );
  };
  gauge('disk_used_bytes', 'The size of its files.', () => store.diskUse.usedBytes);
  gauge('disk_waste_bytes', 'The part of them that is finished.', () => store.diskUse.wasteBytes);
  gauge('disk_free_bytes', 'Free space on its volume.', () => store.space.free);
  gauge('disk_size_bytes', 'The size of its volume.', () => store.space.total);
  gauge('memory_limit_bytes', 'What its memory budget is made for.', () => budget.limit);
  observe(
    registry,
    'nsq_node_budget_used_ratio',
    'Use of each budget, 1 when full.',
    ['budget'],
    () => Object.entries(budgetShares(services)).map(([name, ratio]) => [{ budget: name }, ratio]),
  );

  const timed = (kind: CallKind): [CallKind, (seconds: number) => void] => [
    kind,
    addHistogram(
      registry,
      `nsq_node_disk_${kind}_seconds`,
      `The time of each ${kind}.`,
      BUCKET_SECONDS,
    ),
  ];
  const histograms = new Map([timed('read'), timed('write'), timed('fsync')]);
  disk.listeners.push((kind, _path, ms) => histograms.get(kind)?.(ms / 1000));
}
