import pLimit from 'p-limit';
import { isEphemeral } from '../../../protocol/names.js';
import type { Clock } from '../../common/clock.js';
import { allDone } from '../../common/concurrency.js';
import { messageOf } from '../../common/errors.js';
import type { Logger } from '../../common/logger.js';
import type { Disk } from '../storage/disk.js';
import { Folder } from '../storage/folder.js';
import { NodeStore } from '../storage/node-store.js';
import { TopicStore } from '../storage/topic-store.js';
import { Checkpointer } from './checkpointer.js';
import {
  DISK_RETRY_MS,
  TooManyQueuesError,
  type BrokerContext,
  type BrokerSettings,
  type Directory,
} from './context.js';
import { storeDeadLetters } from './dead-letters.js';
import { Health } from './health.js';
import { MessageIds } from './message-ids.js';
import { Topic } from './topic.js';

export interface BrokerOptions {
  settings: BrokerSettings & { dataPath: string; maxBytesPerFile: number };
  disk: Disk;
  clock: Clock;
  logger: Logger;
  directory: Directory;
  /** Space to set aside for draining a full disk. */
  reserveBytes?: number;
}

const RESERVE_BYTES = 1024 * 1024;
const CONCURRENT_CLOSES = 8;

/** All the topics of one node. It knows nothing of sockets. */
export class Broker {
  readonly topics = new Map<string, Topic>();
  readonly health: Health;
  readonly node: NodeStore;

  private readonly directory: Directory;
  private readonly context: BrokerContext;
  private readonly discoveries = new Map<Topic, Promise<void>>();
  private queueCount = 0;
  private closed = false;

  private constructor({ settings, disk, clock, logger, directory, reserveBytes }: BrokerOptions) {
    this.directory = directory;
    this.health = new Health(clock, logger, {
      tryWriting: async () => {
        await this.context.ids.reserve();
        this.node.reserve.claim();
      },
      onFull: () => {
        this.node.reserve.giveUp();
      },
    });
    const onDamage = this.health.damaged.bind(this.health);
    const volume = { disk, clock, segmentBytes: settings.maxBytesPerFile, onDamage };
    this.node = new NodeStore(new Folder(volume, settings.dataPath), reserveBytes ?? RESERVE_BYTES);
    this.context = {
      settings,
      clock,
      logger,
      health: this.health,
      ids: new MessageIds(settings.nodeId, this.node, clock, this.health.failed.bind(this.health)),
      checkpointer: new Checkpointer(clock, settings.syncTimeout),
      directory: {
        get channelsOf() {
          return directory.channelsOf;
        },
        added: (topic, channel) => {
          this.queueCount++;
          directory.added(topic, channel);
        },
        removed: (topic, channel) => {
          this.queueCount--;
          directory.removed(topic, channel);
        },
      },
      storeDeadLetters: async (topic, frames) => storeDeadLetters(this.topic(topic), frames),
      checkRoomForQueue: () => {
        if (this.queueCount < settings.maxQueues) return;
        throw new TooManyQueuesError(
          `this node has ${settings.maxQueues} topics and channels, its --max-queues`,
        );
      },
    };
  }

  /** Recovers what the data path holds. On a full disk it starts unhealthy, and can be drained. */
  static async open(options: BrokerOptions): Promise<Broker> {
    const broker = new Broker(options);
    for (const [name, folder] of await broker.node.topics.loadQueues()) {
      const store = new TopicStore(folder);
      const channels = await store.loadChannels();
      const topic = broker.attach(name, store);
      for (const [channelName, channel] of channels) topic.attach(channelName, channel);
    }
    await broker.health.check();
    for (const topic of broker.topics.values()) {
      broker.start(topic);
      topic.limits.applyAll();
    }
    return broker;
  }

  /** The topics whose messages must outlive this process. */
  get durableTopics(): Topic[] {
    return [...this.topics.values()].filter((topic) => !topic.ephemeral);
  }

  /** The topic of that name, created if need be. */
  topic(name: string): Topic {
    if (this.closed) throw new Error('exiting');
    return this.topics.get(name) ?? this.create(name);
  }

  /** Resolves once a new topic has the channels that lookupd knows, or has failed to get them. */
  async whenDiscovered(topic: Topic): Promise<void> {
    await this.discoveries.get(topic);
  }

  /** Registers a topic and its channels again, for a lookupd on which someone deleted them. */
  announce(topic: Topic): void {
    if (topic.store.folder.gone) return;
    for (const channel of [undefined, ...topic.channels.keys()])
      this.directory.added(topic.name, channel);
  }

  async deleteTopic(topic: Topic): Promise<void> {
    topic.flush();
    const removed = topic.store.folder.remove();
    this.topics.delete(topic.name);
    topic.close();
    for (const channel of topic.channels.keys())
      this.context.directory.removed(topic.name, channel);
    this.context.directory.removed(topic.name);
    await removed;
  }

  /** Stores the state of every queue, so that the next start repeats nothing that was finished. */
  async close(): Promise<void> {
    this.closed = true;
    this.context.checkpointer.close();
    const channels = this.durableTopics.flatMap((topic) => topic.durableChannels);
    await allDone(channels.map(({ inFlight }) => inFlight.burials));
    const slot = pLimit(CONCURRENT_CLOSES);
    const closing = [...this.topics.values()].map((topic) => {
      for (const channel of topic.channels.values()) channel.inFlight.requeueAll();
      topic.close();
      return slot(() => topic.settle());
    });
    this.health.close();
    await allDone(closing);
  }

  private create(name: string): Topic {
    this.context.checkRoomForQueue();
    const { topics } = this.node;
    const folder = isEphemeral(name) ? topics.createInMemory(name) : topics.createQueue(name);
    const topic = this.attach(name, new TopicStore(folder));
    topic.changed();
    this.start(topic);
    return topic;
  }

  private attach(name: string, store: TopicStore): Topic {
    const topic: Topic = new Topic(this.context, name, store, () => void this.deleteTopic(topic));
    this.topics.set(name, topic);
    this.context.directory.added(name);
    return topic;
  }

  /**
   * A new topic takes publishes at once, but holds them until it has the channels that lookupd
   * knows. Otherwise the first consumer to arrive would be the only one to get them.
   */
  private start(topic: Topic): void {
    const { channelsOf } = this.context.directory;
    if (!topic.store.discovering || !channelsOf) {
      topic.store.discovering = false;
      topic.fanOut.release();
      return;
    }
    const discovery = channelsOf(topic.name).then((names) => {
      this.discoveries.delete(topic);
      this.finishDiscovery(topic, names);
    });
    this.discoveries.set(topic, discovery);
  }

  private finishDiscovery(topic: Topic, names: readonly string[]): void {
    if (this.closed || topic.store.folder.gone) return;
    try {
      topic.addChannels(names.filter((name) => !isEphemeral(name)));
    } catch (error) {
      const fields = { topic: topic.name, reason: messageOf(error) };
      this.context.logger.error(
        fields,
        'a topic holds its messages: it cannot create its channels',
      );
      this.context.clock.after(DISK_RETRY_MS, () => {
        this.finishDiscovery(topic, names);
      });
      return;
    }
    topic.store.discovering = false;
    topic.fanOut.release();
    topic.changed();
  }
}
