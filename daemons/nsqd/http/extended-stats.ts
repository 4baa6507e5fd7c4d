/** What `/stats?extended=true` adds to Go's answer. */
import type {
  ChannelOutcomes,
  ConsumerOutcomes,
  Resources,
  TopicOutcomes,
} from '../../../protocol/stats.js';
import type { Channel } from '../broker/deliver/channel.js';
import type { Subscription } from '../broker/deliver/subscription.js';
import type { MessageOwner, OldestMessage } from '../broker/oldest/oldest-messages.js';
import type { Topic } from '../broker/topic.js';
import type { Services } from '../services.js';

export type OldestByQueue = ReadonlyMap<MessageOwner, OldestMessage>;

const overflows = new WeakMap<Channel, number>();

export function topicOutcomes(topic: Topic, oldest: OldestByQueue): TopicOutcomes {
  const { refusedCount, nodeRefusedCount, limitCounts } = topic;
  const note = [topic, ...topic.durableChannels].map((one) => oldest.get(one)?.note).find(Boolean);
  return {
    refused_count: refusedCount,
    node_refused_count: nodeRefusedCount,
    dropped_count: limitCounts.droppedCount,
    expired_count: limitCounts.expiredCount,
    mirrored_count: topic.mirrored || undefined,
    dead_letter_origin: note && { topic: note.topic, channel: note.channel },
  };
}

export function channelOutcomes(channel: Channel, oldest: OldestByQueue): ChannelOutcomes {
  const { finishCount, deadLetterCount, limiter, inMemory } = channel;
  return {
    finish_count: finishCount,
    dead_letter_count: deadLetterCount,
    dropped_count: inMemory ? overflowOf(channel) : limiter.droppedCount,
    expired_count: limiter.expiredCount,
    mirrored_count: channel.mirrored || undefined,
    ...(!inMemory && { dead_letter_topic: channel.deadLetterTopic }),
    oldest_message_age_ms: oldest.get(channel)?.ageMs,
  };
}

export function consumerOutcomes({ timeoutCount, handlingMs }: Subscription): ConsumerOutcomes {
  return { timeout_count: timeoutCount, handling_ms: Math.round(handlingMs * 1000) / 1000 };
}

/**
 * An ephemeral channel has dropped whatever it neither finished nor holds. It holds a message a
 * moment before it counts it, so the highest difference so far is the true one.
 */
function overflowOf(channel: Channel): number {
  const missing = channel.messageCount - channel.finishCount - channel.unfinished;
  const count = Math.max(missing, overflows.get(channel) ?? 0);
  overflows.set(channel, count);
  return count;
}

export function resourcesOf(services: Services): Resources {
  const { diskUse, space, volume } = services.broker.store;
  return {
    disk_used_bytes: diskUse.usedBytes,
    ...(Number.isFinite(space.total) && {
      disk_free_bytes: space.free,
      disk_size_bytes: space.total,
    }),
    memory_used_bytes: process.memoryUsage.rss(),
    memory_limit_bytes: volume.budget.limit,
    budgets: budgetShares(services),
  };
}

/** How much of each memory budget is in use, 1 when it is full. */
export function budgetShares({ broker, budgets }: Services): Record<string, number> {
  const { budget, use } = broker.store.volume;
  return {
    queues: broker.queueCount / broker.maxQueues,
    scheduled: use.scheduled / budget.scheduled,
    index: use.extents / budget.extents,
    ephemeral: use.ephemeralBytes / budget.ephemeralBytes,
    in_flight: use.inFlight / budget.inFlight,
    connections: budgets.connections.usedRatio,
    input: budgets.input.usedRatio,
    output: Math.max(budgets.output.usedRatio, budgets.answers.usedRatio),
  };
}
