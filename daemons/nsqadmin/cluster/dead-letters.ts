/** Shows and sends back the dead letters of one node, for nsqadmin and the terminal alike. */
import { ApiError } from '../../../client/http/endpoint.js';
import type { NsqdApi, RedriveChoice } from '../../../client/http/nsqd-api.js';
import type { DeadLetterOrigin } from '../../../protocol/dead-letters.js';
import {
  isDeadLetterOf,
  MAX_CHOSEN_IDS,
  type PeekedMessage,
  type RedriveResult,
} from '../../../protocol/limits.js';
import type { QueueName } from '../views.js';
import { deadLetterTopicName, durableChannelsOf } from './dead-letter-index.js';
import { checked, isOlder, messagesReply, type StatsReply, type TopicReply } from './replies.js';

/** A node, with its extended stats. */
export interface ReadNode {
  api: NsqdApi;
  stats: StatsReply;
}

export interface DeadLetterSource {
  /** The topics to look in. */
  topics: string[];
  /** A channel of such a topic. It must be given for one that has several. */
  from: string | undefined;
}

export interface RedriveOutcome extends RedriveResult {
  /** Messages stayed because they do not say which channel they came from. */
  hasUnnoted: boolean;
}

type Choice = Pick<RedriveChoice, 'count' | 'ids' | 'withoutNote'>;

const DEFAULT_COUNT = 10_000;

/** Where they wait on this node: in one channel of each topic, and in what the topic holds back. */
export function deadLetterQueues({ stats }: ReadNode, source: DeadLetterSource): QueueName[] {
  return topicsIn(stats, source).flatMap((dead) => {
    const [topic, channel] = [dead.topic_name, channelOf(dead, source.from)];
    return [...(channel === undefined ? [] : [{ topic, channel }]), { topic }];
  });
}

/** Up to `count` from each queue. Without an `origin` it gives every message that waits there. */
export async function peekDeadLetters(
  node: ReadNode,
  source: DeadLetterSource,
  origin: DeadLetterOrigin | undefined,
  count: number,
): Promise<(PeekedMessage & { queue: QueueName })[]> {
  // An older node does not sort them out itself.
  const asked = origin && isOlder(node.stats) ? MAX_CHOSEN_IDS : count;
  const filter = origin && `${origin.topic}/${origin.channel}`;
  const lists = deadLetterQueues(node, source).map(async (queue) => {
    const reply = node.api.peek(queue.topic, queue.channel, asked, filter);
    return (await checked(messagesReply, reply))
      .filter(({ dead_letter: note }) => !origin || isDeadLetterOf(origin, queue.topic, note))
      .slice(0, count)
      .map((message) => ({ ...message, queue }));
  });
  return (await Promise.all(lists)).flat();
}

export async function redriveDeadLetters(
  node: ReadNode,
  source: DeadLetterSource,
  origin: DeadLetterOrigin,
  { count = DEFAULT_COUNT, ...choice }: Choice,
): Promise<RedriveOutcome> {
  const outcome = { redriven: 0, remaining: 0, hasUnnoted: false };
  const present = presentTopicOf(node.stats, origin);
  for (const dead of topicsIn(node.stats, source)) {
    if (outcome.redriven >= count) {
      outcome.remaining += dead.depth;
      continue;
    }
    const name = dead.topic_name;
    const order = {
      ...choice,
      count: count - outcome.redriven,
      from: channelOf(dead, source.from),
      deadLetterTopic: name === present ? undefined : name,
    };
    try {
      const result = isOlder(node.stats)
        ? await redriveOnOlder(node, origin, name, order)
        : await node.api.redrive(origin.topic, origin.channel, order);
      outcome.redriven += result.redriven;
      outcome.remaining += result.remaining;
    } catch (error) {
      if (!(error instanceof ApiError && error.code === 'SHARED_DEAD_LETTER_TOPIC')) throw error;
      outcome.hasUnnoted = true;
    }
  }
  return outcome;
}

/**
 * A node before 0.3.0 takes every message without a note for a dead letter, unless another channel
 * shares the topic. So where those may be the topic's own traffic, it is given ids.
 */
async function redriveOnOlder(
  node: ReadNode,
  origin: DeadLetterOrigin,
  topic: string,
  order: RedriveChoice & { count: number },
): Promise<RedriveResult> {
  const { from, count } = order;
  const send = (choice: RedriveChoice): Promise<RedriveResult> =>
    node.api.redrive(origin.topic, origin.channel, choice);
  const nextIds = async (): Promise<string[]> => {
    const letters = await peekDeadLetters(node, { topics: [topic], from }, origin, MAX_CHOSEN_IDS);
    return letters.slice(0, MAX_CHOSEN_IDS).map(({ id }) => id);
  };
  if (order.deadLetterTopic !== undefined) {
    const stranded = (await nextIds()).filter((id) => order.ids?.includes(id) ?? true);
    return { redriven: 0, remaining: stranded.length };
  }
  const isSafe = isDeadLetterOf(origin, topic, undefined) || isShared(node.stats, topic);
  if (order.ids || order.withoutNote || isSafe) return send(order);
  let redriven = 0;
  for (;;) {
    const ids = await nextIds();
    const chosen = ids.slice(0, count - redriven);
    const moved = chosen.length > 0 ? (await send({ from, ids: chosen })).redriven : 0;
    if (moved === 0) return { redriven, remaining: ids.length };
    redriven += moved;
  }
}

/** A topic whose channels are all others than `from` has nothing of that channel's to give. */
function topicsIn(stats: StatsReply, { topics, from }: DeadLetterSource): TopicReply[] {
  return topics
    .flatMap((name) => stats.topics.find((one) => one.topic_name === name) ?? [])
    .filter((dead) => durableChannelsOf(dead).length === 0 || channelOf(dead, from) !== undefined);
}

function channelOf(dead: TopicReply, from: string | undefined): string | undefined {
  const names = durableChannelsOf(dead).map((one) => one.channel_name);
  if (from !== undefined) return names.find((name) => name === from);
  if (names.length <= 1) return names[0];
  throw new Error(`--from must name a channel of ${dead.topic_name}: it has ${names.join(', ')}`);
}

/** Undefined if the node lacks the channel. */
export function presentTopicOf(stats: StatsReply, origin: DeadLetterOrigin): string | undefined {
  const topic = stats.topics.find((one) => one.topic_name === origin.topic);
  const channel = topic?.channels.find((one) => one.channel_name === origin.channel);
  return topic && channel && deadLetterTopicName(topic, channel);
}

function isShared({ topics }: StatsReply, name: string): boolean {
  const users = topics.flatMap((topic) =>
    durableChannelsOf(topic).filter(
      (channel) =>
        (channel.limits?.max_attempts ?? topic.limits?.max_attempts) !== undefined &&
        deadLetterTopicName(topic, channel) === name,
    ),
  );
  return users.length > 1;
}
