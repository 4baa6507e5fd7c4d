import { NO_HEADERS } from '../client/headers.js';
import type { NsqdApi } from '../client/http/nsqd-api.js';
import { ReceivedContent, type Content } from '../client/payload.js';
import type { DeadLetterNote } from '../protocol/dead-letters.js';
import { openMessage, type MessageHeaders } from '../protocol/envelope.js';
import type { PeekedMessage } from '../protocol/limits.js';
import type { TopicStats } from '../protocol/stats.js';

/** A node ends a peek at this many messages, or at a little more than this many bytes. */
const ONE_PEEK = { count: 100, bytes: 2_000_000 };

/** A message that has failed, with where and why. Its body is cut at 64 KiB. */
export interface DeadLetter extends Content, DeadLetterNote {
  id: string;
  /** Empty unless the message was in an envelope. */
  headers: MessageHeaders;
}

/**
 * The dead letters of a channel that wait on one node, which go on waiting. Undefined if the node
 * lacks the channel.
 */
export async function deadLettersOn(
  node: NsqdApi,
  topic: string,
  channel: string,
): Promise<DeadLetter[] | undefined> {
  const channels = (await statsOf(node, topic))?.channels;
  const stats = channels?.find(({ channel_name }) => channel_name === channel);
  if (!stats) return undefined;
  const kept = stats.dead_letter_topic && (await statsOf(node, stats.dead_letter_topic));
  if (!kept) return [];
  // They wait in the dead-letter topic itself, or in each channel that it has.
  const queues = [
    { depth: kept.depth, name: undefined },
    ...kept.channels.map(({ depth, channel_name }) => ({ depth, name: channel_name })),
  ];
  const byId = new Map<string, PeekedMessage>();
  for (const { depth, name } of queues.filter((queue) => queue.depth > 0)) {
    const shown = await node.peek(kept.topic_name, name, ONE_PEEK.count);
    const bytes = shown.reduce((sum, { size }) => sum + size, 0);
    if (shown.length < depth && (shown.length === ONE_PEEK.count || bytes >= ONE_PEEK.bytes)) {
      throw new RangeError(
        `${kept.topic_name} has ${depth} messages on one node, and deadLetters could read only ` +
          `${shown.length}: read that topic with a Consumer`,
      );
    }
    for (const message of shown) byId.set(message.id, message);
  }
  return [...byId.values()].flatMap(({ id, body, dead_letter: note }) => {
    if (note?.topic !== topic || note.channel !== channel) return [];
    const whole = Buffer.from(body, 'base64');
    const { payload = whole, headers = NO_HEADERS } = openMessage(whole) ?? {};
    return Object.assign(new ReceivedContent(payload), note, { id, headers });
  });
}

async function statsOf(node: NsqdApi, topic: string): Promise<TopicStats | undefined> {
  const filter = { topic, extended: true, includeClients: false, includeMemory: false };
  return (await node.stats(filter)).topics?.[0];
}
