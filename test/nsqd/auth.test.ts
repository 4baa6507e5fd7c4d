import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { authServer, grant, type AuthRequest } from '../support/auth-server.js';
import { newAuthority, tlsFlags } from '../support/certificates.js';
import { ADMIN_TOKEN, Sandbox, type Nsqd } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { channelStats, connect, topicStats } from '../support/queues.js';
import { bytesOf, messageList, withSize } from '../support/wire.js';

const sandbox = new Sandbox();
const revoked = new Set<string>();
let server: Awaited<ReturnType<typeof authServer>>;
let nsqd: Nsqd;

function answerTo({ secret }: AuthRequest): object | Promise<object> {
  if (secret === 's3cret-hangs') return new Promise(() => {});
  if (secret === 's3cret-echo') return [200, `no such secret: ${secret}`];
  if (secret === 's3cret-huge') return { ttl: 1, identity: 'x'.repeat(2 ** 20) };
  if (secret === 's3cret-unknown' || revoked.has(secret)) return [403, `{"message":"${secret}"}`];
  const authorizations = secret === 's3cret-none' ? [] : [grant('^shop\\.', ['^$', '^billing$'])];
  return { ttl: 1, identity: 'ada', identity_url: 'https://id.example/ada', authorizations };
}

beforeAll(async () => {
  server = await authServer(sandbox, answerTo);
  const broken = await authServer(sandbox, () => [500, '']);
  nsqd = await sandbox.nsqd(
    `--auth-http-address=${server.address}`,
    `--auth-http-address=http://user:s3cret-login@${broken.address}/auth?key=s3cret-key`,
    '--http-client-request-timeout=2500ms',
    `--admin-token-file=${sandbox.file('token', ADMIN_TOKEN)}`,
    '--log-level=debug',
  );
});
afterAll(() => sandbox.cleanUp());

const auth = (secret: string | Buffer) => bytesOf('AUTH\n', withSize(secret));

async function loggedIn(secret = 's3cret') {
  const client = await connect(sandbox, nsqd);
  expect(await client.ask(auth(secret))).toBe(
    '{"identity":"ada","identity_url":"https://id.example/ada","permission_count":1}',
  );
  return client;
}

test('a client may do what it was granted, and /stats says who it is', async () => {
  const client = await loggedIn();
  await client.publish('shop.orders', 'a');
  await client.subscribe('shop.orders', 'billing', 1);
  expect((await client.message()).body).toBe('a');
  expect((await channelStats(nsqd, 'shop.orders', 'billing'))?.clients).toMatchObject([
    { authed: true, auth_identity: 'ada', auth_identity_url: 'https://id.example/ada' },
  ]);
});

test('peeking is no way around AUTH: it needs the admin token', async () => {
  await nsqd.api.publish('private', 'for the few');
  for (const route of ['/topic/peek?topic=private', '/channel/peek?topic=private&channel=c']) {
    expect((await nsqd.fetch(route)).status).toBe(401);
  }
  expect(await nsqd.api.peek('private')).toMatchObject([{ body: btoa('for the few') }]);
});

test("nor is a dead-letter topic, which would move one topic's messages to another", async () => {
  await nsqd.api.createTopic('private');
  const route = '/topic/limits?topic=private&max_attempts=1&dead_letter_topic=shop.mine';
  expect((await nsqd.fetch(route, { method: 'POST' })).status).toBe(401);
  await nsqd.api.setLimits({ dead_letter_topic: 'morgue' }, 'private');
  expect((await topicStats(nsqd, 'private'))?.limits).toEqual({ dead_letter_topic: 'morgue' });
});

test.each([
  ['PUB', 'bank', '', bytesOf('PUB bank\n', withSize('x'))],
  ['DPUB', 'bank', '', bytesOf('DPUB bank 1\n', withSize('x'))],
  ['MPUB', 'bank', '', bytesOf('MPUB bank\n', withSize(messageList(['x'])))],
  ['SUB', 'shop.new', 'audit', 'SUB shop.new audit\n'],
])(
  '%s needs AUTH and a grant, and creates nothing without',
  async (verb, topic, channel, input) => {
    expect(await (await connect(sandbox, nsqd)).ask(input)).toBe(
      `E_AUTH_FIRST AUTH required before ${verb}`,
    );
    expect(await (await loggedIn()).ask(input)).toBe(
      `E_UNAUTHORIZED AUTH failed for ${verb} on "${topic}" "${channel}"`,
    );
    expect(await topicStats(nsqd, topic)).toBeUndefined();
  },
);

