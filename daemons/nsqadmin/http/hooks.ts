import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { FastifyInstance } from 'fastify';
import type { Access } from './access.js';

const POLICY = [
  "default-src 'none'",
  ...['script', 'style', 'img', 'connect'].map((kind) => `${kind}-src 'self'`),
  ...['base-uri', 'form-action', 'frame-ancestors', 'trusted-types'].map(
    (name) => `${name} 'none'`,
  ),
  "require-trusted-types-for 'script'",
];

const HEADERS = {
  'Content-Security-Policy': POLICY.join('; '),
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
  'Cache-Control': 'no-store',
  Vary: 'Accept-Encoding',
};

const LEAST_COMPRESSED_BYTES = 1024;
const compress = promisify(gzip);

/** What every request and answer passes through. */
export function addHooks(app: FastifyInstance, access: Access): void {
  app.addHook('onRequest', (request, reply, done) => {
    reply.headers(HEADERS);
    access.requireKnownHost(request);
    access.requireOwnSite(request);
    done();
  });
  app.addHook('onSend', async (request, reply, body) => {
    const isBytes = typeof body === 'string' || Buffer.isBuffer(body);
    const isWanted = /\bgzip\b(?!; *q=0(\.0*)?(,|$))/.test(
      request.headers['accept-encoding'] ?? '',
    );
    if (!isBytes || !isWanted || body.length < LEAST_COMPRESSED_BYTES) return body;
    reply.header('Content-Encoding', 'gzip');
    return compress(body, { level: 1 });
  });
}
