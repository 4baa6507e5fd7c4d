import { validName } from '../client/arguments.js';
import type { LookupdApi } from '../client/http/lookupd-api.js';
import type { NsqdApi } from '../client/http/nsqd-api.js';
import type { OptionNames } from '../client/option-names.js';
import type { QueueLimits } from '../protocol/limits.js';

/** As in an NsqTopic, but for the age, which is a number. */
export interface Limits {
  maxDepth?: number;
  whenFull?: 'Refuse' | 'DropOldest';
  maxAgeMs?: number;
  maxAttempts?: number;
  deadLetterTopic?: string;
}

export interface ChannelDeclaration {
  name: string;
  limits?: Limits;
  paused?: boolean;
}

export interface TopicDeclaration extends ChannelDeclaration {
  channels?: readonly (string | ChannelDeclaration)[];
}

const CHANNEL_FIELDS: OptionNames<ChannelDeclaration> = { name: true, limits: true, paused: true };
const TOPIC_FIELDS: OptionNames<TopicDeclaration> = { ...CHANNEL_FIELDS, channels: true };
const LIMITS: Record<keyof Limits, keyof QueueLimits> = {
  maxDepth: 'max_depth',
  whenFull: 'when_full',
  maxAgeMs: 'max_age_ms',
  maxAttempts: 'max_attempts',
  deadLetterTopic: 'dead_letter_topic',
};
const WHEN_FULL: Record<string, string> = { Refuse: 'refuse', DropOldest: 'drop-oldest' };

/** A test that passes because its setting was ignored is worse than one that fails. */
export function refuseUnknown(place: string, given: object, known: object): void {
  const unknown = Object.keys(given).find((name) => !Object.hasOwn(known, name));
  if (unknown === undefined) return;
  const names = Object.keys(known).join(', ');
  throw new TypeError(`${place} has no option ${JSON.stringify(unknown)}: use ${names}`);
}

/** A string in place of a list would be taken letter by letter. */
export function listOf<Item>(name: string, given: readonly Item[] = []): readonly Item[] {
  const isList: boolean = Array.isArray(given);
  if (!isList) throw new TypeError(`${name} must be an array`);
  return given;
}

/** Creates a topic and its channels, and replaces their pauses and limits. */
export async function declareTopic(
  declared: string | TopicDeclaration,
  lookupd: LookupdApi,
  nodes: readonly NsqdApi[],
): Promise<void> {
  const topic = declarationOf('topic', declared);
  const channels = listOf('channels', topic.channels).map((one) => declarationOf('channel', one));
  await lookupd.createTopic(topic.name);
  for (const { name } of channels) await lookupd.createChannel(topic.name, name);
  for (const node of nodes) {
    await node.createTopic(topic.name);
    await node.setLimits(queueLimitsOf(topic.limits), topic.name);
    for (const { name, limits, paused } of channels) {
      await node.createChannel(topic.name, name);
      await node.setLimits(queueLimitsOf(limits), topic.name, name);
      await node.channelAction(paused ? 'pause' : 'unpause', topic.name, name);
    }
    await node.topicAction(topic.paused ? 'pause' : 'unpause', topic.name);
  }
}

function declarationOf(
  kind: 'topic' | 'channel',
  declared: string | TopicDeclaration,
): TopicDeclaration {
  const queue = typeof declared === 'string' ? { name: declared } : declared;
  refuseUnknown(`a ${kind}`, queue, kind === 'topic' ? TOPIC_FIELDS : CHANNEL_FIELDS);
  refuseUnknown('limits', queue.limits ?? {}, LIMITS);
  validName(kind, queue.name);
  return queue;
}

/** nsqd checks the values. */
function queueLimitsOf(limits: Limits = {}): QueueLimits {
  const { whenFull } = limits;
  const values = { ...limits, whenFull: whenFull && (WHEN_FULL[whenFull] ?? whenFull) };
  return Object.fromEntries(
    Object.entries(LIMITS).map(([name, key]) => [key, values[name as keyof Limits]]),
  );
}
