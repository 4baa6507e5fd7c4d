import type { Bodies } from '../../../protocol/bodies.js';
import { MessageField } from '../../../protocol/frames.js';
import type { QueueLimits } from '../../../protocol/limits.js';
import { isEphemeral } from '../../../protocol/names.js';
import { allDone, ignore } from '../../../runtime/concurrency.js';
import type { Draft } from '../storage/format/batch.js';
import { Arrivals, lastArrivalAt } from '../storage/logs/arrivals.js';
import { RangeSet } from '../storage/logs/range-set.js';
import type { Loan } from '../storage/queues/loan.js';
import type { Queue, QueueView } from '../storage/queues/queue.js';
import type { QueueSettings, TopicStore } from '../storage/queues/topic-store.js';
import type { BrokerContext, MovedRun } from './context.js';
import { Channel } from './deliver/channel.js';
import { HeldBack } from './deliver/held-back.js';
import type { LimitCounts } from './limits/limiter.js';
import { TopicLimits } from './limits/topic-limits.js';
import { movedDrafts } from './move/drafts.js';
import { framedSize } from './publish/framing.js';
import { Intake } from './publish/intake.js';
import { settingsOfNew } from './recorded.js';

const DONE = Promise.resolve();

export interface NewChannel extends QueueSettings {
  name: string;
}

/** How moved messages come to a topic. */
interface Arrival {
  channel?: Channel | undefined;
  isExcused: boolean;
  /** Whether the topic counts them. By default it does, unless they are for one channel. */
  isNewToTopic?: boolean;
}

/**
 * A topic: takes publishes, and owns its channels. Each change that an operator can order takes
 * effect at once, and its promise resolves when the change is durable.
 */
export class Topic {
  readonly name: string;
  readonly ephemeral: boolean;
  readonly channels = new Map<string, Channel>();
  messageCount = 0;
  messageBytes = 0;
  /** Its part of `Broker.refusedCount`. */
  nodeRefusedCount = 0;

  private readonly held: Queue;
  private readonly heldBack: HeldBack;
  private readonly guard: TopicLimits;
  private readonly intake: Intake;
  /** This topic's part of the node's `aboutToBeScheduled`. */
  private aboutToBeScheduled = 0;

  /** `onUnused` is called when an ephemeral topic has lost its last channel. */
  constructor(
    private readonly context: BrokerContext,
    private readonly store: TopicStore,
    private readonly onUnused: () => void,
  ) {
    this.held = store.queues.held;
    this.name = this.held.name;
    this.ephemeral = this.held.inMemory;
    this.heldBack = new HeldBack(context, store);
    this.guard = new TopicLimits(store.queues, this.heldBack.limiter);
    this.intake = new Intake(context, (drafts) => {
      this.expectScheduled(-this.aboutToBeScheduled);
      store.publish(drafts, this.counter(drafts));
    });
    for (const log of store.queues.logs) {
      if (log.end > 0) (log.arrivals ??= new Arrivals()).noteStart(context.clock.now(), log.end);
    }
    context.directory.added(this.name);
    for (const queue of store.queues.channels.values()) this.attach(queue);
  }

  /** Messages that have reached no channel that keeps them. */
  get depth(): number {
    return this.held.waiting + this.held.lent;
  }

  /** Those that are still in the mirror of a node that this one has taken over. */
  get mirrored(): number {
    const { depth, deferred } = this.context.takenOver.count(this.name, undefined);
    return depth + deferred;
  }

  get reportedDepth(): number {
    return this.depth + this.mirrored;
  }

  get contents(): { queue: Queue } {
    return { queue: this.held };
  }

  /** Messages that have been accepted, and are about to be written. */
  get incoming(): number {
    return this.intake.count;
  }

  get durableChannels(): Channel[] {
    return [...this.channels.values()].filter((channel) => !channel.inMemory);
  }

  get paused(): boolean {
    return this.held.paused;
  }

  get limits(): QueueLimits {
    return this.held.limits;
  }

  get limitCounts(): LimitCounts {
    return this.heldBack.limiter;
  }

  get refusedCount(): number {
    return this.guard.refusedCount;
  }

  /** How many more messages for the topic would take no queue past its `max_depth`. */
  get room(): number {
    return this.guard.room;
  }

  get isDiscovering(): boolean {
    return this.store.queues.discovering;
  }

  get isGone(): boolean {
    return this.held.isGone;
  }

