import { formatAddress } from '../../protocol/address.js';
import type { LookupReply, MissingNode, NodeEntry, ProducerEntry } from '../../protocol/lookupd.js';
import { isEphemeral } from '../../protocol/names.js';

/** Limit on topic and channel names together: they outlive their nodes, and live in memory. */
export const MAX_NAMES = 1_000_000;

/** How long a node that has gone away is reported as missing, and how many are. */
export const MISSING = { forMs: 600_000, most: 1024 };

export class TooManyNamesError extends Error {
  override readonly name = 'TooManyNamesError';
}

/** One identified connection of an nsqd. */
export interface Node {
  readonly entry: ProducerEntry;
  readonly topics: Set<string>;
  lastSeenAt: number;
}

/** A node's hold on a topic, with the time of its last tombstone. */
export interface Registration {
  tombstonedAt?: number;
}

export interface KnownTopic {
  readonly nodes: Map<Node, Registration>;
  readonly channels: Map<string, Set<Node>>;
}

export interface Lifetimes {
  inactiveProducerTimeout: number;
  tombstoneLifetime: number;
}

/** Which node has which topic and channel. `now` is a monotonic clock in milliseconds. */
export class Registry {
  readonly nodes = new Set<Node>();
  readonly topics = new Map<string, KnownTopic>();
  channelCount = 0;
  lastJoinAt: number | undefined;
  /** Whether a record says that the cluster has deleted a queue. */
  isDeleted: (topic: string, channel?: string) => boolean = () => false;
  /** By address, oldest first. */
  private readonly departed = new Map<string, { entry: ProducerEntry; at: number }>();

  constructor(
    private readonly lifetimes: Lifetimes,
    private readonly now: () => number,
  ) {}

  join(entry: ProducerEntry): Node {
    const node = { entry, topics: new Set<string>(), lastSeenAt: this.now() };
    this.nodes.add(node);
    this.lastJoinAt = node.lastSeenAt;
    return node;
  }

  touch(node: Node): void {
    node.lastSeenAt = this.now();
  }

  leave(node: Node): void {
    const address = addressOf(node.entry);
    this.departed.delete(address);
    if (this.mayHoldMessages(node)) {
      this.departed.set(address, { entry: node.entry, at: this.now() });
      const [oldest = ''] = this.departed.keys();
      if (this.departed.size > MISSING.most) this.departed.delete(oldest);
    }
    for (const topic of node.topics) this.unregister(node, topic);
    this.nodes.delete(node);
  }

  register(node: Node, topicName: string, channelName?: string): void {
    const topic = this.createTopic(topicName);
    if (!topic.nodes.has(node)) topic.nodes.set(node, {});
    node.topics.add(topicName);
    if (channelName !== undefined) this.createChannel(topicName, channelName).add(node);
  }

  /** Names stay behind, so that a new node learns the channels; only ephemeral ones go. */
  unregister(node: Node, topicName: string, channelName?: string): void {
    const topic = this.topics.get(topicName);
    if (!topic) return;
    for (const name of channelName === undefined ? topic.channels.keys() : [channelName]) {
      const nodes = topic.channels.get(name);
      nodes?.delete(node);
      if (nodes?.size === 0 && isEphemeral(name)) this.deleteChannel(topicName, name);
    }
    if (channelName !== undefined) return;
    topic.nodes.delete(node);
    node.topics.delete(topicName);
    if (topic.nodes.size === 0 && isEphemeral(topicName)) this.deleteTopic(topicName);
  }

  /**
   * Forgets the names of a deleted queue that no node has. A node that was away registers them
   * before it learns of the delete, and other nodes would take them for channels to create.
   */
  forgetDeleted(topicName: string, channelName?: string): void {
    const topic = this.topics.get(topicName);
    for (const name of channelName === undefined ? (topic?.channels.keys() ?? []) : [channelName]) {
      const isUnused = topic?.channels.get(name)?.size === 0;
      if (isUnused && this.isDeleted(topicName, name)) this.deleteChannel(topicName, name);
    }
    const isBare =
      channelName === undefined && topic?.nodes.size === 0 && topic.channels.size === 0;
    if (isBare && this.isDeleted(topicName)) this.deleteTopic(topicName);
  }

