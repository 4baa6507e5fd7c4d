import pLimit from 'p-limit';
import type { Clock } from '../../../runtime/clock.js';
import { messageOf } from '../../../runtime/errors.js';
import type { Logger } from '../../../runtime/logger.js';
import type { Broker } from '../broker/broker.js';
import type { Channel } from '../broker/deliver/channel.js';
import type { Topic } from '../broker/topic.js';
import { countOf } from '../storage/queues/span.js';
import { encodeParcel, labelOf, type ParcelLabel } from './parcel.js';
import type { Peers } from './peers.js';
import { findPlacement, type Placement } from './placement.js';
import { transferIdOf } from './transfer-id.js';

/** How long a consumer may keep a message before it goes to a peer as well. */
const IN_FLIGHT_GRACE_MS = 5000;
const PAUSE_MS = { idle: 100, blocked: 1000 };
const CONCURRENT_TOPICS = 4;
const MAX_PARCEL_MESSAGES = 8192;

/** Moves this node's messages to its peers, queue by queue, for as long as it is on. */
export class HandOver {
  handedOver = 0;
  /** Why the last pass over the queues could not move something. */
  blocked: string | undefined;

  private on = false;
  private startedAt = 0;
  private loop: Promise<void> = Promise.resolve();
  private wake: (() => void) | undefined;
  /** What each peer has been told of each topic's channels. */
  private declared = new WeakMap<Topic, Map<string, string>>();
  /** The queues whose last parcel went well, and that no peer has a limit for. */
  private unlimited = new WeakSet<Topic | Channel>();

  constructor(
    private readonly broker: Broker,
    private readonly peers: Peers,
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {}

  start(): void {
    if (this.on) return;
    this.on = true;
    this.startedAt = this.clock.now();
    this.declared = new WeakMap();
    this.unlimited = new WeakSet();
    // Behind the last loop, so that no message is sent twice.
    this.loop = this.loop.then(() => this.run());
  }

  /** Resolves when no parcel is under way. */
  stop(): Promise<void> {
    this.on = false;
    this.blocked = undefined;
    this.wake?.();
    return this.loop;
  }

  /** Whether a peer has the topic with all its channels, or there is no peer to tell. */
  isDeclared(topic: Topic): boolean {
    const { addresses } = this.peers;
    const [told, channels] = [this.declared.get(topic), channelNames(topic)];
    return addresses.length === 0 || addresses.some((address) => told?.get(address) === channels);
  }

  private async run(): Promise<void> {
    const slot = pLimit(CONCURRENT_TOPICS);
    while (this.isOn()) {
      const before = this.handedOver;
      const results = await Promise.allSettled(
        this.broker.durableTopics.map((topic) => slot(() => this.moveSome(topic))),
      );
      if (!this.isOn()) return;
      const failure = results.find((result) => result.status === 'rejected');
      const blocked = failure && messageOf(failure.reason);
      if (failure && this.blocked === undefined) {
        this.logger.warn({ reason: blocked }, 'the hand-over is blocked');
      }
      this.blocked = blocked;
      if (this.handedOver === before) await this.pause(failure ? PAUSE_MS.blocked : PAUSE_MS.idle);
    }
  }

  /** A call, because the compiler would take `on` for unchanged across an `await`. */
  private isOn(): boolean {
    return this.on;
  }

  private pause(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const cancel = this.clock.after(ms, resolve);
      this.wake = () => {
        cancel();
        resolve();
      };
    });
  }

  /** One parcel from each of the topic's queues. */
  private async moveSome(topic: Topic): Promise<void> {
    const isLive = (): boolean => this.on && !topic.isGone;
    if (isLive()) await this.declare(topic);
    for (const channel of topic.durableChannels) {
      if (isLive() && !channel.isGone && channel.unfinished > 0) {
        await this.move(topic, channel);
      }
    }
    if (isLive() && topic.depth > 0) await this.move(topic);
  }

  /** The publishers move to the peers, where a channel that is missing would miss their messages. */
  private async declare(topic: Topic): Promise<void> {
    const channels = channelNames(topic);
    const told = this.declared.get(topic) ?? new Map<string, string>();
    this.declared.set(topic, told);
    const untold = this.peers.addresses.filter((address) => told.get(address) !== channels);
    // Once one peer knows, a dead one is not worth waiting for.
    const working = this.peers.working();
    const asked = this.isDeclared(topic)
      ? untold.filter((address) => working.includes(address))
      : untold;
    const results = await Promise.allSettled(
      asked.map(async (address) => {
        const parcel = encodeParcel({ label: parcelLabel(topic), runs: [] }, 0);
        await this.peers.sendTo(address, parcel, () => this.on && !topic.isGone);
        told.set(address, channels);
      }),
    );
    const reasons = results.flatMap((result) =>
      result.status === 'rejected' ? messageOf(result.reason) : [],
    );
    if (reasons.length > 0 && reasons.length === this.peers.addresses.length)
      throw new Error(reasons.join('; '));
  }

  private async move(topic: Topic, channel?: Channel): Promise<void> {
    const queue = channel ?? topic;
    // While no peer takes anything, consumers are the only way out: leave them their messages.
    const placement = await this.place(topic, channel, parcelLabel(topic, channel));
    if (!this.on || queue.isGone) return;
    const takenBefore = this.clock.now() - IN_FLIGHT_GRACE_MS;
    const recall = { takenBefore, redeliveries: this.startedAt < takenBefore };
    const most = Math.min(placement.most, MAX_PARCEL_MESSAGES);
    const loan = channel ? channel.lend(most, recall) : topic.lend(most);
    const label = parcelLabel(topic, channel);
    this.unlimited.delete(queue);
    try {
      const runs = await loan.read();
      if (runs.length === 0 && loan.trouble) throw loan.trouble;
      loan.narrow();
      if (runs.length > 0) {
        const { volumeId } = this.broker.store.catalog.node;
        const transferId = transferIdOf(volumeId, topic.view(channel).id, runs);
        const sentAt = Math.floor(this.clock.wall());
        const parcel = encodeParcel(
          { label: { ...label, transferId, sentAt }, runs },
          this.clock.now(),
        );
        await this.peers.sendToOne(parcel, placement.peers, () => this.on && loan.isOpen);
        this.handedOver += countOf(runs);
      }
      loan.finish();
      if (placement.isUnlimited) this.unlimited.add(queue);
    } finally {
      loan.close();
    }
  }

  private async place(
    topic: Topic,
    channel: Channel | undefined,
    label: ParcelLabel,
  ): Promise<Placement> {
    const queue = channel ?? topic;
    if (this.unlimited.has(queue)) {
      return { peers: this.peers.working(), most: Infinity, isUnlimited: true };
    }
    return findPlacement(this.peers, encodeParcel({ label, runs: [] }, 0), {
      isLimited: (channel?.limiter.room ?? topic.room) < Infinity,
      isWanted: () => this.on && !queue.isGone,
    });
  }
}

function channelNames(topic: Topic): string {
  return topic.durableChannels.map(({ name }) => name).join(' ');
}

function parcelLabel(topic: Topic, channel?: Channel): ParcelLabel {
  return {
    topic: labelOf(topic.view()),
    channels: topic.durableChannels.map((one) => labelOf(topic.view(one))),
    channel: channel?.name,
    asksAgain: true,
  };
}
