import type { DeadLetterOrigin } from '../../../protocol/dead-letters.js';
import { defaultDeadLetterTopic } from '../../../protocol/limits.js';
import { isEphemeral } from '../../../protocol/names.js';
import { channelsBesideBacklog, type ChannelReply, type TopicReply } from './replies.js';

export interface DeadLetterCount {
  count: number;
  /** The count may include other channels' dead letters, or messages that were published there. */
  isUpperBound: boolean;
}

/** No name has a space. */
const keyOf = ({ topic, channel }: DeadLetterOrigin): string => `${topic} ${channel}`;

export function deadLetterTopicName(topic: TopicReply, channel: ChannelReply): string {
  const chosen = channel.limits?.dead_letter_topic ?? topic.limits?.dead_letter_topic;
  return chosen ?? defaultDeadLetterTopic(topic.topic_name, channel.channel_name);
}

export function durableChannelsOf({ topic_name: name, channels }: TopicReply): ChannelReply[] {
  return isEphemeral(name) ? [] : channels.filter((one) => !isEphemeral(one.channel_name));
}

/**
 * Which topics have which channels' dead letters. Those of a channel are in its dead-letter topic, in
 * its default one, and in any former one of which a node says that the next message is the channel's.
 */
export class DeadLetterIndex {
  private readonly parts = new Map<string, TopicReply[]>();
  private readonly topics = new Map<string, Set<string>>();
  private readonly origins = new Map<string, Map<string, DeadLetterOrigin>>();
  /** By channel, how many dead letters its nodes have made since they started. */
  private readonly made = new Map<string, number>();
  /** For each part of a topic, the channels of its node, and the one that its next message names. */
  private readonly neighbours = new Map<TopicReply, Set<string>>();

  /** Takes the topics of each node. */
  constructor(nodes: TopicReply[][]) {
    for (const own of nodes) {
      const keys = new Set<string>();
      for (const part of own) {
        const { topic_name: topic, channels, dead_letter_origin: named } = part;
        for (const { channel_name: channel } of channels) keys.add(keyOf({ topic, channel }));
        if (named) keys.add(keyOf(named));
        this.neighbours.set(part, keys);
        this.parts.set(topic, [...(this.parts.get(topic) ?? []), part]);
      }
    }
    const parts = nodes.flat();
    for (const part of parts) {
      for (const channel of durableChannelsOf(part)) {
        const origin = { topic: part.topic_name, channel: channel.channel_name };
        const usual = defaultDeadLetterTopic(origin.topic, origin.channel);
        this.link(origin, deadLetterTopicName(part, channel));
        if (this.messagesIn(usual) > 0) this.link(origin, usual);
        const made = this.made.get(keyOf(origin)) ?? 0;
        this.made.set(keyOf(origin), made + (channel.dead_letter_count ?? 0));
      }
    }
    for (const { topic_name: name, dead_letter_origin: origin } of parts) {
      if (origin && this.topics.has(keyOf(origin))) this.link(origin, name);
    }
  }

  /** The present one comes first. */
  topicsOf(origin: DeadLetterOrigin): string[] {
    return [...(this.topics.get(keyOf(origin)) ?? [])];
  }

  originsOf(topic: string): DeadLetterOrigin[] {
    return [...(this.origins.get(topic)?.values() ?? [])];
  }

  /**
   * On all nodes, or on those that may have dead letters of `origin`. Each channel of the topic has a
   * copy of the same messages, so a node counts its fullest.
   */
  messagesIn(topic: string, origin?: DeadLetterOrigin): number {
    const held = (one: ChannelReply): number =>
      one.depth + one.deferred_count + one.in_flight_count;
    const parts = (this.parts.get(topic) ?? []).filter(
      (part) => !origin || this.neighbours.get(part)?.has(keyOf(origin)),
    );
    return parts.reduce(
      (sum, part) => sum + part.depth + Math.max(0, ...channelsBesideBacklog(part).map(held)),
      0,
    );
  }

  countOf(origin: DeadLetterOrigin): DeadLetterCount {
    const filled = this.topicsOf(origin).filter((topic) => this.messagesIn(topic, origin) > 0);
    return {
      count: filled.reduce((sum, topic) => sum + this.messagesIn(topic, origin), 0),
      isUpperBound: filled.some((topic) => !this.hasOnly(origin, topic)),
    };
  }

  private hasOnly(origin: DeadLetterOrigin, topic: string): boolean {
    if (this.originsOf(topic).length > 1) return false;
    if (topic === defaultDeadLetterTopic(origin.topic, origin.channel)) return true;
    // A topic of another name may have publishers too, unless the counts leave no room for them.
    const arrived = (this.parts.get(topic) ?? []).reduce((sum, one) => sum + one.message_count, 0);
    return this.messagesIn(topic) <= arrived && arrived <= (this.made.get(keyOf(origin)) ?? 0);
  }

  private link(origin: DeadLetterOrigin, topic: string): void {
    const key = keyOf(origin);
    this.topics.set(key, (this.topics.get(key) ?? new Set<string>()).add(topic));
    const origins = this.origins.get(topic) ?? new Map<string, DeadLetterOrigin>();
    this.origins.set(topic, origins.set(key, origin));
  }
}
