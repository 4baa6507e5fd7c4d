import type { Clock } from '../../../runtime/clock.js';
import type { MemoryBudget, MemoryUse } from './budget.js';
import type { Disk } from './disk/disk.js';
import type { Batch } from './format/batch.js';
import type { Health } from './health.js';
import type { Extent, LogName } from './logs/extent.js';
import type { RangeSet } from './logs/range-set.js';

/** Gives the batches of a damaged extent that can be had elsewhere. Rejects if it may know more later. */
export type FetchCopies = (log: LogName, missing: RangeSet, extent: Extent) => Promise<Batch[]>;

/** What all the parts of one store share. */
export interface Volume {
  /** The data directory. */
  readonly path: string;
  readonly disk: Disk;
  readonly clock: Clock;
  readonly health: Health;
  readonly budget: MemoryBudget;
  readonly use: MemoryUse;
  /** It holds another node's messages, and may owe some whose bodies have yet to come. */
  readonly isReplica: boolean;
  fetchCopies?: FetchCopies;
}

/** How soon work that the disk refused is tried again. */
export const DISK_RETRY_MS = 1000;
