import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { BUILD_TIMEOUT_MS } from '../../peers/peers.js';
import { newAuthority, tlsFlags } from '../../support/certificates.js';
import { Sandbox } from '../../support/daemons.js';
import { eventually } from '../../support/eventually.js';
import { bodiesOf, channelStats, connect, numbered, topicStats } from '../../support/queues.js';
import { bytesOf, identifyCommand, int32, messageList, withSize } from '../../support/wire.js';
import type { Server } from '../go-daemons.js';
import { repliesTo, Twins, type LookupdServer, type NsqdServer } from './twins.js';

const PAGE = readFileSync(new URL('../../../docs/compatibility.md', import.meta.url), 'utf8');

const sandbox = new Sandbox();
const tls = { ca: '' };
let nsqds: Twins<NsqdServer>;
let lookupds: Twins<LookupdServer>;
beforeAll(async () => {
  const authority = await newAuthority(sandbox);
  tls.ca = authority.ca;
  const identity = await authority.issue('nsqd');
  nsqds = await Twins.nsqd(sandbox, ...tlsFlags(identity), '--max-body-size=400');
  lookupds = await Twins.lookupd(sandbox);
}, BUILD_TIMEOUT_MS);
afterAll(() => sandbox.cleanUp());

/** The name of a row of the page, what Go does, what we do, and how to see it. */
type Difference<Side> = [string, unknown, unknown, (side: Side) => Promise<unknown>];

const like = expect.stringMatching;
const textOf = async (side: Server, route: string) => (await side.fetch(route)).text();
const statusOf = async (side: Server, route: string, init?: RequestInit) =>
  (await side.fetch(route, init)).status;
const replyTo = async (side: Server, ...parts: (string | Buffer)[]) =>
  (await connect(sandbox, side)).ask(...parts);

async function statsOfClient(side: NsqdServer, topic: string, fields?: object) {
  const client = await connect(sandbox, side);
  await client.upgrade({ tls }, fields);
  await client.subscribe(topic, 'c', 0);
  return (await channelStats(side, topic, 'c'))!.clients![0]!;
}

const OF_NSQD: Difference<NsqdServer>[] = [
  [
    'Version',
    '1.3.0',
    like(/^1\.3\.0\+nsqube\./),
    async (side) => (await side.api.stats()).version,
  ],
  ['Extra routes', 404, 200, (side) => statusOf(side, '/healthz')],
  ['Profiling routes', 200, 404, (side) => statusOf(side, '/debug/pprof/cmdline')],
  ['Redirect bodies', like(/^<a href/), '', (side) => textOf(side, '/info/')],
  ['Oldest TLS', '769', '771', (side) => textOf(side, '/config/tls_min_version')],
  ['Logs', '[nsqd] ', '', (side) => textOf(side, '/config/log_prefix')],
  [
    'Bad MPUB topic',
    like(/^(E_BAD_TOPIC ){2}/),
    like(/^E_BAD_TOPIC MPUB/),
    (side) => replyTo(side, 'MPUB !\n'),
  ],
  ['Escapes in errors', like(/"\\x01"/), like(/"\\u0001"/), (side) => replyTo(side, 'PUB \x01\n')],
  [
    'Huge numbers',
    'OK',
    like(/^E_INVALID DPUB could not parse/),
    (side) => replyTo(side, `DPUB t ${2n ** 64n}\n`, withSize('x')),
  ],
  [
    'JSON numbers',
    like(/^E_BAD_BODY/),
    'OK',
    (side) => replyTo(side, 'IDENTIFY\n', withSize('{"msg_timeout":1e3}')),
  ],
  [
    'Batch size',
    'OK',
    like(/^E_BAD_BODY MPUB body too big/),
    (side) => replyTo(side, 'MPUB t\n', int32(9), messageList(['x'.repeat(401)])),
  ],
  [
    'Lookupd addresses',
    200,
    400,
    (side) =>
      statusOf(side, '/config/nsqlookupd_tcp_addresses', { method: 'PUT', body: '["127.0.0.1"]' }),
  ],
  [
    'Cipher names',
    like(/^Unknown/),
    like(/^TLS_/),
    async (side) => (await statsOfClient(side, 'cipher')).tls_cipher_suite,
  ],
  [
    'Client names',
    300,
    256,
    async (side) =>
      (await statsOfClient(side, 'long', { hostname: 'h'.repeat(300) })).hostname.length,
  ],
  [
    'Memory figures',
    true,
    false,
    async (side) => (await side.api.stats()).memory!.heap_objects! > 0,
  ],
  [
    'Disk depth',
    0,
    1,
    async (side) => {
      await side.api.publish('stored', 'x');
      return (await topicStats(side, 'stored'))?.backend_depth;
    },
  ],
  [
    'Refused publishes',
    'refused',
    undefined,
    async (side) => {
      await side.fetch('/pub?topic=refused&defer=x', { method: 'POST', body: 'x' });
      return (await topicStats(side, 'refused'))?.topic_name;
    },
  ],
  [
    'Second IDENTIFY',
    'OK',
    like(/^E_INVALID cannot IDENTIFY again/),
    async (side) => {
      const client = await connect(sandbox, side);
      await client.upgrade({ compression: 'snappy' });
      return client.ask(identifyCommand({}));
    },
  ],
  [
    'Producer counts',
    1,
    2,
    async (side) => {
      const client = await connect(sandbox, side, { client_id: 'counted' });
      for (const topic of ['one', 'two']) await client.publish(topic, 'x');
      const { producers } = await side.api.stats();
      return producers?.find(({ client_id }) => client_id === 'counted')?.pub_counts?.length;
    },
  ],
  [
    'Requeue order',
    true,
    false,
    async (side) => {
      const client = await (await connect(sandbox, side)).subscribe('order', 'c', 0);
      await client.publish('order', ...numbered(20));
      await eventually(async () =>
        expect((await channelStats(side, 'order', 'c'))?.depth).toBe(20),
      );
      client.send('RDY 1\n');
      const first = await client.message();
      client.send(`REQ ${first.id} 0\n`);
      return bodiesOf(await client.take(20)).at(-1) === first.body;
    },
  ],
];

const register = (host: string, topic: string) =>
  bytesOf(
    '  V1',
    identifyCommand({ broadcast_address: host, tcp_port: 1, http_port: 2, version: '1' }),
    `REGISTER ${topic}\n`,
  );

const OF_LOOKUPD: Difference<LookupdServer>[] = [
  [
    'Wildcards',
    200,
    404,
    async (side) => {
      await side.api.createTopic('any');
      return statusOf(side, '/lookup?topic=*');
    },
  ],
  [
    'Ephemeral names',
    200,
    404,
    async (side) => {
      await repliesTo(side.tcpAddress, register('gone', 'e#ephemeral'));
      return statusOf(side, '/lookup?topic=e%23ephemeral');
    },
  ],
];

function check<Side>(twins: () => Twins<Side>, differences: Difference<Side>[]) {
  test.each(differences)('%s', async (name, go, ours, observe) => {
    expect(await twins().observe(observe)).toEqual({ go, ours });
    expect(PAGE).toMatch(new RegExp(`^\\| ${name} +\\|`, 'm'));
  });
}

describe('nsqd differs as documented', () => check(() => nsqds, OF_NSQD));
describe('nsqlookupd differs as documented', () => check(() => lookupds, OF_LOOKUPD));
