import {
  createServer as createPlainServer,
  type IncomingMessage,
  type Server,
  type ServerResponse,
} from 'node:http';
import { messageOf } from '../errors.js';
import { listen, type ListenAddress } from '../listen.js';
import type { Logger } from '../logger.js';
import { Reply } from './reply.js';
import { ApiRequest, HttpError, pathOf, type MeterBody } from './request.js';
import { Router } from './router.js';
import { refuseUnreadable } from './unreadable.js';

export { PlainAnswer } from './reply.js';

/**
 * Gives, or resolves to, the body of a 200: a string is text, an object is JSON, and nothing is
 * an empty body. Throws `HttpError` to refuse.
 */
export type Handler = (request: ApiRequest, reply: Reply) => unknown;
export type Method = 'GET' | 'POST' | 'PUT' | 'DELETE';
/** By path. A segment such as `:name` matches any. */
export type Routes = Record<string, Partial<Record<Method, Handler>>>;

export interface HttpOptions {
  /** Makes a server with no handler. The default speaks plain HTTP. */
  createServer?: () => Server;
  /** Sees every request first, with its decoded path, and throws `HttpError` to refuse it. */
  admit?: (path: string, request: IncomingMessage, reply: Reply) => void;
  meterBody?: MeterBody;
  /** Sees what each handler has answered, and throws `HttpError` to refuse instead. */
  onAnswer?: (body: string | Buffer, response: ServerResponse) => void;
  /** Sees every answer last, and gives the body to send. */
  encode?: (body: string | Buffer, reply: Reply) => Promise<string | Buffer>;
}

export interface HttpServer<Where extends ListenAddress = ListenAddress> {
  address: Where;
  /** Takes no more connections, and cuts those that it has once `answered` resolves. */
  close(answered?: Promise<void>): Promise<void>;
}

const REQUEST_TIMEOUT_MS = 60_000;
/** Above the 90 s of Go's client, so that it is the client that closes an idle connection. */
export const KEEP_ALIVE_MS = 120_000;
/** As in Go. The cookies of a single sign-on can pass Node's own 16 KiB. */
export const MAX_HEADER_BYTES = 1024 * 1024;

/**
 * Serves `routes` with the conventions that Go NSQ's HTTP clients rely on. It uses no framework:
 * loading one took a third of a daemon's start, and of its idle memory.
 */
export async function serveHttp<Where extends ListenAddress>(
  routes: Routes,
  address: Where,
  logger: Logger,
  { createServer = createPlainServer, admit, meterBody, onAnswer, encode }: HttpOptions = {},
): Promise<HttpServer<Where>> {
  const router = new Router(routes);
  const respond = async (raw: IncomingMessage, response: ServerResponse): Promise<void> => {
    const reply = new Reply(raw, response);
    const { method, url } = reply.request;
    let route: string | undefined;
    let body: string | Buffer;
    try {
      admit?.(pathOf(url), raw, reply);
      const match = router.find(method, url);
      if (match) {
        route = match.route;
        reply.request.params = match.params;
        body = reply.bodyFor(await match.handler(new ApiRequest(raw, meterBody), reply));
        onAnswer?.(body, response);
      } else {
        body = answerUnrouted(router, reply);
      }
    } catch (error) {
      const { status, code, details } = refusalFor(error, route, logger);
      body = reply.code(status).bodyFor({ message: code, ...details });
    }
    reply.end(encode ? await encode(body, reply) : body);
  };

  const server = createServer();
  answerHalfClosed(server);
  server.requestTimeout = REQUEST_TIMEOUT_MS;
  server.keepAliveTimeout = KEEP_ALIVE_MS;
  Object.assign(server, { maxHeaderSize: MAX_HEADER_BYTES });
  server.on('clientError', refuseUnreadable).on('request', (raw, response) => {
    respond(raw, response).catch((error: unknown) => {
      logger.error({ err: error }, 'cannot answer a request');
      response.destroy();
    });
  });
  return {
    address: await listen(server, address, logger),
    async close(answered) {
      server.close();
      await answered;
      server.closeAllConnections();
    },
  };
}

/** Node drops a request when its client closes the sending side, as `nc` does. Go answers it. */
export function answerHalfClosed(server: Server): void {
  // Neither has a public setter. The second is already on for plain HTTP, but not for HTTPS.
  Object.assign(server, { httpAllowHalfOpen: true, allowHalfOpen: true });
}

/** Logs what the client is not told. */
export function refusalFor(error: unknown, route: string | undefined, logger: Logger): HttpError {
  if (error instanceof HttpError) {
    if (error.cause) logger.warn({ route, reason: messageOf(error.cause) }, 'refused a request');
    return error;
  }
  logger.error({ err: error, route }, 'a request failed');
  return new HttpError(500, 'INTERNAL_ERROR');
}

function answerUnrouted(router: Router<Handler>, reply: Reply): string {
  const { method, url } = reply.request;
  const { allowed, location } = router.nearMiss(method, url);
  if (allowed.length > 0) {
    reply.header('Allow', [...allowed, 'OPTIONS'].sort().join(', '));
    if (method !== 'OPTIONS') throw new HttpError(405, 'METHOD_NOT_ALLOWED');
  } else {
    if (location === undefined) throw new HttpError(404, 'NOT_FOUND');
    reply.code(method === 'GET' ? 301 : 307).header('Location', location);
  }
  return '';
}
