import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect } from '@jest/globals';
import type { LookupdApi } from '../../client/index.js';
import { ADMIN_TOKEN, type Sandbox } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';

/** A lookupd and two nodes that all demand the admin token, and the flags of an nsqadmin for them. */
export async function guardedCluster(sandbox: Sandbox) {
  const token = `--admin-token-file=${sandbox.file('token', ADMIN_TOKEN)}`;
  const lookupd = await sandbox.lookupd(token, '--require-admin-token');
  const flags = [token, '--require-admin-token', `--lookupd-tcp-address=${lookupd.tcpAddress}`];
  const nodes = await Promise.all([
    sandbox.nsqd(...flags, '--node-id=1'),
    sandbox.nsqd(...flags, '--node-id=2'),
  ]);
  await untilRegistered(lookupd.api, 2);
  return { lookupd, nodes, adminFlags: [token, `--lookupd-http-address=${lookupd.httpAddress}`] };
}

export const untilRegistered = (lookupd: LookupdApi, nodes: number) =>
  eventually(async () => expect(await lookupd.nodes()).toHaveLength(nodes));

/** A server on loopback that keeps what it is sent. `answer` gives the body, and may never. */
export async function recorder(
  sandbox: Sandbox,
  answer: (request: IncomingMessage) => string | Promise<string>,
  type = 'application/json',
) {
  const requests: { url?: string; authorization?: string; body: string }[] = [];
  const server = createServer(async (request, response) => {
    const { url, headers } = request;
    requests.push({ url, authorization: headers.authorization, body: await text(request) });
    response.setHeader('content-type', type).end(await answer(request));
  }).listen(0, '127.0.0.1');
  sandbox.defer(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return { address: `127.0.0.1:${(server.address() as AddressInfo).port}`, requests };
}
