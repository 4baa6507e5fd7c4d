import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { createServer, type AddressInfo, type Server } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, expect, test } from '@jest/globals';
import { authServer, grant } from '../support/auth-server.js';
import { Sandbox } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { channelStats, connect } from '../support/queues.js';
import { withSize } from '../support/wire.js';

const sandbox = new Sandbox();
afterEach(() => sandbox.cleanUp());

/** The limit of nsqd on an answer from a lookupd or an auth server. */
const LIMIT_MS = 5000;

/** Freezes the daemon now, and lets it go on when the limit has passed. */
function stall({ pid }: { pid: number | undefined }) {
  process.kill(pid!, 'SIGSTOP');
  const over = sleep(LIMIT_MS + 200).then(() => process.kill(pid!, 'SIGCONT'));
  sandbox.defer(() => over);
}

async function portOf(server: Server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  sandbox.defer(() => server.close());
  return (server.address() as AddressInfo).port;
}

test("an auth server's answer counts, though nsqd stalled before it read it", async () => {
  const auth = await authServer(sandbox, () => {
    stall(nsqd);
    return { ttl: 60, authorizations: [grant()] };
  });
  const nsqd = await sandbox.nsqd(`--auth-http-address=${auth.address}`);
  const client = await connect(sandbox, nsqd);
  client.send('AUTH\n', withSize('secret'));
  expect(await client.next()).toContain('permission_count');
});

test("a lookupd's answers count, though nsqd stalled before it read them", async () => {
  let onRegistered!: (confirm: () => void) => void;
  const registered = new Promise<() => void>((resolve) => (onRegistered = resolve));
  const httpPort = await portOf(
    createHttpServer((request, response) => {
      // As in Go's lookupd.
      if (request.url!.startsWith('/records')) return void response.writeHead(404).end();
      void registered.then((confirm) => {
        stall(nsqd);
        confirm();
        response.setHeader('Connection', 'close').end('{"channels":["known"]}');
      });
    }),
  );
  const identity = { broadcast_address: '127.0.0.1', hostname: 'l', version: '1.3.0' };
  const tcpPort = await portOf(
    createServer((socket) => {
      socket.on('error', () => undefined);
      socket.on('data', (command) => {
        if (command.includes('IDENTIFY')) {
          socket.write(withSize(JSON.stringify({ ...identity, tcp_port: 1, http_port: httpPort })));
        } else {
          onRegistered(() => socket.write(withSize('OK')));
        }
      });
    }),
  );
  const nsqd = await sandbox.nsqd(`--lookupd-tcp-address=127.0.0.1:${tcpPort}`);
  await eventually(async () => expect((await nsqd.fetch('/readyz')).status).toBe(200));
  await nsqd.fetch('/pub?topic=t', { method: 'POST', body: 'x' });
  await eventually(async () =>
    expect(await channelStats(nsqd, 't', 'known')).toMatchObject({ depth: 1 }),
  );
  expect(nsqd.logs.filter(({ msg }) => /^cannot .* a lookupd/.test(String(msg)))).toEqual([]);
});
