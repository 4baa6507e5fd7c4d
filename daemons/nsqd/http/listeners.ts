import { createServer, type IncomingMessage, type Server } from 'node:http';
import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import type { AdminToken } from '../../../runtime/admin-token.js';
import { ignore } from '../../../runtime/concurrency.js';
import { ApiRequest, HttpError } from '../../../runtime/http/request.js';
import { serveHttp, type HttpServer, type Routes } from '../../../runtime/http/server.js';
import { portOf } from '../../../runtime/listen.js';
import { MIRROR_PATH } from '../copies/wire/network.js';
import { acceptTunnels } from '../peers/tunnel.js';
import type { Services } from '../services.js';
import { countConnections, meteredBodies } from './client-memory.js';
import { grantLink } from './copies-routes.js';
import type { HttpPublishes } from './publishes.js';
import { answerPlainPublishes } from './quick-publish.js';

/** Served in the clear even if TLS is required: kubelets, the operator and peers call them. */
const PLAIN_PATHS = new Set([
  '/healthz',
  '/readyz',
  '/metrics',
  '/drain',
  '/handover',
  '/copies',
  MIRROR_PATH,
]);
/** All that `--guard-plain-http` serves without the token. */
const OPEN_PATHS = new Set(['/healthz', '/readyz', '/ping', '/metrics']);

/** Either may be off. */
export interface HttpListeners {
  http?: HttpServer;
  https?: HttpServer;
}

/** Serves the same routes on the HTTP port and, given a certificate, on the HTTPS port. */
export async function serveRoutes(
  routes: Routes,
  services: Services,
  token: AdminToken,
  publishes: HttpPublishes,
): Promise<HttpListeners> {
  const { options, logger, tls, authServers } = services;
  const { httpAddress, httpsAddress, tlsRequired, guardPlainHttp } = options;
  const demandToken = (path: string, request: IncomingMessage): void => {
    if (!OPEN_PATHS.has(path)) token.check(new ApiRequest(request));
  };
  const https =
    httpsAddress &&
    tls &&
    (await serveHttp(routes, httpsAddress, logger, {
      ...meteredBodies(services),
      createServer: () => countConnections(tls.httpsServer(), services),
      // HTTP has no AUTH, so this port too would be a way round the auth server.
      admit: guardPlainHttp && authServers ? demandToken : undefined,
    }));

  const demandTls = (path: string, { socket }: IncomingMessage): void => {
    if (tlsRequired !== 'true' || PLAIN_PATHS.has(path) || socket instanceof TLSSocket) return;
    throw new HttpError(403, 'TLS_REQUIRED').with({ https_port: portOf(https?.address) ?? 0 });
  };
  let closeQuick = ignore;
  const plainServer = (): Server => {
    const server = createServer();
    const isOpenToAll = !guardPlainHttp && tlsRequired !== 'true';
    if (isOpenToAll) closeQuick = answerPlainPublishes(server, services, publishes);
    const openTunnel = acceptTunnels(server, token, logger);
    countConnections(server, services);
    return server.on('connect', (request: IncomingMessage, socket: Socket, head: Buffer) => {
      socket.on('error', () => socket.destroy());
      // A tunnel's TLS socket is counted in its place.
      services.budgets.connections.forget(socket);
      if (request.url === MIRROR_PATH) grantLink(services, token, { request, socket, head });
      else openTunnel({ request, socket, head });
    });
  };
  const http =
    httpAddress &&
    (await serveHttp(routes, httpAddress, logger, {
      ...meteredBodies(services),
      createServer: plainServer,
      admit: guardPlainHttp ? demandToken : demandTls,
    }));
  const close = async (answered?: Promise<void>): Promise<void> => {
    await http?.close(answered);
    closeQuick();
  };
  return { http: http && { ...http, close }, https };
}
