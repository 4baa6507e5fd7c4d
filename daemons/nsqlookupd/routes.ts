import type { AdminToken } from '../../runtime/admin-token.js';
import type { RouteName } from '../../runtime/http/guard.js';
import { HttpError, type ApiRequest } from '../../runtime/http/request.js';
import { PlainAnswer, type Routes } from '../../runtime/http/server.js';
import { recordsKey, recordsQuery, recordsWrite } from '../../runtime/records/requests.js';
import { DAEMON_VERSION } from '../../runtime/version.js';
import type { RecordRelay } from './records.js';
import { TooManyNamesError, type Node, type Registration, type Registry } from './registry.js';

/** With `--require-admin-token`, these need the token. */
export const GUARDED_ROUTES: readonly RouteName[] = [
  'POST /topic/delete',
  'POST /topic/tombstone',
  'POST /channel/delete',
];

export function lookupdRoutes(registry: Registry): Routes {
  const startedAt = performance.now();
  return {
    '/ping': { GET: () => new PlainAnswer(200, 'OK') },
    '/info': { GET: () => ({ version: DAEMON_VERSION }) },
    '/lookup': {
      GET(request) {
        const reply = registry.lookup(request.required('topic'));
        if (!reply) throw new HttpError(404, 'TOPIC_NOT_FOUND');
        return reply;
      },
    },
    '/topics': { GET: () => ({ topics: [...registry.topics.keys()] }) },
    '/channels': {
      GET: (request) => ({ channels: registry.channelsOf(request.required('topic')) }),
    },
    '/nodes': {
      // Go reads no parameter here, so it refuses none.
      GET: (request) => ({
        producers: registry.activeNodes(),
        ...(request.hasSoundQuery &&
          request.isOn('missing', false) && {
            missing: registry.missingNodes(),
            uptime_ms: Math.floor(performance.now() - startedAt),
          }),
      }),
    },
    '/debug': { GET: () => describeRegistry(registry) },
    '/topic/create': {
      POST(request) {
        create(() => registry.createTopic(request.validName('topic')));
      },
    },
    '/topic/delete': {
      POST(request) {
        registry.deleteTopic(request.required('topic'));
      },
    },
    '/topic/tombstone': {
      POST(request) {
        registry.tombstone(request.required('topic'), request.required('node'));
      },
    },
    '/channel/create': {
      POST(request) {
        create(() =>
          registry.createChannel(request.validName('topic'), request.validName('channel')),
        );
      },
    },
    '/channel/delete': {
      POST(request) {
        if (registry.deleteChannel(request.validName('topic'), request.validName('channel')))
          return;
        throw new HttpError(404, 'CHANNEL_NOT_FOUND');
      },
    },
  };
}

/** With a `required` token, only the key that belongs to it is served. */
export function recordRoutes(relay: RecordRelay, required: AdminToken | undefined): Routes {
  const keyOf = (request: ApiRequest): string | undefined => {
    required?.check(request, recordsKey);
    return request.bearerToken && recordsKey(request.bearerToken);
  };
  return {
    '/records': {
      GET: (request) => relay.read(keyOf(request), recordsQuery(request)),
      async POST(request) {
        relay.write(keyOf(request), await recordsWrite(request));
        return {};
      },
    },
  };
}

function create(addName: () => unknown): void {
  try {
    addName();
  } catch (error) {
    throw error instanceof TooManyNamesError ? new HttpError(507, 'TOO_MANY_NAMES') : error;
  }
}

function describeRegistry(registry: Registry): Record<string, object[]> {
  const description: Record<string, object[]> = {};
  const add = (key: string, node: Node, { tombstonedAt }: Registration = {}): void => {
    const { remote_address: id, ...identity } = node.entry;
    (description[key] ??= []).push({
      id,
      ...identity,
      last_update: unixNanoseconds(node.lastSeenAt),
      tombstoned: tombstonedAt !== undefined,
      tombstoned_at: tombstonedAt === undefined ? 0 : unixNanoseconds(tombstonedAt),
    });
  };
  for (const node of registry.nodes) add('client::', node);
  for (const [topic, { nodes, channels }] of registry.topics) {
    for (const [node, registration] of nodes) add(`topic:${topic}:`, node, registration);
    for (const [channel, holders] of channels) {
      for (const node of holders) add(`channel:${topic}:${channel}`, node);
    }
  }
  return description;
}

function unixNanoseconds(monotonicMs: number): number {
  return Math.round(performance.timeOrigin + monotonicMs) * 1e6;
}
