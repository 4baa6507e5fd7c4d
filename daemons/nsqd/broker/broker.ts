import type { DrainOrder } from '../../../protocol/drain.js';
import { isEphemeral } from '../../../protocol/names.js';
import { allDone, ignore } from '../../../runtime/concurrency.js';
import { messageOf } from '../../../runtime/errors.js';
import { RecordTable } from '../../../runtime/records/table.js';
import type { Health } from '../storage/health.js';
import type { QueueSettings, TopicStore } from '../storage/queues/topic-store.js';
import { Store, type StoreOptions } from '../storage/store.js';
import { DISK_RETRY_MS } from '../storage/volume.js';
import {
  TooManyQueuesError,
  type BrokerContext,
  type BrokerSettings,
  type Directory,
  type TakenOverQueues,
} from './context.js';
import { DeliveryLease } from './deliver/delivery-lease.js';
import { OldestMessages } from './oldest/oldest-messages.js';
import { MessageIds } from './publish/message-ids.js';
import { recordedChannels, settingsOfNew } from './recorded.js';
import { Topic } from './topic.js';

export interface BrokerOptions extends StoreOptions {
  settings: BrokerSettings & StoreOptions['settings'];
  directory: Directory;
}

const NO_COUNTS = { depth: 0, deferred: 0 };
const NONE_TAKEN_OVER: TakenOverQueues = { count: () => NO_COUNTS, clear: () => Promise.resolve() };

/** All the topics of one node. It knows nothing of sockets. */
export class Broker {
  readonly topics = new Map<string, Topic>();
  /** Topics and channels together. */
  queueCount = 0;
  /** Messages that were refused for the node's own sake, and not by a queue's limit. */
  refusedCount = 0;
  readonly oldestMessages: OldestMessages;
  /** The store's position behind all that it found at the start. */
  readonly startPosition: number;
  readonly lease = new DeliveryLease();
  /** What the cluster says of its queues. A queue that is created here starts from that. */
  readonly records: RecordTable;

  private readonly directory: Directory;
  private readonly context: BrokerContext;
  private readonly discoveries = new Map<Topic, Promise<void>>();
  private closed = false;

  private constructor(
    readonly store: Store,
    { settings, clock, logger, directory }: BrokerOptions,
  ) {
    this.directory = directory;
    this.oldestMessages = new OldestMessages(store);
    this.records = new RecordTable(clock);
    this.context = {
      settings,
      clock,
      logger,
      store,
      ids: new MessageIds(settings.nodeId, store, clock),
      records: this.records,
      isStopping: false,
      directory: {
        added: (topic, channel) => {
          this.queueCount++;
          directory.added(topic, channel);
        },
        removed: (topic, channel) => {
          this.queueCount--;
          directory.removed(topic, channel);
        },
      },
      storeDeadLetters: async (topic, runs) => this.topic(topic).adopt(runs, { isExcused: false }),
      lease: this.lease,
      takenOver: NONE_TAKEN_OVER,
      checkRoomForQueues: (count) => {
        this.checkRoomForQueues(count);
      },
    };
    this.startPosition = store.changeNode({});
  }

  /** Recovers what the data path holds. On a bad disk it starts unhealthy, and can be drained. */
  static async open(options: BrokerOptions): Promise<Broker> {
    const store = await Store.open(options);
    const broker = new Broker(store, options);
    for (const stored of store.catalog.topics.values()) broker.attach(stored);
    await store.start();
    for (const topic of broker.topics.values()) broker.start(topic);
    return broker;
  }

  get health(): Health {
    return this.store.health;
  }

  /** The topics whose messages must outlive this process. */
  get durableTopics(): Topic[] {
    return [...this.topics.values()].filter((topic) => !topic.ephemeral);
  }

  /** How many topics and channels it may have together. */
  get maxQueues(): number {
    return Math.min(this.context.settings.maxQueues, this.store.volume.budget.queues);
  }

  get drainOrder(): DrainOrder {
    return this.store.catalog.node.drain;
  }

  get takenOver(): TakenOverQueues {
    return this.context.takenOver;
  }

  /** From now on, these count in the depths of its queues, and are emptied and deleted with them. */
  include(takenOver: TakenOverQueues): void {
    this.context.takenOver = takenOver;
  }

