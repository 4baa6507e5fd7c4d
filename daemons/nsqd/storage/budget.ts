const MIB = 1024 * 1024;

/** What Node itself and its clients are left with, at the least. */
const RUNTIME_BYTES = 112 * MIB;
const NOT_FOR_CONNECTIONS_BYTES = 384 * MIB;
const LEAST_SHARED_BYTES = 16 * MIB;

/** What one of each costs at its peak: while it is saved, or shown by `/stats` and `/metrics`. */
const COST = { queue: 8 * 1024, scheduled: 80, extent: 160, inFlight: 256 };

/** How much of each thing that grows a node may have in memory. It is fixed at the start. */
export interface MemoryBudget {
  /** The limit that it was made for, in bytes. */
  limit: number;
  /** Topics and channels. */
  queues: number;
  /** Deferred and requeued messages, once for each channel. */
  scheduled: number;
  /** Entries of the index that says where messages are on disk. */
  extents: number;
  /** Messages that were read, or just written, and that a channel is about to deliver. */
  cacheBytes: number;
  /** Publishes that wait for the disk. */
  unwrittenBytes: number;
  /** Messages that only ephemeral queues have. */
  ephemeralBytes: number;
  /** Messages that consumers have not answered. */
  inFlight: number;
  /** Connections themselves, with their TLS and compression. */
  connectionBytes: number;
  /** Commands and HTTP bodies that have arrived in part. */
  inputBytes: number;
  /** Output that waits for slow readers. */
  outputBytes: number;
}

/** Shares out the memory of a process that may use `limit` bytes, `heapLimit` of them for objects. */
export function memoryBudget(limit: number, heapLimit: number): MemoryBudget {
  const shared = Math.max(limit - RUNTIME_BYTES, LEAST_SHARED_BYTES);
  return {
    limit,
    queues: Math.floor(Math.min((shared * 3) / 8, heapLimit / 2) / COST.queue),
    scheduled: Math.floor(shared / 4 / COST.scheduled),
    extents: Math.floor(Math.min(shared / 8, heapLimit / 4) / COST.extent),
    cacheBytes: Math.min(shared / 16, 64 * MIB),
    unwrittenBytes: Math.min(shared / 32, 32 * MIB),
    ephemeralBytes: shared / 16,
    inFlight: Math.floor(Math.min(limit / 8, heapLimit / 4) / COST.inFlight),
    // Most of it, as a node may have little else, and a refused connection cannot be made to wait.
    connectionBytes: Math.max(limit / 4, limit - NOT_FOR_CONNECTIONS_BYTES),
    inputBytes: limit / 8,
    outputBytes: limit / 8,
  };
}

/** What a node may use for its own messages, when it holds as many for each of the other copies. */
export function ownShare(budget: MemoryBudget, copies: number): MemoryBudget {
  const share = (whole: number): number => Math.floor(whole / copies);
  const { queues, scheduled, extents } = budget;
  return { ...budget, queues: share(queues), scheduled: share(scheduled), extents: share(extents) };
}

/** How much of the budget is in use. Upkeep counts again, and arrivals add to it meanwhile. */
export class MemoryUse {
  scheduled = 0;
  /** What deferred publishes that have been admitted will add to `scheduled`, once they are stored. */
  aboutToBeScheduled = 0;
  inFlight = 0;
  extents = 0;
  ephemeralBytes = 0;
}
