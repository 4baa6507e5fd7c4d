import { pino } from 'pino';
import type { DrainPhase } from '../../../protocol/drain.js';
import { systemClock as clock } from '../../../runtime/clock.js';
import { memoryBudget } from './budget.js';
import type { Disk } from './disk/disk.js';
import type { Damage } from './health.js';
import type { Queue } from './queues/queue.js';
import { Store } from './store.js';

export interface QueueReport {
  name: string;
  paused: boolean;
  /** Readable messages that wait, or were in flight. */
  depth: number;
  /** Readable messages that are not due yet. */
  deferred: number;
}

export interface Report {
  phase: DrainPhase;
  topics: (QueueReport & { channels: QueueReport[] })[];
  verified: { segments: number; batches: number; bytes: number };
  damage: Damage[];
  /** The nodes that had copies of these messages when it stopped. */
  holders: { address: string; volume: string }[];
  /** Set if the directory is itself a mirror of another node. */
  mirror?: { origin: string; takenOverAt?: number; moved: number };
}

const BUDGET_BYTES = 1024 * 1024 * 1024;
const SPANS_AT_A_TIME = 65_536;

/** Whether the name shows a data directory, of either format. */
export function isOwnName(name: string): boolean {
  return /^(node\.state|topics|(journal|segment|checkpoint|twin)-.*\.nsq)$/.test(name);
}

/** Reads a data directory as a daemon would find it, and verifies every message that is owed. */
export async function inspect(disk: Disk, dataPath: string, isReplica: boolean): Promise<Report> {
  const damage: Damage[] = [];
  const settings = {
    ...{ dataPath, syncEvery: 1, syncTimeout: 0 },
    ...{ maxBytesPerFile: Infinity, maxDiskWaste: Infinity, reserveBytes: 0 },
  };
  const budget = memoryBudget(BUDGET_BYTES, BUDGET_BYTES);
  const store = await Store.open(
    { settings, budget, disk, clock, logger: pino({ enabled: false }) },
    { isReadOnly: true, isReplica, onDamage: (found) => damage.push(found) },
  );
  const { catalog } = store;
  if (!store.initialNames.some(isOwnName)) {
    throw new Error(`${dataPath} is not a data directory of nsqube's nsqd`);
  }
  const verified = await verify(store);
  const topics: Report['topics'] = [];
  for (const { queues } of catalog.topics.values()) {
    if (queues.stored.length > 0 && !queues.held.paused) queues.passHeld();
    const channels: QueueReport[] = [];
    for (const channel of queues.stored) channels.push(await measure(channel));
    topics.push({ ...(await measure(queues.held)), channels });
  }
  const { drain, holders = [], mirror } = catalog.node;
  const { at: takenOverAt, moved = 0 } = mirror?.takeOver ?? {};
  return {
    ...{ phase: drain.phase, topics, verified, damage },
    holders: holders.map(({ address, volume }) => ({ address, volume })),
    mirror: mirror && { origin: mirror.address, takenOverAt, moved },
  };
}

/** Takes every message, so that what is owed and cannot be read gets reported. */
async function measure(queue: Queue): Promise<QueueReport> {
  const report = { name: queue.name, paused: queue.paused, depth: 0, deferred: 0 };
  const now = clock.now();
  while (queue.waiting > 0) {
    const loan = queue.lend(queue.takeSpans(SPANS_AT_A_TIME));
    while (loan.hasUnread) {
      for (const { dueAt, count } of await loan.read()) {
        report[dueAt > now ? 'deferred' : 'depth'] += count;
      }
      if (loan.trouble) throw loan.trouble;
      loan.finish();
    }
    loan.close();
  }
  return report;
}

async function verify({ catalog }: Store): Promise<Report['verified']> {
  const { loader } = catalog;
  const files = new Set<string>();
  const verified = { segments: 0, batches: 0, bytes: 0 };
  for (const log of catalog.logs()) {
    for (const whole of log.extents.filter(({ count }) => !count)) await loader.split(log, whole);
    for (const extent of log.extents) {
      const { file, offset, bytes } = extent;
      if (!file) continue;
      verified.batches += extent.decode(await loader.reader.read(file, offset, bytes), log).length;
      verified.bytes += bytes;
      verified.segments = files.add(file.name).size;
    }
  }
  return verified;
}
