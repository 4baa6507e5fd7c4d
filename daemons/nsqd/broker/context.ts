import type { Clock } from '../../../runtime/clock.js';
import type { Logger } from '../../../runtime/logger.js';
import type { RecordTable } from '../../../runtime/records/table.js';
import type { Run } from '../storage/queues/span.js';
import type { Store } from '../storage/store.js';
import type { DeliveryLease } from './deliver/delivery-lease.js';
import type { MessageIds } from './publish/message-ids.js';

export interface BrokerSettings {
  nodeId: number;
  memQueueSize: number;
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

/** Messages on their way from one queue to another. One that is not due yet stands alone. */
export type MovedRun = Pick<Run, 'frames' | 'count' | 'dueAt'> & { note?: Buffer | undefined };

/** What every topic and channel of a broker shares. */
export interface BrokerContext {
  settings: BrokerSettings;
  clock: Clock;
  logger: Logger;
  store: Store;
  ids: MessageIds;
  records: RecordTable;
  /** No answer is read any more, so no delivery can be said to have timed out. */
  isStopping: boolean;
  directory: Pick<Directory, 'added' | 'removed'>;
  /** Throws `TooManyQueuesError` if the node may not have that many more topics or channels. */
  checkRoomForQueues(count: number): void;
  /** Resolves once the messages are durable in that topic. */
  storeDeadLetters(topic: string, runs: readonly MovedRun[]): Promise<void>;
  lease: DeliveryLease;
  takenOver: TakenOverQueues;
}

/** Messages that this node has taken over from another, and not yet moved to its own queues. */
export interface TakenOverQueues {
  /** Of one channel or, without one, of what the topic holds back. */
  count(topic: string, channel: string | undefined): { depth: number; deferred: number };
  /** A queue that is deleted or emptied must not fill again from them. Resolves when that is durable. */
  clear(how: 'delete' | 'empty', topic: string, channel: string | undefined): Promise<void>;
}

/** The node has as many topics and channels as it may. */
export class TooManyQueuesError extends Error {
  override readonly name = 'TooManyQueuesError';
}

/** A queue with `when_full=refuse` is at its `max_depth`. */
export class QueueFullError extends Error {
  override readonly name = 'QueueFullError';
}
