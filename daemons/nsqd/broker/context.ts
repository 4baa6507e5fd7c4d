import type { Clock } from '../../common/clock.js';
import type { Logger } from '../../common/logger.js';
import type { Checkpointer } from './checkpointer.js';
import type { Health } from './health.js';
import type { MessageIds } from './message-ids.js';

export interface BrokerSettings {
  nodeId: number;
  memQueueSize: number;
  syncEvery: number;
  syncTimeout: number;
  maxMsgTimeout: number;
  maxQueues: number;
  /** Latency is tracked only if there are some. */
  e2eProcessingLatencyPercentile: readonly number[];
  e2eProcessingLatencyWindowTime: number;
}

/** The broker's link to lookupd. */
export interface Directory {
  /** Never rejects. Absent when there is no lookupd to ask. */
  channelsOf?: (topic: string) => Promise<string[]>;
  added(topic: string, channel?: string): void;
  removed(topic: string, channel?: string): void;
}

/** What every topic and channel of a broker shares. */
export interface BrokerContext {
  settings: BrokerSettings;
  clock: Clock;
  logger: Logger;
  health: Health;
  ids: MessageIds;
  checkpointer: Checkpointer;
  directory: Directory;
  /** Throws `TooManyQueuesError` if the node may have no further topic or channel. */
  checkRoomForQueue(): void;
  /** Resolves once the message frames are durable in that topic. */
  storeDeadLetters(topic: string, frames: readonly Buffer[]): Promise<void>;
}

/** The node has as many topics and channels as it may. */
export class TooManyQueuesError extends Error {
  override readonly name = 'TooManyQueuesError';
}

/** A queue with `when_full=refuse` is at its `max_depth`. */
export class QueueFullError extends Error {
  override readonly name = 'QueueFullError';
}

/** How soon work that the disk refused is tried again. */
export const DISK_RETRY_MS = 1000;
