import type { DrainOrder, DrainStatus } from '../../protocol/drain.js';
import {
  COUNT_OF_IDS,
  type DiscardResult,
  type PeekedMessage,
  type QueueLimits,
  type RedriveResult,
} from '../../protocol/limits.js';
import type { PeerIdentity } from '../../protocol/lookupd.js';
import type { Stats } from '../../protocol/stats.js';
import { TopicApi } from './topic-api.js';

export interface RedriveChoice {
  count?: number;
  /** Only the messages with these ids. */
  ids?: readonly string[];
  /** A channel of the dead-letter topic. */
  from?: string;
  /** Where they are, if the channel has another dead-letter topic by now. From 0.3.0 on. */
  deadLetterTopic?: string;
  /** Also takes the messages that do not say where they came from. */
  withoutNote?: boolean;
}

export interface StatsFilter {
  topic?: string;
  channel?: string;
  /** Default: true. */
  includeClients?: boolean;
  /** Default: true. */
  includeMemory?: boolean;
  /** Adds what became of messages, and the node's disk and memory, if the node reports them. */
  extended?: boolean;
}

export type QueueAction = 'pause' | 'unpause' | 'empty';

/** The HTTP API of one nsqd. */
export class NsqdApi extends TopicApi {
  info(): Promise<PeerIdentity> {
    return this.json('GET', '/info');
  }

  stats({
    topic,
    channel,
    includeClients = true,
    includeMemory,
    extended,
  }: StatsFilter = {}): Promise<Stats> {
    const parts = {
      include_clients: String(includeClients),
      include_mem: includeMemory?.toString(),
      extended: extended?.toString(),
    };
    return this.json('GET', '/stats', { format: 'json', topic, channel, ...parts });
  }

  async publish(topic: string, body: Buffer | string, deferMs?: number): Promise<void> {
    await this.call('POST', '/pub', { topic, defer: deferMs?.toString() }, Buffer.from(body));
  }

  async topicAction(action: QueueAction, topic: string): Promise<void> {
    await this.call('POST', `/topic/${action}`, { topic });
  }

  async channelAction(action: QueueAction, topic: string, channel: string): Promise<void> {
    await this.call('POST', `/channel/${action}`, { topic, channel });
  }

  /** Replaces the limits of a channel or, without one, of the topic. `{}` lifts them. */
  async setLimits(limits: QueueLimits, topic: string, channel?: string): Promise<void> {
    const given = Object.entries(limits).filter(([, value]) => value !== undefined);
    const query = Object.fromEntries(given.map(([key, value]) => [key, String(value)]));
    await this.call('POST', `${queuePath(channel)}/limits`, { ...query, topic, channel });
  }

  /**
   * The next waiting messages of a channel or, without one, of the topic. Consumes nothing. With an
   * `origin`, as `<topic>/<channel>`, a node of 0.3.0 or later gives only that channel's dead letters.
   */
  async peek(
    topic: string,
    channel?: string,
    count?: number,
    origin?: string,
  ): Promise<PeekedMessage[]> {
    const query = { topic, channel, count: count?.toString(), origin };
    const path = `${queuePath(channel)}/peek`;
    return (await this.json<{ messages: PeekedMessage[] }>('GET', path, query)).messages;
  }

  /** Sends a channel's dead letters back to it. */
  redrive(
    topic: string,
    channel: string,
    { count, from, ids, deadLetterTopic, withoutNote }: RedriveChoice = {},
  ): Promise<RedriveResult> {
    return this.json('POST', '/channel/redrive', {
      topic,
      channel,
      count: ids ? COUNT_OF_IDS : count?.toString(),
      from,
      ids: ids?.join(),
      dead_letter_topic: deadLetterTopic,
      without_note: withoutNote?.toString(),
    });
  }

  /**
   * Drops the waiting messages with these ids from a channel or, without one, from the topic. With
   * an `origin`, as `<topic>/<channel>`, other channels' dead letters stay.
   */
  discard(
    topic: string,
    channel: string | undefined,
    { ids, origin }: { ids: readonly string[]; origin?: string },
  ): Promise<DiscardResult> {
    const query = { topic, channel, ids: ids.join(), origin };
    return this.json('POST', `${queuePath(channel)}/discard`, query);
  }

  /** Needs the admin token. */
  drainStatus(): Promise<DrainStatus> {
    return this.json('GET', '/drain');
  }

  /** Needs the admin token. Idempotent; the order is on disk before this resolves. */
  drain(order: DrainOrder): Promise<DrainStatus> {
    return this.json('PUT', '/drain', {}, Buffer.from(JSON.stringify(order)));
  }

  /** Needs the admin token. Resolves once this node has synced the parcel's messages. */
  async handOver(parcel: Buffer): Promise<void> {
    await this.call('POST', '/handover', {}, parcel);
  }
}

function queuePath(channel: string | undefined): string {
  return channel === undefined ? '/topic' : '/channel';
}
