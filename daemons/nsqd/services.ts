import type { Bodies } from '../../protocol/bodies.js';
import { isInbox } from '../../protocol/envelope.js';
import type { Logger } from '../../runtime/logger.js';
import type { AuthServers } from './auth/auth-servers.js';
import type { Broker } from './broker/broker.js';
import { QueueFullError } from './broker/context.js';
import type { ClientBudgets } from './connections/budgets.js';
import type { CopiesService } from './copies/service.js';
import type { Drain } from './drain/drain.js';
import type { NsqdOptions } from './flags.js';
import type { RecordSync } from './records/sync.js';
import type { TlsAcceptor } from './tls/acceptor.js';

/** What the TCP and HTTP front ends work with. */
export interface Services {
  options: NsqdOptions;
  logger: Logger;
  broker: Broker;
  budgets: ClientBudgets;
  drain: Drain;
  copies: CopiesService;
  recordSync: RecordSync;
  /** Absent without a certificate. */
  tls?: TlsAcceptor;
  /** Absent without `--auth-http-address`. */
  authServers?: AuthServers;
}

export class SealedError extends Error {
  override readonly name = 'SealedError';
  override readonly message = 'exiting';
}

/** The one way in for published messages. Resolves when the publisher may have its `OK`. */
export function publish(
  { broker, drain }: Services,
  topic: string,
  bodies: Bodies,
  delayMs?: number,
): Promise<void> {
  try {
    if (isInbox(topic)) {
      // A late reply would bring the inbox back for good. One in time is of use even when sealed.
      if (!hasConsumers(broker, topic)) return Promise.resolve();
    } else if (drain.phase === 'sealed') {
      throw new SealedError();
    }
    return broker.topic(topic).publish(bodies, delayMs);
  } catch (error) {
    // A queue counts the refusals of its own limits.
    if (!(error instanceof QueueFullError)) countRefusal(broker, topic, bodies.count);
    throw error;
  }
}

function countRefusal(broker: Broker, name: string, count: number): void {
  broker.refusedCount += count;
  const topic = broker.topics.get(name);
  if (topic) topic.nodeRefusedCount += count;
}

/** Whether a request would reach nobody. */
export function lacksResponders({ broker }: Services, topic: string): boolean {
  return !isInbox(topic) && !hasConsumers(broker, topic);
}

/** A requester would wait in vain for the reply to a request that an ephemeral queue drops. */
export function refuseIfDropped({ broker, options }: Services, topic: string, count: number): void {
  if (isInbox(topic) || !broker.topics.get(topic)?.wouldDrop(count)) return;
  throw new QueueFullError(
    `topic ${topic} is full: its max_depth is ${options.memQueueSize}, the --mem-queue-size`,
  );
}

function hasConsumers(broker: Broker, topic: string): boolean {
  for (const channel of broker.topics.get(topic)?.channels.values() ?? []) {
    if (channel.subscriptions.size > 0) return true;
  }
  return false;
}
