import { HttpError } from '../../common/http/request.js';
import { serveHttp, type HttpServer, type Routes } from '../../common/http/server.js';
import { portOf } from '../../common/listen.js';
import type { Services } from '../services.js';

/** Served in the clear even if TLS is required: kubelets, the operator and peers call them. */
const PLAIN_PATHS = new Set(['/healthz', '/readyz', '/metrics', '/drain', '/handover']);

/** Either may be off. */
export interface HttpListeners {
  http?: HttpServer;
  https?: HttpServer;
}

/** Serves the same routes on the HTTP port and, given a certificate, on the HTTPS port. */
export async function serveRoutes(
  routes: Routes,
  { options, logger, tls }: Services,
): Promise<HttpListeners> {
  const { httpAddress, httpsAddress, tlsRequired } = options;
  const https =
    httpsAddress &&
    tls &&
    (await serveHttp(routes, httpsAddress, logger, { createServer: () => tls.httpsServer() }));
  const admit = (path: string): void => {
    if (PLAIN_PATHS.has(path)) return;
    throw new HttpError(403, 'TLS_REQUIRED').with({ https_port: portOf(https?.address) ?? 0 });
  };
  const http =
    httpAddress &&
    (await serveHttp(routes, httpAddress, logger, tlsRequired === 'true' ? { admit } : {}));
  return { http, https };
}
