import type { RoutedRequest } from '../../../runtime/http/reply.js';
import { HttpError, type ApiRequest } from '../../../runtime/http/request.js';
import type { Handler, Routes } from '../../../runtime/http/server.js';
import { remoteOf } from '../../../runtime/listen.js';
import { Change } from '../cluster/change.js';
import { keepsRecords } from '../cluster/directory.js';
import type { Sampler } from '../live/sampler.js';
import type { QueueName } from '../views.js';
import type { Access } from './access.js';
import { validIds, validLimits, validOrigin } from './choices.js';
import type { Notice, Notifier } from './notifier.js';
import { nodeInPath, queueInPath, validName } from './path-names.js';

const MAX_BODY_BYTES = 4096;
const QUEUE_ACTIONS = ['pause', 'unpause', 'empty'] as const;

type Body = Record<string, unknown>;

/** Makes a change, and gives what to tell of it and what to add to the answer. */
type Order = (
  change: Change,
  body: Body,
  request: RoutedRequest,
) => Promise<{ notices: Notice[]; result?: object }>;

/** The POST and DELETE routes of Go's API, and the actions `redrive`, `discard` and `limits`. */
export function changeRoutes(sampler: Sampler, access: Access, notifier: Notifier): Routes {
  const handle =
    (order: Order): Handler =>
    async (api, { request }) => {
      access.require('mayChange', request);
      const body = await bodyOf(api);
      const fanOut = await sampler.directory.consult();
      const caller = access.userOf(request) ?? remoteOf(request.socket).label;
      const change = new Change(sampler.directory, fanOut, `${caller} (nsqadmin)`);
      const { notices, result } = await order(change, body, request);
      for (const notice of notices) notifier.notify(notice, request);
      await sampler.refresh();
      for (const { node, goneAt } of sampler.nodes) {
        if (goneAt === undefined) continue;
        const follows = change.isRelayed && keepsRecords(node.identity.version);
        const gets = change.isClusterWide ? 'gets' : 'may get';
        const fate = follows ? `${gets} the change when it returns` : 'was left as it is';
        fanOut.fail(node.name, `it is down, and ${fate}`);
      }
      const note = change.warnings.join(' ') || undefined;
      return { ...result, message: fanOut.message, note };
    };
  const onQueue = { POST: handle(act), DELETE: handle(remove) };
  return {
    '/api/topics': { POST: handle(create) },
    '/api/topics/:topic': onQueue,
    '/api/topics/:topic/:channel': onQueue,
    '/api/nodes/:node': { DELETE: handle(tombstone) },
  };
}

const create: Order = async (change, body) => {
  const topic = validName('topic', body.topic);
  const channel = (body.channel ?? '') === '' ? undefined : validName('channel', body.channel);
  await change.create({ topic, channel });
  const made = channel === undefined ? [{ topic }] : [{ topic }, { topic, channel }];
  return { notices: made.map((queue) => noticeOf('create', queue)) };
};

const act: Order = async (change, body, request) => {
  const queue = queueInPath(request);
  if (body.action === 'redrive' && queue.channel !== undefined) {
    const from = body.from === undefined ? undefined : validName('channel', body.from);
    const ids = body.ids === undefined ? undefined : validIds(body.ids);
    const { dead_letter_topic: source } = body;
    const { hasUnnoted, ...counts } = await change.redrive(
      { topic: queue.topic, channel: queue.channel },
      {
        from,
        ids,
        deadLetterTopic: source === undefined ? undefined : validName('topic', source),
        withoutNote: body.without_note === true || undefined,
      },
    );
    const result = { ...counts, ...(hasUnnoted && { left_without_note: true }) };
    return { notices: [noticeOf('redrive', queue)], result };
  }
  if (body.action === 'discard') {
    const origin = body.origin === undefined ? undefined : validOrigin(body.origin);
    const result = await change.discard(queue, validIds(body.ids), origin);
    return { notices: [noticeOf('discard', queue)], result };
  }
  if (body.action === 'limits') {
    await change.setLimits(validLimits(body.limits, queue.topic), queue);
    return { notices: [noticeOf('limit', queue)] };
  }
  const action = QUEUE_ACTIONS.find((known) => known === body.action);
  if (!action) throw new HttpError(400, 'INVALID_ACTION');
  await change.act(action, queue);
  return { notices: [noticeOf(action, queue)] };
};

const remove: Order = async (change, _body, request) => {
  const queue = queueInPath(request);
  await change.delete(queue);
  return { notices: [noticeOf('delete', queue)] };
};

const tombstone: Order = async (change, body, request) => {
  const [topic, node] = [validName('topic', body.topic), nodeInPath(request)];
  await change.tombstone(topic, node);
  return { notices: [{ action: 'tombstone_topic_producer', topic, node }] };
};

function noticeOf(verb: string, queue: QueueName): Notice {
  return { action: `${verb}_${queue.channel === undefined ? 'topic' : 'channel'}`, ...queue };
}

async function bodyOf(request: ApiRequest): Promise<Body> {
  const text = (await request.body(MAX_BODY_BYTES, 'BODY_TOO_BIG')).toString();
  try {
    return { ...(JSON.parse(text || '{}') as Body) };
  } catch {
    throw new HttpError(400, 'INVALID_BODY');
  }
}