  /**
   * Resolves when the publisher may have its `OK`. Only a single message can be deferred.
   * Throws if the node, or a queue that refuses, is full.
   */
  publish(bodies: Bodies, delayMs = 0): Promise<void> {
    const { store, ids } = this.context;
    const isStored = this.store.storesPublishes;
    this.guard.checkRoom(bodies.count, this.intake.count);
    if (isStored) {
      store.refuseIfHanging();
      store.admit(framedSize(bodies), delayMs > 0 ? 1 : 0);
    }
    ids.admit(bodies.count);
    if (isStored && delayMs > 0) this.expectScheduled(Math.max(1, this.channels.size));
    this.intake.add(bodies, delayMs, isStored);
    return isStored ? store.acknowledged(bodies.count) : DONE;
  }

  /** Whether so many messages would be dropped by every queue that they went to. */
  wouldDrop(count: number): boolean {
    if (this.store.storesPublishes) return false;
    const coming = this.intake.count + count;
    const takers = this.store.queues.isFlowing ? [...this.channels.values()] : [this.heldBack];
    return takers.every((taker) => taker.roomFor(coming, false) < coming);
  }

  /**
   * Stores messages from another queue or node with their ids, timestamps, attempts and due times,
   * for one channel or for the topic. They count at once, and it resolves when they are durable.
   */
  async adopt(
    runs: readonly MovedRun[],
    { channel, isExcused, isNewToTopic = !channel }: Arrival,
  ): Promise<void> {
    const { store, clock } = this.context;
    const drafts = movedDrafts(runs, clock.now());
    store.admit(
      drafts.reduce((sum, { bytes }) => sum + bytes, 0),
      drafts.filter(({ dueAt }) => dueAt !== undefined).length,
    );
    const adoption = { channel: channel && this.queueOf(channel), isExcused };
    this.store.adopt(drafts, adoption, isNewToTopic ? this.counter(drafts) : ignore);
    await store.synced();
  }

  /** Gives each of these single message frames an id that no other message has. */
  renumber(frames: readonly Buffer[]): void {
    const { ids } = this.context;
    ids.admit(frames.length);
    for (const { buffer, byteOffset } of frames) {
      ids.write(new DataView(buffer, byteOffset), MessageField.id);
    }
  }

  /** Up to `most` of the messages that it holds back. */
  lend(most: number): Loan {
    return this.held.lend(this.held.takeSpans(most));
  }

  look(most: number): Loan {
    return this.held.look(most);
  }

  /** Of one channel or, without one, of what the topic holds back. */
  view(channel?: Channel): QueueView {
    return channel ? this.queueOf(channel) : this.held;
  }

  /** Lets messages flow, once it has these channels too. */
  start(channelNames: readonly string[]): void {
    this.addChannels(channelNames.map((name) => ({ name })));
    if (!this.isDiscovering) return;
    this.store.discovered();
    this.store.release();
  }

  /**
   * Creates those of the channels that are missing, all before any message flows, so that each
   * gets the backlog. Follow it with `whenSaved`. If nsqd itself wants them, that `isExcused`.
   */
  addChannels(wanted: readonly NewChannel[], { isExcused = false } = {}): void {
    const missing = new Map(wanted.map((channel) => [channel.name, channel]));
    for (const name of missing.keys()) if (this.channels.has(name)) missing.delete(name);
    if (missing.size > 0) this.context.checkRoomForQueues(missing.size);
    this.intake.flush();
    for (const [name, given] of missing) {
      const queue = { topic: this.name, channel: name };
      this.attach(
        this.store.createChannel(name, settingsOfNew(this.context.records, queue, given)),
      );
    }
    this.store.release(isExcused);
  }

  channel(name: string): Channel {
    if (!this.channels.has(name)) this.addChannels([{ name }]);
    return this.channels.get(name) as Channel;
  }

  /** Resolves once the topic and `channels` are durable. Writes nothing if they already are. */
  whenSaved(channels: readonly Channel[] = []): Promise<void> {
    const queues = channels.flatMap(({ name }) => this.store.queues.channels.get(name) ?? []);
    return this.context.store.saved([this.held, ...queues].filter(({ inMemory }) => !inMemory));
  }

  /** Resolves once a restart would bring back nothing that is finished now. */
  progressSaved(): Promise<void> {
    return this.change(undefined, () => {
      this.store.recordProgress();
    });
  }

  /** A delete that `isLate` leaves a take-over alone, which may hold messages from after it. */
  deleteChannel(channel: Channel, { isLate = false } = {}): Promise<void> {
    const remove = (queue: Queue): void => {
      this.channels.delete(channel.name);
      this.guard.forget(queue);
      channel.close();
      this.store.deleteChannel(queue);
      this.context.directory.removed(this.name, channel.name);
      if (this.ephemeral && this.channels.size === 0) this.onUnused();
    };
    return isLate ? this.change(channel, remove) : this.clear('delete', channel, remove);
  }