  /** The topic of that name. If it has to be created, it gets `settings` or its record's. */
  topic(name: string, settings?: QueueSettings): Topic {
    if (this.closed) throw new Error('exiting');
    return this.topics.get(name) ?? this.create(name, settings);
  }

  /** Resolves once a new topic has the channels that lookupd knows, or has failed to get them. */
  async whenDiscovered(topic: Topic): Promise<void> {
    await this.discoveries.get(topic);
  }

  /** Registers a topic and its channels again, for a lookupd on which someone deleted them. */
  announce(topic: Topic): void {
    if (topic.isGone) return;
    for (const channel of [undefined, ...topic.channels.keys()])
      this.directory.added(topic.name, channel);
  }

  /** `isLate` is as for `Topic.deleteChannel`. */
  async deleteTopic(topic: Topic, { isLate = false } = {}): Promise<void> {
    this.topics.delete(topic.name);
    topic.delete();
    if (topic.ephemeral) return;
    await allDone([
      this.store.saved(),
      ...(isLate ? [] : [this.takenOver.clear('delete', topic.name, undefined)]),
    ]);
  }

  /** The durable messages that it owes or is storing, counted for each queue. */
  get unfinished(): number {
    let count = 0;
    for (const topic of this.durableTopics) {
      count += topic.depth + topic.incoming;
      for (const channel of topic.durableChannels) count += channel.unfinished;
    }
    return count;
  }

  /** Call before the consumers' connections are closed. */
  beginStopping(): void {
    this.context.isStopping = true;
  }

  /** Resolves when no dead letter is under way. */
  async settled(): Promise<void> {
    const channels = this.durableTopics.flatMap((topic) => topic.durableChannels);
    await allDone(channels.map((channel) => channel.settled()));
  }

  /** Stores the state of every queue, so that the next start repeats nothing that was finished. */
  async close(): Promise<void> {
    this.beginStopping();
    await this.settled();
    this.closed = true;
    for (const topic of this.topics.values()) topic.close();
    await this.store.close();
  }

  private checkRoomForQueues(count: number): void {
    const { maxQueues, queueCount } = this;
    if (queueCount + count <= maxQueues) return;
    throw new TooManyQueuesError(
      maxQueues === this.context.settings.maxQueues
        ? `this node has ${maxQueues} topics and channels, its --max-queues`
        : `this node has ${queueCount} topics and channels, all that its memory allows`,
    );
  }

  private create(name: string, given?: QueueSettings): Topic {
    this.checkRoomForQueues(1);
    const settings = settingsOfNew(this.records, { topic: name }, given);
    const discovering = this.directory.channelsOf !== undefined;
    const topic = this.attach(this.store.createTopic(name, { ...settings, discovering }));
    this.start(topic);
    return topic;
  }

  private attach(stored: TopicStore): Topic {
    const topic: Topic = new Topic(this.context, stored, () => {
      this.deleteTopic(topic).catch(ignore);
    });
    this.topics.set(topic.name, topic);
    return topic;
  }

  /**
   * A new topic takes publishes at once, but holds them until it has the channels that lookupd
   * knows. Otherwise the first consumer to arrive would be the only one to get them.
   */
  private start(topic: Topic): void {
    const { channelsOf } = this.directory;
    if (!topic.isDiscovering || !channelsOf) {
      topic.start([]);
      return;
    }
    const discovery = channelsOf(topic.name).then((names) => {
      this.discoveries.delete(topic);
      this.finishDiscovery(topic, names);
    });
    this.discoveries.set(topic, discovery);
  }

  private finishDiscovery(topic: Topic, names: readonly string[]): void {
    if (this.closed || topic.isGone) return;
    try {
      const recorded = recordedChannels(this.records, topic.name);
      topic.start([...names.filter((name) => !isEphemeral(name)), ...recorded]);
    } catch (error) {
      const fields = { topic: topic.name, reason: messageOf(error) };
      this.context.logger.error(
        fields,
        'a topic holds its messages: it cannot create its channels',
      );
      this.context.clock.after(DISK_RETRY_MS, () => {
        this.finishDiscovery(topic, names);
      });
    }
  }
}
