import {
  DeadLetterIndex,
  deadLetterTopicName,
} from '../../daemons/nsqadmin/cluster/dead-letter-index.js';
import {
  channelsBesideBacklog,
  checked,
  namesReply,
  statsReply,
  type ChannelReply,
  type StatsReply,
  type TopicReply,
} from '../../daemons/nsqadmin/cluster/replies.js';
import { suggestion } from '../terminal/text.js';
import type { Cluster, Node } from './cluster.js';

export interface QueueName {
  topic: string;
  /** Absent for the topic itself. */
  channel?: string;
}

export interface SurveyedNode extends Node {
  stats: StatsReply;
  topics: Map<string, TopicReply>;
}

/** One node's part of a topic or a channel. */
export interface Part extends SurveyedNode {
  topic: TopicReply;
  channel: ChannelReply | undefined;
}

export function describe({ topic, channel }: QueueName): string {
  return channel === undefined ? `topic ${topic}` : `channel ${channel} of topic ${topic}`;
}

/** What each daemon of a cluster has, at one moment. */
export class Survey {
  private constructor(
    private readonly cluster: Cluster,
    /** Those that answered. */
    readonly nodes: SurveyedNode[],
    private readonly registered: Set<string>,
  ) {}

  static async of(cluster: Cluster): Promise<Survey> {
    const [nodes, registered] = await Promise.all([
      cluster.ask(cluster.nodes, async (node) => {
        const filter = { includeClients: false, includeMemory: false, extended: true };
        const stats = await checked(statsReply, node.api.stats(filter));
        return {
          ...node,
          stats,
          topics: new Map(stats.topics.map((one) => [one.topic_name, one])),
        };
      }),
      cluster.ask(cluster.lookupds, ({ api }) => checked(namesReply, api.topics())),
    ]);
    if (nodes.length === 0 && cluster.nodes.length > 0) throw new Error('no node answered');
    return new Survey(cluster, nodes, new Set(registered.flat()));
  }

  /** With those that only a lookupd knows, which a node gets with their first message. */
  get topics(): string[] {
    return sorted([...this.registered, ...this.nodes.flatMap(({ topics }) => [...topics.keys()])]);
  }

  /** With those that only a lookupd knows. */
  async channelsOf(topic: string): Promise<string[]> {
    const { cluster } = this;
    const lookupds = this.registered.has(topic) ? cluster.lookupds : [];
    const registered = await cluster.ask(lookupds, ({ api }) =>
      checked(namesReply, api.channels(topic)),
    );
    const onNodes = this.partsOf({ topic }).flatMap((part) => part.topic.channels);
    return sorted([...registered.flat(), ...onNodes.map(({ channel_name }) => channel_name)]);
  }

  partsOf(name: QueueName): Part[] {
    return this.nodes.flatMap((node) => {
      const topic = node.topics.get(name.topic);
      const channel = topic?.channels.find(({ channel_name }) => channel_name === name.channel);
      return topic && (channel || name.channel === undefined) ? { ...node, topic, channel } : [];
    });
  }

  indexDeadLetters(): DeadLetterIndex {
    return new DeadLetterIndex(this.nodes.map(({ stats }) => stats.topics));
  }

  /** The parts of the channel `origin` that keep their dead letters in `topic`. */
  partsBuryingIn(topic: string, origin: QueueName): Part[] {
    return this.partsOf(origin).filter(
      (part) => part.channel && deadLetterTopicName(part.topic, part.channel) === topic,
    );
  }

  /** As `partsOf`, but throws if no daemon knows the name. */
  async require(name: QueueName): Promise<Part[]> {
    const { topic, channel } = name;
    const missing = (what: QueueName, hint: string): Error => {
      const who = this.cluster.failures.length > 0 ? 'no daemon that answered has' : 'there is no';
      return new Error(`${who} ${describe(what)}${hint}`);
    };
    if (!this.topics.includes(topic)) throw missing({ topic }, suggestion(topic, this.topics));
    const parts = this.partsOf(name);
    if (channel === undefined || parts.length > 0) return parts;
    const channels = await this.channelsOf(topic);
    if (channels.includes(channel)) return parts;
    throw missing(name, suggestion(channel, channels));
  }
}

export const queueOf = ({ topic, channel }: Part): TopicReply | ChannelReply => channel ?? topic;

export function total<Item>(items: readonly Item[], pick: (item: Item) => number): number {
  return items.reduce((sum, item) => sum + pick(item), 0);
}

/** Queued, deferred and in flight. */
export function messagesIn({ depth, deferred_count, in_flight_count }: ChannelReply): number {
  return depth + deferred_count + in_flight_count;
}

/** The topic's own, and each channel's copies. */
export function messagesInTopic(topic: TopicReply): number {
  return topic.depth + total(channelsBesideBacklog(topic), messagesIn);
}

function sorted(names: string[]): string[] {
  return [...new Set(names)].sort();
}
