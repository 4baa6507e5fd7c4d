import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import type { Identity } from './certificates.js';
import type { Sandbox } from './daemons.js';

export interface AuthRequest {
  method: string;
  url: string;
  headers: IncomingMessage['headers'];
  body: string;
  secret: string;
}

/** An object is a JSON body with status 200. */
type Answer = object | [status: number, body: string];

export const grant = (topic = '.*', channels = ['.*'], permissions = ['publish', 'subscribe']) => ({
  topic,
  channels,
  permissions,
});

/** An auth server on loopback that notes every request. With an identity, it speaks HTTPS. */
export async function authServer(
  sandbox: Sandbox,
  answerTo: (request: AuthRequest) => Answer | Promise<Answer>,
  identity?: Identity,
) {
  const requests: AuthRequest[] = [];
  async function handle(incoming: IncomingMessage, response: ServerResponse) {
    const { method = '', url = '', headers } = incoming;
    const body = await text(incoming);
    const secret =
      method === 'POST'
        ? JSON.parse(body).secret[0]
        : new URL(url, 'http://127.0.0.1').searchParams.get('secret');
    requests.push({ method, url, headers, body, secret });
    const answer = await answerTo(requests.at(-1)!);
    const [status, reply] = Array.isArray(answer) ? answer : [200, JSON.stringify(answer)];
    response.writeHead(status).end(reply);
  }
  const server = identity ? createSecureServer(identity, handle) : createServer(handle);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  sandbox.defer(() => server.close().closeAllConnections());
  const { port } = server.address() as AddressInfo;
  return { port, address: `127.0.0.1:${port}`, requests };
}
