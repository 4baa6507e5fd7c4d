import { flag } from '../../runtime/flags/table.js';
import { boolean } from '../../runtime/flags/values.js';
import type { DeadLetterCount } from '../../daemons/nsqadmin/cluster/dead-letter-index.js';
import { inParallel } from '../../daemons/nsqadmin/cluster/fan-out.js';
import { oldestAgeOf, type ChannelReply } from '../../daemons/nsqadmin/cluster/replies.js';
import { isInbox } from '../../protocol/envelope.js';
import { queueOf, total, type Part } from '../cluster/survey.js';
import { table, type Cell } from '../terminal/table.js';
import { roughDuration } from '../terminal/text.js';
import { adminTool, queueFlags } from './admin-tool.js';
import { warnOfGivingUp } from './giving-up.js';

const HEADER = 'TOPIC CHANNEL DEPTH IN-FLIGHT DEFERRED DEAD CONNECTIONS NODES PAUSED OLDEST'.split(
  ' ',
);

interface QueueSummary {
  depth: number;
  message_count: number;
  nodes: string[];
  paused_on: string[];
}

interface ChannelSummary extends QueueSummary {
  channel: string;
  in_flight_count: number;
  deferred_count: number;
  requeue_count: number;
  timeout_count: number;
  client_count: number;
  dead_letters: number;
  /** The count may include other messages, as a node counts them by topic. */
  dead_letters_shared: boolean;
  /** Of those that are due or in flight. Null if no node that has any knows. */
  oldest_message_age_ms: number | null;
  /** Some node does not know the age of its messages. */
  oldest_message_age_partial: boolean;
}

interface TopicSummary extends QueueSummary {
  topic: string;
  channels: ChannelSummary[];
}

export const tool = adminTool({
  flags: {
    topic: queueFlags.topic,
    all: flag(boolean, 'false', 'Also list the inboxes of request/reply.'),
  },
  examples: ['nsqube list', 'nsqube list orders --json', 'nsqube list --cluster demo'],
  async run({ topic: only, all }, session) {
    const { survey, cluster } = session;
    if (only !== undefined) await survey.require({ topic: only });
    const names = only === undefined ? survey.topics.filter((one) => all || !isInbox(one)) : [only];
    const deadLetters = survey.indexDeadLetters();
    const topics = await inParallel(names, async (topic) => ({
      topic,
      ...summarise(survey.partsOf({ topic })),
      channels: (await survey.channelsOf(topic)).map((channel) =>
        summariseChannel(
          channel,
          survey.partsOf({ topic, channel }),
          deadLetters.countOf({ topic, channel }),
        ),
      ),
    }));
    await warnOfGivingUp(session, survey, only);
    const none = cluster.failures.length > 0 ? '' : 'There are no topics.';
    return {
      json: { topics },
      text: topics.length > 0 ? table(HEADER, topics.flatMap(rows)) : none,
    };
  },
});

function summarise(parts: Part[]): QueueSummary {
  return {
    depth: total(parts, (part) => queueOf(part).depth),
    message_count: total(parts, (part) => queueOf(part).message_count),
    nodes: parts.map(({ name }) => name),
    paused_on: parts.filter((part) => queueOf(part).paused).map(({ name }) => name),
  };
}

function summariseChannel(channel: string, parts: Part[], dead: DeadLetterCount): ChannelSummary {
  const oldest = oldestAgeOf(parts.flatMap((part) => part.channel ?? []));
  const sum = (key: keyof ChannelReply & `${string}_count`): number =>
    total(parts, (part) => part.channel?.[key] ?? 0);
  return {
    channel,
    ...summarise(parts),
    in_flight_count: sum('in_flight_count'),
    deferred_count: sum('deferred_count'),
    requeue_count: sum('requeue_count'),
    timeout_count: sum('timeout_count'),
    client_count: sum('client_count'),
    dead_letters: dead.count,
    dead_letters_shared: dead.isUpperBound,
    oldest_message_age_ms: oldest.ms ?? null,
    oldest_message_age_partial: oldest.isLowerBound,
  };
}

function ageOf(channel: ChannelSummary): string {
  const { oldest_message_age_ms: ms, oldest_message_age_partial: isPartial } = channel;
  if (ms === null) return '?';
  if (channel.depth + channel.in_flight_count === 0) return '';
  return `${isPartial ? '>=' : ''}${roughDuration(ms)}`;
}

function rows({ topic, channels, ...own }: TopicSummary): Cell[][] {
  const placement = ({ nodes, paused_on: { length } }: QueueSummary): Cell[] => {
    const paused = length === nodes.length ? 'yes' : `${length}/${nodes.length}`;
    return [nodes.length, length === 0 ? 'no' : paused];
  };
  return [
    [topic, '', own.depth, '', '', '', '', ...placement(own), ''],
    ...channels.map((one) => [
      ...[topic, one.channel, one.depth, one.in_flight_count, one.deferred_count],
      one.dead_letters_shared ? `<=${one.dead_letters}` : one.dead_letters,
      ...[one.client_count, ...placement(one), ageOf(one)],
    ]),
  ];
}
