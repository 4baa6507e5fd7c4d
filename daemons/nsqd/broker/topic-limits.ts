import type { Channel } from './channel.js';
import { QueueFullError } from './context.js';
import type { Topic } from './topic.js';

/** Puts the stored limits of a topic and its channels in force, and refuses what would pass them. */
export class TopicLimits {
  refusedCount = 0;
  /** The channels whose depth a publish must check. */
  private readonly bounded = new Set<Channel>();

  constructor(private readonly topic: Topic) {}

  applyAll(): void {
    const { limiter, store, channels } = this.topic;
    limiter.apply(store.limits);
    this.bounded.clear();
    for (const channel of channels.values()) this.applyTo(channel);
  }

  /** An ephemeral channel has none: a tail must not be able to stop the publishers. */
  applyTo(channel: Channel): void {
    if (channel.inMemory) return;
    channel.limiter.apply({ ...this.topic.store.limits, ...channel.store.limits });
    if (channel.limiter.inForce.max_depth !== undefined) this.bounded.add(channel);
  }

  forget(channel: Channel): void {
    this.bounded.delete(channel);
  }

  /** Throws if a queue that refuses has no room for `count` more messages. */
  checkRoom(count: number): void {
    const { topic } = this;
    if (this.bounded.size === 0 && topic.store.limits.max_depth === undefined) return;
    const coming = topic.incoming + count;
    for (const channel of this.bounded) {
      // It will get what the topic holds back, too.
      if (channel.limiter.refuses(topic.depth + coming)) {
        this.refuse(count, `channel ${topic.name}:${channel.name}`, channel);
      }
    }
    if (!topic.fanOut.flowing && topic.limiter.refuses(coming)) {
      this.refuse(count, `topic ${topic.name}`, topic);
    }
  }

  private refuse(count: number, label: string, { limiter }: Topic | Channel): never {
    this.refusedCount += count;
    throw new QueueFullError(
      `${label} is full: its max_depth is ${String(limiter.inForce.max_depth)}`,
    );
  }
}
