import type { Clock } from '../../../runtime/clock.js';
import type { Logger } from '../../../runtime/logger.js';
import type { Broker } from '../broker/broker.js';
import type { JournalSource } from '../storage/replication/index.js';
import type { Peers } from './peers.js';
import type { Network } from './wire/network.js';

export interface CopiesSettings {
  copies: number;
  minCopies: number;
  takeoverAfter: number;
  rebuildAfter: number;
  zone: string;
  machine: string;
  /** In place of `MAX_WINDOW_BYTES`. The simulation has small backlogs, and so needs a small one. */
  maxWindowBytes?: number;
}

/** What the origin and the holder in one node share. */
export interface CopiesContext {
  readonly settings: CopiesSettings;
  readonly broker: Broker;
  readonly journal: JournalSource;
  readonly clock: Clock;
  readonly logger: Logger;
  readonly network: Network;
  readonly peers: Peers;
  /** Where other nodes reach this one. Empty until it listens. */
  address: string;
}

/** Both sides look at their work this often. */
export const TICK_MS = 250;
/** After this long without a byte, a link counts as dead. */
export const SILENCE_MS = 2000;
/** Before `--rebuild-after`, no more than this is moved ahead of consumers, or copied to a holder. */
export const MAX_WINDOW_BYTES = 64 * 1024 * 1024;
/** How long a node that has gone is expected back at most. Until then, what it must be told is kept. */
export const MAX_ABSENCE_MS = 7 * 24 * 3_600_000;
