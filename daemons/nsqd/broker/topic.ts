import type { Bodies } from '../../../protocol/bodies.js';
import { SIZE_BYTES } from '../../../protocol/command-reader.js';
import type { QueueLimits } from '../../../protocol/limits.js';
import { isEphemeral } from '../../../protocol/names.js';
import { allDone, SharedRuns } from '../../common/concurrency.js';
import { asError } from '../../common/errors.js';
import type { ChannelStore } from '../storage/channel-store.js';
import type { TopicStore } from '../storage/topic-store.js';
import { Channel } from './channel.js';
import type { Checkpointed } from './checkpointer.js';
import type { BrokerContext } from './context.js';
import { FanOut, type Sync } from './fan-out.js';
import { Framer } from './framing.js';
import { Intake } from './intake.js';
import { Limiter } from './limiter.js';
import { TopicLimits } from './topic-limits.js';

interface DeferredPublish extends Bodies {
  delayMs: number;
}

/** Beyond this, `OK` waits for the fsync, which slows publishers to the speed of the disk. */
const MAX_UNSYNCED_BYTES = 64 * 1024 * 1024;
/** An fsync starts at this much, so that the disk works while more comes in. */
const SYNC_AHEAD_BYTES = 16 * 1024 * 1024;
const DONE = Promise.resolve();

/**
 * A topic: takes publishes, and owns its channels. Each change that an operator can order takes
 * effect at once, and its promise resolves when the change is durable.
 */
export class Topic implements Checkpointed {
  messageCount = 0;
  messageBytes = 0;
  /** For the messages that it holds back. */
  readonly limiter: Limiter;
  readonly limits = new TopicLimits(this);
  readonly ephemeral: boolean;
  readonly channels = new Map<string, Channel>();
  readonly fanOut: FanOut;

  private readonly intake: Intake<Bodies>;
  private readonly deferredIntake: Intake<DeferredPublish>;
  private readonly checkpoints = new SharedRuns(() => this.writeCheckpoint());
  private lastCheckpoint = Promise.resolve();
  /** Whether anything has changed since the last checkpoint began. */
  private dirty = false;
  /** Messages since the last fsync began. Deferred ones are in other files. */
  private readonly unsynced = { queued: 0, deferred: 0 };

  /** `onUnused` is called when an ephemeral topic has lost its last channel. */
  constructor(
    private readonly context: BrokerContext,
    readonly name: string,
    readonly store: TopicStore,
    private readonly onUnused: () => void,
  ) {
    this.ephemeral = isEphemeral(name);
    this.limiter = new Limiter(context, [store.held, store.deferred], () => {
      this.changed();
    });
    this.fanOut = new FanOut(context, this);
    this.intake = new Intake(context.clock, (publishes, count) =>
      this.commit('queued', publishes, count, (framer) =>
        this.fanOut.append(framer.drafts(publishes)),
      ),
    );
    this.deferredIntake = new Intake(context.clock, (publishes, count) =>
      this.commit('deferred', publishes, count, (framer) => {
        const now = context.clock.now();
        return this.fanOut.defer(
          publishes.map((one) => ({ frame: framer.frames(one), dueAt: now + one.delayMs })),
        );
      }),
    );
  }

  /** Messages that have reached no channel. */
  get depth(): number {
    return this.store.held.size + this.store.deferred.unfinishedCount;
  }

  get durableChannels(): Channel[] {
    return [...this.channels.values()].filter((channel) => !channel.inMemory);
  }

  /** Messages that have been accepted in this turn, and are about to be written. */
  get incoming(): number {
    return this.intake.count + this.deferredIntake.count;
  }

  /**
   * Resolves when the publisher may have its `OK`. Only a single message can be deferred.
   * Throws if a queue that refuses is full.
   */
  publish(bodies: Bodies, delayMs = 0): Promise<void> {
    if (this.ephemeral && this.fanOut.isFull()) {
      this.count([bodies], bodies.count);
      return DONE;
    }
    this.limits.checkRoom(bodies.count);
    return delayMs > 0 ? this.deferredIntake.add({ ...bodies, delayMs }) : this.intake.add(bodies);
  }

  /**
   * Creates those of the channels that are missing, all before any message flows, so that each
   * gets the backlog. Follow it with `whenSaved`.
   */
  addChannels(names: readonly string[]): void {
    this.flush();
    for (const name of names) {
      if (this.channels.has(name)) continue;
      this.context.checkRoomForQueue();
      this.attach(name, this.store.createChannel(name));
      this.changed();
    }
    this.fanOut.release();
  }

  channel(name: string): Channel {
    if (!this.channels.has(name)) this.addChannels([name]);
    return this.channels.get(name) as Channel;
  }

