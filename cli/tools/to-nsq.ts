import { Producer } from '../../client/index.js';
import { flag, listFlag } from '../../daemons/common/flags/table.js';
import { text } from '../../daemons/common/flags/values.js';
import { clientOptions } from './client-options.js';
import { Consumers } from './consuming.js';
import { destinationFlags, Destinations } from './destinations.js';
import { consumerFlags, daemonAddress, MAX_COUNT, nameOf, producerOpt } from './flags.js';
import { filtered } from './json-filter.js';
import { requireFlags, type Tool } from './tool.js';

/** Short, as a message that fails is only requeued, and may then go to another destination. */
const PUBLISH_TIMEOUT_MS = 10_000;

const flags = {
  topic: listFlag(nameOf('topic'), 'A topic to copy.'),
  channel: flag(nameOf('channel'), 'nsq_to_nsq', 'The channel to take messages from.'),
  destinationNsqdTcpAddress: listFlag(daemonAddress, 'An nsqd to publish to.'),
  destinationTopic: flag(nameOf('topic'), '', "The topic to publish to, if not the source's."),
  requireJsonField: flag(text, '', 'Drop messages that are not JSON objects with this field.'),
  requireJsonValue: flag(text, '', 'Also drop those in which it has another value.'),
  whitelistJsonField: listFlag(text, 'Keep only these top-level fields.'),
  producerOpt,
  ...destinationFlags,
  ...consumerFlags,
};

export const tool: Tool<typeof flags> = {
  flags,
  examples: [
    'nsqube to-nsq --topic=orders --lookupd-http-address=127.0.0.1:4161 --destination-nsqd-tcp-address=127.0.0.1:4150 --destination-topic=copies',
  ],
  async run(options, context) {
    requireFlags(options, 'topic', 'destinationNsqdTcpAddress');
    if (options.requireJsonValue !== '') requireFlags(options, 'requireJsonField');
    const shared = {
      ...clientOptions(options.producerOpt),
      publishTimeoutMs: PUBLISH_TIMEOUT_MS,
      // --max-in-flight bounds the buffer already.
      maxBufferedBytes: MAX_COUNT,
    };
    const producers = options.destinationNsqdTcpAddress.map(
      (nsqd) => new Producer({ ...shared, nsqd, onError: context.warn }),
    );
    const destinations = new Destinations(producers, options, context.warn);
    const consumers = new Consumers(options, context, (topic) => async (message) => {
      const body = filtered(message.body, options);
      if (!body) return;
      await destinations.send((to) => to.publish(options.destinationTopic || topic, body));
    });
    try {
      await consumers.run(options.topic, context.stop);
    } finally {
      await Promise.all(producers.map((producer) => producer.close()));
    }
    return 0;
  },
};
