import type { DeadLetterNote, DeadLetterOrigin } from '../../../protocol/dead-letters.js';
import {
  COUNT_OF_IDS,
  invalidLimit,
  isDeadLetterOf,
  isIdList,
  LIMIT_KEYS,
  MAX_CHOSEN_IDS,
  type QueueLimits,
} from '../../../protocol/limits.js';
import { isValidName } from '../../../protocol/names.js';
import type { AdminToken } from '../../../runtime/admin-token.js';
import type { Clock } from '../../../runtime/clock.js';
import { HttpError, type ApiRequest } from '../../../runtime/http/request.js';
import type { Routes } from '../../../runtime/http/server.js';
import type { Channel } from '../broker/deliver/channel.js';
import { discard } from '../broker/move/discard.js';
import { redrive, RedriveError, type RedriveOrder } from '../broker/move/redrive.js';
import { peek } from '../broker/move/peek.js';
import type { Topic } from '../broker/topic.js';
import { ChangeLog } from '../records/change-log.js';
import type { Services } from '../services.js';
import { existingChannel, existingTopic } from './named-queue.js';
import { change } from './queue-routes.js';
import { storageRefusal } from './refusals.js';

const PEEK_COUNT = { fallback: 10, most: 100 };
const REDRIVE_COUNT = { fallback: 10_000, most: 1_000_000 };
const TEXT_LIMITS: readonly string[] = ['when_full', 'dead_letter_topic'];

type FindQueue = (request: ApiRequest) => [Topic, Channel?];

/** Limits, dead letters, peeking and discarding. */
export function limitRoutes(
  { broker, drain, authServers, logger }: Services,
  token: AdminToken,
  clock: Clock,
): Routes {
  /** HTTP knows no AUTH secrets, so what shows messages or sends them elsewhere needs the token. */
  const guardMessages = (request: ApiRequest): void => {
    if (authServers) token.check(request);
  };
  const changes = new ChangeLog(logger);
  const findTopic: FindQueue = (request) => [existingTopic(broker, request.validName('topic'))];
  const findChannel: FindQueue = (request) => existingChannel(broker, request);
  const limitsOf = (find: FindQueue, names: string[]): Routes[string] =>
    change((request) => {
      if (request.param('dead_letter_topic') !== undefined) guardMessages(request);
      const [topic, channel] = find(request);
      if (channel?.inMemory ?? topic.ephemeral) throw new HttpError(400, 'EPHEMERAL_QUEUE');
      const limits = parseLimits(request, topic.name, names);
      const { caller } = request;
      const set = (): Promise<void> => topic.setLimits(limits, channel);
      return changes.make('limits', [topic, channel], { caller, limits }, set);
    });
  const peekAt = (find: FindQueue): Routes[string] => ({
    async GET(request) {
      guardMessages(request);
      const [topic, channel] = find(request);
      const origin = originOf(request);
      const wants =
        origin && ((note: DeadLetterNote | undefined) => isDeadLetterOf(origin, topic.name, note));
      const messages = peek(channel ?? topic, countOf(request, PEEK_COUNT), clock.now(), wants);
      return {
        messages: await messages.catch((error: unknown) => {
          throw storageRefusal(error, 500);
        }),
      };
    },
  });
  const discardFrom = (find: FindQueue): Routes[string] =>
    change(async (request) => {
      const [topic, channel] = find(request);
      if (channel?.inMemory ?? topic.ephemeral) throw new HttpError(400, 'EPHEMERAL_QUEUE');
      if (drain.phase !== 'serving') throw new HttpError(503, 'DRAINING');
      const result = await discard(topic, channel, {
        ids: idsOf(request),
        origin: originOf(request),
      });
      const queue = { topic: topic.name, channel: channel?.name };
      changes.write('discard', queue, result.discarded, { caller: request.caller });
      return result;
    });

  return {
    '/topic/limits': limitsOf(findTopic, ['topic']),
    '/channel/limits': limitsOf(findChannel, ['topic', 'channel']),
    '/topic/peek': peekAt(findTopic),
    '/channel/peek': peekAt(findChannel),
    '/topic/discard': discardFrom(findTopic),
    '/channel/discard': discardFrom(findChannel),
    '/channel/redrive': change(async (request) => {
      const [topic, channel] = existingChannel(broker, request);
      if (channel.inMemory) throw new HttpError(400, 'EPHEMERAL_QUEUE');
      if (drain.phase !== 'serving') throw new HttpError(503, 'DRAINING');
      const order = redriveOrder(request, topic.name);
      // With these, the messages of any topic could be moved to a channel that the caller may read.
      if (order.includesUnnoted || order.deadLetterTopic !== undefined) guardMessages(request);
      const result = await redrive(broker, topic, channel, order).catch((error: unknown) => {
        throw error instanceof RedriveError ? new HttpError(409, error.code) : error;
      });
      const queue = { topic: topic.name, channel: channel.name };
      changes.write('redrive', queue, result.redriven, { caller: request.caller });
      return result;
    }),
  };
}

