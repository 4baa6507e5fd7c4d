import { once } from 'node:events';
import { Consumer, type Message, type MessageHandler } from '../../client/index.js';
import type { OptionsOf } from '../../daemons/common/flags/table.js';
import { clientOptions } from './client-options.js';
import type { consumerFlags } from './flags.js';
import { requireFlags, requireOneOf, type Context } from './tool.js';

type Options = OptionsOf<typeof consumerFlags> & { channel: string };

/** The consumers of one tool: one for each topic. */
export class Consumers {
  private readonly byTopic = new Map<string, Consumer>();
  private isClosed = false;

  constructor(
    private readonly options: Options,
    private readonly context: Context,
    private readonly handlerFor: (topic: string) => MessageHandler,
  ) {
    requireOneOf(options, 'nsqdTcpAddress', 'lookupdHttpAddress');
    requireFlags(options, 'channel');
  }

  /** Consumes until `stop`, and then finishes the work in hand. */
  async run(topics: string[], stop: AbortSignal): Promise<void> {
    const stopped = stop.aborted ? Promise.resolve() : once(stop, 'abort');
    try {
      await Promise.race([this.add(topics), stopped]);
      await stopped;
    } finally {
      this.isClosed = true;
      await Promise.all([...this.byTopic.values()].map((consumer) => consumer.close()));
    }
  }

  /** Starts on those of the topics that are new. */
  async add(topics: string[]): Promise<void> {
    await Promise.all(topics.map((topic) => this.start(topic)));
  }

  pause(): void {
    for (const consumer of this.byTopic.values()) consumer.pause();
  }

  private async start(topic: string): Promise<void> {
    if (this.isClosed || this.byTopic.has(topic)) return;
    const { options } = this;
    const { warn } = this.context;
    const consumer = new Consumer({
      ...clientOptions(options.consumerOpt),
      nsqd: options.nsqdTcpAddress,
      lookupd: options.lookupdHttpAddress,
      topic,
      channel: options.channel,
      maxInFlight: options.maxInFlight,
      autoTouch: true,
      onError: warn,
      onGiveUp: ({ id, attempts }: Message) => {
        warn(`dropped message ${id} of ${topic} at attempt ${attempts}`);
      },
    });
    this.byTopic.set(topic, consumer);
    await consumer.start(this.handlerFor(topic));
  }
}