  createTopic(name: string): KnownTopic {
    let topic = this.topics.get(name);
    if (!topic) {
      this.checkRoom();
      topic = { nodes: new Map(), channels: new Map() };
      this.topics.set(name, topic);
    }
    return topic;
  }

  createChannel(topicName: string, name: string): Set<Node> {
    const { channels } = this.createTopic(topicName);
    let nodes = channels.get(name);
    if (!nodes) {
      this.checkRoom();
      nodes = new Set();
      channels.set(name, nodes);
      this.channelCount++;
    }
    return nodes;
  }

  deleteTopic(name: string): void {
    const topic = this.topics.get(name);
    if (!topic) return;
    for (const node of topic.nodes.keys()) node.topics.delete(name);
    this.channelCount -= topic.channels.size;
    this.topics.delete(name);
  }

  /** False if there was no such channel. */
  deleteChannel(topicName: string, name: string): boolean {
    const deleted = this.topics.get(topicName)?.channels.delete(name) ?? false;
    if (deleted) this.channelCount--;
    return deleted;
  }

  /** `nodeName` is the broadcast address and HTTP port; an IPv6 address may be in brackets. */
  tombstone(topicName: string, nodeName: string): void {
    for (const [{ entry }, registration] of this.topics.get(topicName)?.nodes ?? []) {
      const { broadcast_address: host, http_port: port } = entry;
      if (nodeName === `${host}:${port}` || nodeName === addressOf(entry)) {
        registration.tombstonedAt = this.now();
      }
    }
  }

  channelsOf(topicName: string): string[] {
    return [...(this.topics.get(topicName)?.channels.keys() ?? [])];
  }

  lookup(topicName: string): LookupReply | undefined {
    const topic = this.topics.get(topicName);
    if (!topic) return undefined;
    const now = this.now();
    const producers: ProducerEntry[] = [];
    for (const [node, registration] of topic.nodes) {
      if (this.isActive(node, now) && !this.isTombstoned(registration, now)) {
        producers.push(node.entry);
      }
    }
    return { channels: this.channelsOf(topicName), producers };
  }

  activeNodes(): NodeEntry[] {
    const now = this.now();
    return [...this.nodes]
      .filter((node) => this.isActive(node, now))
      .map((node) => {
        const topics = [...node.topics];
        const tombstones = topics.map((name) =>
          this.isTombstoned(this.topics.get(name)?.nodes.get(node), now),
        );
        return { ...node.entry, tombstones, topics };
      });
  }

  /** Those that left or fell silent, and whose address no active node has. */
  missingNodes(): MissingNode[] {
    const now = this.now();
    const missing = new Map(this.departed);
    const nodes = [...this.nodes];
    for (const node of nodes.filter((one) => !this.isActive(one, now))) {
      const at = node.lastSeenAt;
      if (this.mayHoldMessages(node)) missing.set(addressOf(node.entry), { entry: node.entry, at });
    }
    for (const node of nodes) if (this.isActive(node, now)) missing.delete(addressOf(node.entry));
    return [...missing.values()]
      .filter(({ at }) => now - at < MISSING.forMs)
      .map(({ entry, at }) => ({ ...entry, missing_for_ms: Math.round(now - at) }));
  }

  /** A node that is removed on purpose has unregistered its topics, or has been tombstoned. */
  private mayHoldMessages(node: Node): boolean {
    const now = this.now();
    return [...node.topics].some(
      (name) =>
        !isEphemeral(name) && !this.isTombstoned(this.topics.get(name)?.nodes.get(node), now),
    );
  }

  private isActive(node: Node, now: number): boolean {
    return now - node.lastSeenAt <= this.lifetimes.inactiveProducerTimeout;
  }

  private isTombstoned(registration: Registration | undefined, now: number): boolean {
    return now - (registration?.tombstonedAt ?? -Infinity) < this.lifetimes.tombstoneLifetime;
  }

  private checkRoom(): void {
    if (this.topics.size + this.channelCount < MAX_NAMES) return;
    throw new TooManyNamesError(`this lookupd already knows ${MAX_NAMES} topics and channels`);
  }
}

function addressOf({ broadcast_address: host, http_port: port }: ProducerEntry): string {
  return formatAddress({ host, port });
}