/** The request replaces all limits, so a misspelt one must not pass as an absent one. */
function parseLimits(request: ApiRequest, topic: string, names: readonly string[]): QueueLimits {
  const known = [...names, ...LIMIT_KEYS];
  if (request.paramNames.some((name) => !known.includes(name)))
    throw new HttpError(400, 'UNKNOWN_LIMIT');
  const limits: Record<string, unknown> = {};
  for (const key of LIMIT_KEYS) {
    const word = request.param(key);
    if (word !== undefined) limits[key] = TEXT_LIMITS.includes(key) ? word : wholeNumber(word);
  }
  const wrong = invalidLimit(limits, topic);
  if (wrong) throw new HttpError(400, `INVALID_ARG_${wrong.toUpperCase()}`);
  return limits;
}

function redriveOrder(request: ApiRequest, topic: string): RedriveOrder {
  const deadLetterTopic = request.param('dead_letter_topic');
  if (invalidLimit({ dead_letter_topic: deadLetterTopic }, topic)) {
    throw new HttpError(400, 'INVALID_ARG_DEAD_LETTER_TOPIC');
  }
  const source = {
    from: request.param('from'),
    deadLetterTopic,
    includesUnnoted: request.isOn('without_note', false),
  };
  if (request.param('ids') === undefined) {
    return { ...source, most: countOf(request, REDRIVE_COUNT) };
  }
  // Demanded, so that a request which works here is also safe to send to an older node.
  if (request.param('count') !== COUNT_OF_IDS) {
    throw new HttpError(400, 'INVALID_ARG_COUNT').with({ hint: `ids needs count=${COUNT_OF_IDS}` });
  }
  return { ...source, most: MAX_CHOSEN_IDS, ids: idsOf(request) };
}

function idsOf(request: ApiRequest): Set<string> {
  const ids = request.required('ids').split(',');
  if (isIdList(ids)) return new Set(ids);
  const hint = `give 1 to ${MAX_CHOSEN_IDS} message ids, separated by commas`;
  throw new HttpError(400, 'INVALID_ARG_IDS').with({ hint });
}

function originOf(request: ApiRequest): DeadLetterOrigin | undefined {
  const names = request.param('origin')?.split('/');
  if (!names) return undefined;
  const [topic = '', channel = ''] = names;
  if (names.length === 2 && names.every(isValidName)) return { topic, channel };
  throw new HttpError(400, 'INVALID_ARG_ORIGIN').with({ hint: 'write it as <topic>/<channel>' });
}

function countOf(request: ApiRequest, { fallback, most }: typeof PEEK_COUNT): number {
  const count = wholeNumber(request.param('count') ?? String(fallback));
  if (count >= 1 && count <= most) return count;
  throw new HttpError(400, 'INVALID_ARG_COUNT');
}

function wholeNumber(word: string): number {
  return /^\d+$/.test(word) ? Number(word) : NaN;
}
