import type { LookupReply, NodeEntry } from '../../protocol/lookupd.js';
import { TopicApi } from './topic-api.js';

/** The HTTP API of one nsqlookupd. */
export class LookupdApi extends TopicApi {
  /** Fails with the code `TOPIC_NOT_FOUND` for a name that this lookupd does not know. */
  lookup(topic: string): Promise<LookupReply> {
    return this.json('GET', '/lookup', { topic });
  }

  async topics(): Promise<string[]> {
    return (await this.json<{ topics: string[] }>('GET', '/topics')).topics;
  }

  async channels(topic: string): Promise<string[]> {
    return (await this.json<{ channels: string[] }>('GET', '/channels', { topic })).channels;
  }

  async nodes(): Promise<NodeEntry[]> {
    return (await this.json<{ producers: NodeEntry[] }>('GET', '/nodes')).producers;
  }

  /** `node` is `<broadcast_address>:<http_port>`. Succeeds even if nothing matches. */
  async tombstone(topic: string, node: string): Promise<void> {
    await this.call('POST', '/topic/tombstone', { topic, node });
  }
}
