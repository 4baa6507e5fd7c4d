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
}
