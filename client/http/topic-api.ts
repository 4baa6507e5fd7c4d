import type {
  RecordsPage,
  RecordsQuery,
  RecordsReceipt,
  RecordsWrite,
} from '../../protocol/records.js';
import { Endpoint } from './endpoint.js';

/** The routes that nsqd and nsqlookupd have in common. */
export class TopicApi extends Endpoint {
  async ping(): Promise<void> {
    await this.call('GET', '/ping');
  }

  async createTopic(topic: string): Promise<void> {
    await this.call('POST', '/topic/create', { topic });
  }

  async deleteTopic(topic: string): Promise<void> {
    await this.call('POST', '/topic/delete', { topic });
  }

  /** nsqd wants the topic to exist; lookupd creates it too. */
  async createChannel(topic: string, channel: string): Promise<void> {
    await this.call('POST', '/channel/create', { topic, channel });
  }

  async deleteChannel(topic: string, channel: string): Promise<void> {
    await this.call('POST', '/channel/delete', { topic, channel });
  }

  /** The records of queues. Go's daemons and releases before 0.3.0 answer `NOT_FOUND`. */
  readRecords({ since, wait, ...query }: RecordsQuery = {}): Promise<RecordsPage> {
    return this.json('GET', '/records', {
      ...query,
      since: since?.toString(),
      wait: wait?.toString(),
    });
  }

  /** Only a node fills in the receipt. */
  writeRecords(write: RecordsWrite): Promise<Partial<RecordsReceipt>> {
    return this.json('POST', '/records', {}, Buffer.from(JSON.stringify(write)));
  }
}
