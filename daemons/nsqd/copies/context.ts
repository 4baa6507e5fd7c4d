import type { Clock } from '../../../runtime/clock.js';
import type { Logger } from '../../../runtime/logger.js';
import type { Broker } from '../broker/broker.js';
import type { Peers } from './peers.js';
import type { Network } from './wire/network.js';

export interface CopiesSettings {
  copies: number;
  minCopies: number;
  takeoverAfter: number;
  rebuildAfter: number;
  zone: string;
  machine: string;
}

/** What the origin and the holder in one node share. */
export interface CopiesContext {
  readonly settings: CopiesSettings;
  readonly broker: Broker;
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