test('a secret that is not UTF-8 reaches the server byte for byte', async () => {
  await (await connect(sandbox, nsqd)).ask(auth(Buffer.from('a b&\xff', 'latin1')));
  expect(server.requests.map(({ url }) => url)).toContain(
    '/auth?common_name=&remote_ip=127.0.0.1&secret=a+b%26%FF&tls=false',
  );
});

test.concurrent('expired grants are renewed in order, until the secret is revoked', async () => {
  const client = await loggedIn('s3cret-brief');
  const asked = () => server.requests.filter(({ secret }) => secret === 's3cret-brief').length;
  const sent: string[] = [];
  await eventually(async () => {
    sent.push(`${sent.length}`, `${sent.length + 1}`);
    client.send('PUB shop.ttl\n', withSize(sent.at(-2)!));
    client.send('MPUB shop.ttl\n', withSize(messageList([sent.at(-1)!])));
    expect([await client.next(), await client.next(), asked() > 1]).toEqual(['OK', 'OK', true]);
  });
  const reader = await (await loggedIn()).subscribe('shop.ttl', 'billing', 2500);
  expect((await reader.take(sent.length)).map(({ body }) => body)).toEqual(sent);

  revoked.add('s3cret-brief');
  await eventually(async () =>
    expect(await client.ask('PUB shop.late\n', withSize('x'))).toBe('E_AUTH_FAILED AUTH failed'),
  );
});

test.concurrent('a refusal says no more than NSQ does, and no secret is logged', async () => {
  const refusals = await Promise.all(
    ['none', 'unknown', 'echo', 'huge', 'hangs'].map(async (kind) => {
      // The wait outlasts two heartbeats, which must neither come nor drop the client.
      const client = await connect(sandbox, nsqd, { heartbeat_interval: 1000 });
      return [await client.ask(auth(`s3cret-${kind}`)), await client.next()];
    }),
  );
  expect(refusals).toEqual([
    ['E_UNAUTHORIZED AUTH no authorizations found', 'closed'],
    ...Array(4).fill(['E_AUTH_FAILED AUTH failed', 'closed']),
  ]);
  await eventually(() =>
    expect(nsqd.logs.map(({ reason }) => reason)).toEqual(
      expect.arrayContaining([
        'it answered 403',
        'the answer is not JSON',
        'its answer exceeds 1048576 bytes',
        'no answer within 2500 ms',
      ]),
    ),
  );
  const config = await (await nsqd.fetch('/config/auth_http_addresses')).json();
  expect(config).toEqual([server.address, expect.stringMatching(/^http:.*\/auth$/)]);
  expect(JSON.stringify([nsqd.logs, config])).not.toContain('s3cret');
});

test('POST carries the certificate name, and follows a 403 to HTTPS', async () => {
  const authority = await newAuthority(sandbox);
  const secure = await authServer(sandbox, answerTo, await authority.issue('auth'));
  const plain = await authServer(sandbox, () => [403, `{"https_port": ${secure.port}}`]);
  const node = await sandbox.nsqd(
    ...tlsFlags(await authority.issue('nsqd')),
    `--tls-root-ca-file=${authority.caFile}`,
    '--tls-client-auth-policy=require-verify',
    `--auth-http-address=${plain.address}`,
    '--auth-http-request-method=post',
  );
  const client = await connect(sandbox, node);
  const tls = { ca: authority.ca, ...(await authority.issue('worker')) };
  expect(await client.upgrade({ tls })).toMatchObject({ auth_required: true });
  expect(await client.ask(auth('żółć'))).toContain('"identity":"ada"');
  expect(secure.requests).toMatchObject([
    { method: 'POST', url: '/auth', headers: { 'content-type': 'application/json' } },
  ]);
  expect(JSON.parse(secure.requests[0]!.body)).toEqual({
    common_name: ['worker'],
    remote_ip: ['127.0.0.1'],
    secret: ['żółć'],
    tls: ['true'],
  });
});