  attach(name: string, store: ChannelStore): void {
    const channel = new Channel(this.context, name, store, {
      name: this.name,
      changed: () => {
        this.changed();
      },
      lastConsumerLeft: () => {
        // It is all in memory, so there is no failure to report but the checkpoint's own.
        if (isEphemeral(name)) this.deleteChannel(channel).catch(() => undefined);
      },
    });
    this.channels.set(name, channel);
    this.limits.applyTo(channel);
    this.context.directory.added(this.name, name);
  }

  /** Resolves once the topic and `channels` are durable. Writes nothing if they already are. */
  async whenSaved(channels: readonly Channel[] = []): Promise<void> {
    const stores = [this.store, ...channels.map((channel) => channel.store)];
    if (!stores.every((store) => store.saved)) await this.checkpoint();
    await allDone(stores.map(({ folder }) => folder.ensureSynced()));
  }

  async deleteChannel(channel: Channel): Promise<void> {
    this.flush();
    const removed = channel.store.folder.remove();
    this.channels.delete(channel.name);
    this.limits.forget(channel);
    channel.close();
    this.context.directory.removed(this.name, channel.name);
    if (this.ephemeral && this.channels.size === 0) this.onUnused();
    await allDone([removed, this.checkpoint()]);
  }

  /** Pauses or resumes one channel or, without one, the topic. */
  setPaused(paused: boolean, channel?: Channel): Promise<void> {
    this.flush();
    (channel ?? this).store.paused = paused;
    this.fanOut.release();
    channel?.dispatch();
    return this.checkpoint();
  }

  /** Empties one channel or, without one, what the topic holds back. */
  empty(channel?: Channel): Promise<void> {
    this.flush();
    if (channel) {
      channel.clear();
    } else {
      this.store.deferred.clear();
      this.store.held.dropFirst(Infinity);
    }
    return this.checkpoint();
  }

  /** Replaces the limits of one channel or, without one, of the topic. */
  setLimits(limits: QueueLimits, channel?: Channel): Promise<void> {
    this.flush();
    (channel ?? this).store.limits = limits;
    this.limits.applyAll();
    return this.checkpoint();
  }

  changed(): void {
    this.dirty = true;
    this.context.checkpointer.later(this);
  }

  checkpoint(): Promise<void> {
    return (this.lastCheckpoint = this.checkpoints.run());
  }

  /** Resolves once all changes so far are durable. Writes nothing if there are none. */
  async settle(): Promise<void> {
    await this.lastCheckpoint.catch(() => undefined);
    if (this.dirty) await this.checkpoint();
  }

  /** Writes the publishes of this turn now, so that they come before whatever follows. */
  flush(): void {
    this.intake.flush();
    this.deferredIntake.flush();
  }

  close(): void {
    this.flush();
    this.fanOut.close();
    this.limiter.close();
    for (const channel of this.channels.values()) channel.close();
  }

  /**
   * `write` stores the messages, and gives the function that syncs them. Not `async`, which would
   * keep the bodies in memory until the sync is over.
   */
  private commit(
    kind: 'queued' | 'deferred',
    publishes: readonly Bodies[],
    count: number,
    write: (framer: Framer) => Sync,
  ): Promise<void> {
    const { ids, clock, health } = this.context;
    try {
      if (!this.ephemeral) health.checkRoom();
      ids.prepare(count);
      const sync = write(new Framer(ids, clock.wall()));
      this.count(publishes, count);
      return this.ephemeral ? DONE : this.syncIfDue(kind, count, sync);
    } catch (error) {
      health.failed(error);
      return Promise.reject(asError(error));
    }
  }

  private syncIfDue(kind: 'queued' | 'deferred', count: number, sync: Sync): Promise<void> {
    const { settings, health } = this.context;
    const { unsyncedBytes } = this.store.log;
    this.unsynced[kind] += count;
    if (this.unsynced[kind] < settings.syncEvery && unsyncedBytes < SYNC_AHEAD_BYTES) return DONE;
    this.unsynced[kind] = 0;
    const synced = sync();
    synced.catch((error: unknown) => {
      health.failed(error);
    });
    return settings.syncEvery === 1 || unsyncedBytes > MAX_UNSYNCED_BYTES ? synced : DONE;
  }

  private count(publishes: readonly Bodies[], count: number): void {
    this.messageCount += count;
    this.messageBytes -= count * SIZE_BYTES;
    for (const { bytes } of publishes) this.messageBytes += bytes.length;
  }

  private async writeCheckpoint(): Promise<void> {
    if (this.store.folder.gone) return;
    this.dirty = false;
    const channels = [...this.channels.values()];
    for (const { store } of [this, ...channels]) {
      try {
        if (!store.folder.inMemory) this.context.health.checkRoom();
        if (store.deferred.compact()) this.changed();
      } catch (error) {
        // The checkpoint may be what frees the space.
        this.context.health.failed(error);
      }
    }
    try {
      await this.store.checkpoint(
        channels.map((channel) => channel.snapshot()),
        this.fanOut.flowing && this.durableChannels.length > 0,
      );
    } catch (error) {
      this.context.health.failed(error);
      this.changed();
      throw error;
    }
  }
}
