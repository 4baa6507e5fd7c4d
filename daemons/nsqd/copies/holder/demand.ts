import type { Broker } from '../../broker/broker.js';
import type { Channel } from '../../broker/deliver/channel.js';
import type { Subscription } from '../../broker/deliver/subscription.js';
import type { ReplicaQueue } from '../../storage/replication/index.js';

/** A queue begins this far ahead of its consumers. The lead doubles whenever they run dry. */
const FIRST_LEAD = 16;

/** Keeps the moving of one queue just ahead of its consumers on this node. */
export class Demand {
  /** How many moved messages should wait here, and how many do at most. */
  private lead = FIRST_LEAD;
  private ahead = 0;
  private hasMoved = false;

  /** `bytesPerMessage` is a guess, until some have been moved. */
  constructor(private bytesPerMessage: number) {}

  /** How many more to move now, so that no more than about `mostBytes` wait for the `consumers`. */
  next({ waiting, hasRoom }: Consumers, mostBytes: number): { count: number; bytes: number } {
    const most = Math.max(1, Math.floor(mostBytes / this.bytesPerMessage));
    this.ahead = Math.min(this.ahead, waiting);
    if (this.ahead === 0 && hasRoom && this.hasMoved) this.lead *= 2;
    this.hasMoved = false;
    this.lead = Math.min(this.lead, most);
    // Half a lead at a time, so that few moves are needed.
    const count = this.ahead <= this.lead / 2 ? this.lead - this.ahead : 0;
    return { count, bytes: Math.max(1, mostBytes - this.ahead * this.bytesPerMessage) };
  }

  moved(count: number, bytes: number): void {
    this.ahead += count;
    this.bytesPerMessage = bytes / count;
    this.hasMoved = true;
  }
}

export interface Consumers {
  /** The messages that wait for them where moved ones go. */
  waiting: number;
  /** Whether one of them would take a message now. */
  hasRoom: boolean;
}

/** Those who would get the messages of the mirror's queue here. Undefined if nobody would. */
export function consumersOf(broker: Broker, source: ReplicaQueue): Consumers | undefined {
  const topic = broker.topics.get(source.topic.name);
  if (!topic) return undefined;
  const { channelName } = source;
  const channels =
    channelName === undefined
      ? [...(topic.paused || topic.isDiscovering ? [] : topic.channels.values())]
      : [topic.channels.get(channelName) ?? []].flat();
  const subscribersOf = (channel: Channel): Subscription[] =>
    channel.paused ? [] : [...channel.subscriptions.values()].filter(({ ready }) => ready > 0);
  const consumed = channels.filter((channel) => subscribersOf(channel).length > 0);
  if (consumed.length === 0) return undefined;
  const waitingOn = ({ contents: { queue } }: Channel): number =>
    (channelName === undefined ? queue.published : queue.adopted).size;
  return {
    waiting: consumed.reduce((least, channel) => Math.min(least, waitingOn(channel)), Infinity),
    hasRoom: consumed.flatMap(subscribersOf).some(({ room }) => room > 0),
  };
}
