import { createHash } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { BUILD_TIMEOUT_MS } from '../peers/peers.js';
import { authServer, grant } from '../support/auth-server.js';
import { newAuthority, tlsFlags } from '../support/certificates.js';
import { Sandbox, type Lookupd, type Nsqd } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { channelStats, numbered } from '../support/queues.js';
import { LIBRARIES, StockClient, type Transport } from './stock-client.js';

const SECRET = 'open sesame';
const sandbox = new Sandbox();
let caFile: string;
let lookupd: Lookupd;
let nodes: Record<'open' | 'guarded', Nsqd>;

beforeAll(async () => {
  const authority = await newAuthority(sandbox);
  caFile = authority.caFile;
  lookupd = await sandbox.lookupd();
  const auth = await authServer(sandbox, ({ secret }) =>
    secret === SECRET ? { ttl: 1, identity: 'ada', authorizations: [grant()] } : [403, ''],
  );
  const flags = [
    ...tlsFlags(await authority.issue('nsqd')),
    `--lookupd-tcp-address=${lookupd.tcpAddress}`,
  ];
  nodes = {
    open: await sandbox.nsqd(...flags),
    guarded: await sandbox.nsqd(...flags, `--auth-http-address=${auth.address}`),
  };
});
afterAll(() => sandbox.cleanUp());

const TRANSPORTS = [
  ...['plain', 'tls', 'snappy', 'deflate', 'tls-snappy', 'tls-deflate'],
  ...['auth', 'tls-snappy-auth', 'tls-deflate-auth'],
];

const incompressible = (bytes: number) =>
  createHash('shake256', { outputLength: bytes }).update('').digest('base64');

describe.each(Object.entries(LIBRARIES))('%s', (library, findCommand) => {
  let command: string[];
  beforeAll(async () => {
    command = await findCommand();
  }, BUILD_TIMEOUT_MS);

  test.each(TRANSPORTS)('publishes and consumes over %s', async (name) => {
    const has = (layer: string) => name.includes(layer);
    const transport: Transport = {
      caFile: has('tls') ? caFile : undefined,
      compression: (['snappy', 'deflate'] as const).find(has),
      authSecret: has('auth') ? SECRET : undefined,
    };
    const [node, topic] = [nodes[has('auth') ? 'guarded' : 'open'], `${library}-${name}`];
    const processes = new Sandbox();
    sandbox.defer(() => processes.cleanUp());
    const client = new StockClient(command, processes, transport);

    const singles = ['żółć \0\n', 'requeue', 'x'.repeat(200_000), incompressible(150_000)];
    const batch = numbered(300);
    await client.publish(node.tcpAddress, topic, [
      ...singles.map((body) => ({ command: 'PUB' as const, bodies: [body] as [string] })),
      { command: 'MPUB', bodies: batch },
      { command: 'DPUB', bodies: ['later'], delayMs: 1 },
    ]);
    const sent = [...singles, ...batch, 'later'];

    const received = client.consume(lookupd.httpAddress, topic, 'c');
    await eventually(() => expect(received().length).toBeGreaterThan(sent.length));
    expect(new Set(received().map(({ body }) => body))).toEqual(new Set(sent));
    const stats = await eventually(async () => {
      const channel = await channelStats(node, topic, 'c');
      expect(channel).toMatchObject({ depth: 0, in_flight_count: 0, deferred_count: 0 });
      return channel!;
    });
    // A client that is refused a layer goes on without it.
    expect(stats.clients).toMatchObject([
      {
        tls: has('tls'),
        snappy: has('snappy'),
        deflate: has('deflate'),
        finish_count: sent.length,
      },
    ]);
    expect(stats.clients![0]!.auth_identity).toBe(has('auth') ? 'ada' : undefined);
    await processes.cleanUp();
  });
});
