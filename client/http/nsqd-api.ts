import type { DrainOrder, DrainStatus } from '../../protocol/drain.js';
import type { Stats } from '../../protocol/stats.js';
import { TopicApi } from './topic-api.js';

export interface StatsFilter {
  topic?: string;
  channel?: string;
  /** Default: true. */
  includeClients?: boolean;
}

export type QueueAction = 'pause' | 'unpause' | 'empty';

/** The HTTP API of one nsqd. */
export class NsqdApi extends TopicApi {
  stats({ topic, channel, includeClients = true }: StatsFilter = {}): Promise<Stats> {
    const query = { format: 'json', topic, channel, include_clients: String(includeClients) };
    return this.json('GET', '/stats', query);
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