  /** Changes channels, and under `undefined` the topic, all before any message flows or is dropped. */
  configure(changes: ReadonlyMap<Channel | undefined, QueueSettings>): Promise<void> {
    return this.change([...changes.keys()][0], () => {
      for (const [channel, settings] of changes) {
        this.store.configure(channel ? this.queueOf(channel) : this.held, settings);
      }
      if ([...changes.values()].some(({ limits }) => limits)) this.guard.applyAll();
      if ([...changes.values()].every(({ paused }) => paused === undefined)) return;
      this.store.release();
      for (const channel of changes.keys()) channel?.readable();
    });
  }

  /** Pauses or resumes one channel or, without one, the topic. */
  setPaused(paused: boolean, channel?: Channel): Promise<void> {
    return this.configure(new Map([[channel, { paused }]]));
  }

  /** Empties one channel or, without one, what the topic holds back. */
  empty(channel?: Channel): Promise<void> {
    return this.clear('empty', channel, (queue) => {
      this.store.empty(queue);
      channel?.emptied();
    });
  }

  /**
   * Empties a queue of the messages that were here by `time`. If others have come since, those of
   * the earlier ones that are in flight stay with their consumers.
   */
  emptyUpTo(time: number, channel?: Channel): Promise<void> {
    return this.change(channel, (queue) => {
      if (this.lastArrivalAt(channel) <= time) {
        this.store.empty(queue);
        channel?.emptied();
        return;
      }
      const earlier = queue.logs.map(({ arrivals }) => {
        const [seqs, end] = [new RangeSet(), arrivals?.endBy(time) ?? 0];
        if (end > 0) seqs.add(0, end);
        return seqs;
      });
      queue.discardAll(earlier);
      this.store.recordProgress();
    });
  }

  /** Stores the publishes that have been accepted, so that they count. */
  flush(): void {
    this.intake.flush();
  }

  /** A time by which every message that a queue has had was here. */
  lastArrivalAt(channel?: Channel): number {
    this.intake.flush();
    return lastArrivalAt(this.view(channel).logs);
  }

  /** Replaces the limits of one channel or, without one, of the topic. */
  setLimits(limits: QueueLimits, channel?: Channel): Promise<void> {
    return this.configure(new Map([[channel, { limits }]]));
  }

  delete(): void {
    this.close();
    this.context.store.deleteTopic(this.store);
    const { directory } = this.context;
    for (const channel of this.channels.keys()) directory.removed(this.name, channel);
    directory.removed(this.name);
  }

  /** Ends all activity. What is in flight stays unfinished, and costs no attempt. */
  close(): void {
    this.intake.flush();
    this.heldBack.limiter.close();
    for (const channel of this.channels.values()) channel.close();
  }

  /** Publishes that were accepted before come first. */
  private async change(channel: Channel | undefined, make: (queue: Queue) => void): Promise<void> {
    const queue = channel ? this.queueOf(channel) : this.held;
    this.intake.flush();
    make(queue);
    if (!queue.inMemory) await this.context.store.saved();
  }

  private async clear(
    how: 'delete' | 'empty',
    channel: Channel | undefined,
    make: (queue: Queue) => void,
  ): Promise<void> {
    // It throws if the channel has been deleted, and another may have its name.
    if (channel) this.queueOf(channel);
    await allDone([
      this.change(channel, make),
      this.context.takenOver.clear(how, this.name, channel?.name),
    ]);
  }

  private expectScheduled(count: number): void {
    this.aboutToBeScheduled += count;
    this.context.store.volume.use.aboutToBeScheduled += count;
  }

  private queueOf(channel: Channel): Queue {
    if (this.channels.get(channel.name) !== channel || this.isGone) {
      throw new Error(`channel ${this.name}:${channel.name} has been deleted`);
    }
    return this.store.queues.channels.get(channel.name) as Queue;
  }

  private attach(queue: Queue): void {
    const { name } = queue;
    const channel = new Channel(this.context, this.store, queue, () => {
      if (isEphemeral(name)) this.deleteChannel(channel).catch(ignore);
    });
    this.channels.set(name, channel);
    this.guard.add(queue, channel.limiter);
    this.context.directory.added(this.name, name);
  }

  /** Gives a function that counts the drafts, and does not keep them in memory meanwhile. */
  private counter(drafts: readonly Draft[]): () => void {
    let count = 0;
    let bytes = 0;
    for (const draft of drafts) {
      count += draft.count;
      bytes += draft.bytes;
    }
    return () => {
      this.messageCount += count;
      this.messageBytes += bytes - count * MessageField.body;
    };
  }
}
