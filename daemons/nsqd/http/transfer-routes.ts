import {
  invalidField,
  MAX_TRANSFER_MESSAGES,
  type ExportPage,
  type ImportedMessage,
} from '../../../protocol/transfer.js';
import type { AdminToken } from '../../../runtime/admin-token.js';
import type { Clock } from '../../../runtime/clock.js';
import { HttpError, type ApiRequest } from '../../../runtime/http/request.js';
import type { Routes } from '../../../runtime/http/server.js';
import type { Channel } from '../broker/deliver/channel.js';
import { exportPage, firstBookmark, type Bookmark } from '../broker/move/export.js';
import { importMessages } from '../broker/move/import.js';
import type { Topic } from '../broker/topic.js';
import type { NsqdOptions } from '../flags.js';
import { ChangeLog } from '../records/change-log.js';
import type { Services } from '../services.js';
import type { Lane } from '../storage/queues/span.js';
import { existingChannel, existingTopic } from './named-queue.js';
import { storageRefusal } from './refusals.js';

/** An import may be this much longer than the base64 of the largest message. */
const IMPORT_SLACK_BYTES = 2 * 1024 * 1024;

type FindQueue = (request: ApiRequest) => [Topic, Channel?];

/** Copying a queue's messages out, page by page, and in again. */
export function transferRoutes(
  { broker, drain, options, authServers, logger }: Services,
  token: AdminToken,
  clock: Clock,
): Routes {
  const exportFrom = (find: FindQueue): Routes[string] => ({
    async GET(request): Promise<ExportPage> {
      // HTTP knows no AUTH secrets, so what shows messages needs the token.
      if (authServers) token.check(request);
      const [topic, channel] = find(request);
      const queue = topic.view(channel);
      const cursor = request.param('cursor');
      const from = cursor === undefined ? firstBookmark(queue) : parseCursor(cursor);
      if (from.queueId !== queue.id) throw new HttpError(409, 'QUEUE_REPLACED');
      const { next, ...page } = await exportPage(queue, from, clock).catch((error: unknown) => {
        throw storageRefusal(error, 503);
      });
      return { ...page, draining: drain.phase !== 'serving', next: next ? cursorOf(next) : null };
    },
  });
  const importTo = (find: FindQueue): Routes[string] => ({
    async POST(request) {
      const mostBytes = Math.ceil((options.maxMsgSize * 4) / 3) + IMPORT_SLACK_BYTES;
      const messages = parseMessages(await request.body(mostBytes, 'BODY_TOO_BIG'), options);
      // No `await` may come between these checks and the write, or a sealed node could fill again.
      const [topic, channel] = find(request);
      if (channel?.inMemory ?? topic.ephemeral) throw new HttpError(400, 'EPHEMERAL_QUEUE');
      if (drain.phase !== 'serving') throw new HttpError(503, 'DRAINING');
      try {
        broker.store.refuseIfHanging();
        const result = await importMessages([topic, channel], messages, clock);
        const queue = { topic: topic.name, channel: channel?.name };
        new ChangeLog(logger).write('import', queue, result.imported, { caller: request.caller });
        return result;
      } catch (error) {
        throw storageRefusal(error, 503);
      }
    },
  });
  const findTopic: FindQueue = (request) => [existingTopic(broker, request.validName('topic'))];
  const findChannel: FindQueue = (request) => existingChannel(broker, request);

  return {
    '/topic/export': exportFrom(findTopic),
    '/channel/export': exportFrom(findChannel),
    '/topic/import': importTo(findTopic),
    '/channel/import': importTo(findChannel),
  };
}

function cursorOf({ queueId, lane, seq, ends }: Bookmark): string {
  return [queueId, lane, seq, ...ends].join('-');
}

function parseCursor(cursor: string): Bookmark {
  if (!/^\d{1,15}-[0-3](-\d{1,15}){5}$/.test(cursor)) {
    throw new HttpError(400, 'INVALID_ARG_CURSOR');
  }
  const [queueId = 0, lane = 0, seq = 0, ...ends] = cursor.split('-').map(Number);
  return { queueId, lane: lane as Lane, seq, ends };
}

/** Refuses all of them for one that a publish could not have made, and gives that one's `index`. */
function parseMessages(body: Buffer, options: NsqdOptions): ImportedMessage[] {
  let messages: unknown;
  try {
    ({ messages } = JSON.parse(body.toString()) as { messages: unknown });
  } catch {
    throw new HttpError(400, 'INVALID_BODY');
  }
  if (!Array.isArray(messages) || messages.length === 0) throw new HttpError(400, 'INVALID_BODY');
  if (messages.length > MAX_TRANSFER_MESSAGES) throw new HttpError(413, 'BODY_TOO_BIG');
  for (const [index, message] of messages.entries()) {
    const refusal = refusalOf(message, options);
    if (refusal) throw refusal.with({ index });
  }
  return messages as ImportedMessage[];
}

function refusalOf(message: unknown, options: NsqdOptions): HttpError | undefined {
  const wrong = invalidField(message);
  if (wrong) return new HttpError(400, `INVALID_MSG_${wrong.toUpperCase()}`);
  const { body, due_in_ms: delayMs = 0 } = message as ImportedMessage;
  const size = Buffer.byteLength(body, 'base64');
  if (size === 0) return new HttpError(400, 'MSG_EMPTY');
  if (size > options.maxMsgSize) return new HttpError(413, 'MSG_TOO_BIG');
  return delayMs > options.maxReqTimeout ? new HttpError(400, 'INVALID_DEFER') : undefined;
}
