import { randomBytes } from 'node:crypto';
import { flag, listFlag } from '../../daemons/common/flags/table.js';
import { boolean, integer } from '../../daemons/common/flags/values.js';
import { Consumers } from './consuming.js';
import { consumerFlags, MAX_COUNT, nameOf } from './flags.js';
import { print, requireFlags, type Tool } from './tool.js';

const NEWLINE = Buffer.from('\n');

const ownChannel = {
  shown: 'a new ephemeral one',
  derive: () => `tail${randomBytes(6).toString('hex')}#ephemeral`,
};

const flags = {
  topic: listFlag(nameOf('topic'), 'A topic to print.'),
  channel: flag(nameOf('channel'), ownChannel, 'The channel to take messages from.'),
  n: flag(integer(0, MAX_COUNT), '0', 'Exit after this many messages; 0 is never.'),
  printTopic: flag(boolean, 'false', 'Start each line with the topic and " | ".'),
  ...consumerFlags,
};

export const tool: Tool<typeof flags> = {
  flags,
  examples: [
    'nsqube tail --topic=orders --lookupd-http-address=127.0.0.1:4161',
    'nsqube tail --topic=orders --nsqd-tcp-address=127.0.0.1:4150 -n 10 | jq .',
  ],
  async run(options, context) {
    requireFlags(options, 'topic');
    const enough = new AbortController();
    let left = options.n || Infinity;
    const maxInFlight = Math.min(options.maxInFlight, left);
    const consumers = new Consumers({ ...options, maxInFlight }, context, (topic) => {
      const label = Buffer.from(options.printTopic ? `${topic} | ` : '');
      return async (message) => {
        if (--left === 0) {
          consumers.pause();
          enough.abort();
        }
        if (!(await print(Buffer.concat([label, message.body, NEWLINE])))) message.requeue();
      };
    });
    await consumers.run(options.topic, AbortSignal.any([context.stop, enough.signal]));
    return 0;
  },
};
