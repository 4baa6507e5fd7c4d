import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { Sandbox, type Admin } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { channelStats, createQueues, scrape, topicStats } from '../support/queues.js';
import { guardedCluster, recorder } from './cluster.js';

const sandbox = new Sandbox();
let cluster: Awaited<ReturnType<typeof guardedCluster>>;
let hook: Awaited<ReturnType<typeof recorder>>;
let admin: Admin;
/** Read-only, under a base path, and for one user. */
let restricted: Admin;

beforeAll(async () => {
  [cluster, hook] = await Promise.all([guardedCluster(sandbox), recorder(sandbox, () => '')]);
  const notify = `--notification-http-endpoint=http://user:pass@${hook.address}/hook`;
  const limits = [
    '--read-only',
    '--base-path=nsq/',
    '--admin-user=ada',
    '--allowed-host=nsq.example',
  ];
  [admin, restricted] = await Promise.all([
    sandbox.admin(...cluster.adminFlags, notify),
    sandbox.admin(...cluster.adminFlags, ...limits, '--allow-config-from-cidr=10.0.0.0/8'),
  ]);
  for (const node of cluster.nodes) {
    await createQueues(node, 'Orders', 'billing');
    await node.api.publish('Orders', 'secret');
  }
});
afterAll(() => sandbox.cleanUp());

const refusal = (status: number, message: string) => ({ status, body: { message } });
const DONE = { status: 200, body: { message: '' } };

test('a change with an empty channel name is not redirected to the topic', async () => {
  for (const call of ['DELETE /api/topics/Orders/', 'POST /api/topics/Orders//']) {
    expect(await admin.api(call, { action: 'empty' })).toEqual(refusal(404, 'NOT_FOUND'));
  }
});

test('changes reach every node with the token, and only those that happened are reported', async () => {
  for (const node of cluster.nodes) await createQueues(node, '..');
  const channel = '/api/topics/~../a%23ephemeral';
  expect(await admin.api('POST /api/topics', { topic: '..', channel: 'a#ephemeral' })).toEqual(
    DONE,
  );
  expect(await admin.api('POST /api/topics/none', { action: 'pause' })).toEqual(
    refusal(404, 'TOPIC_NOT_FOUND'),
  );
  expect(
    await admin.api(`POST ${channel}`, { action: 'pause' }, { 'x-forwarded-user': 'ada' }),
  ).toEqual(DONE);
  for (const node of cluster.nodes) {
    expect(await channelStats(node, '..', 'a#ephemeral')).toMatchObject({ paused: true });
  }
  expect(await admin.api('DELETE /api/topics/~..')).toEqual(DONE);
  for (const node of cluster.nodes) expect(await topicStats(node, '..')).toBeUndefined();
  expect(await cluster.lookupd.api.topics()).not.toContain('..');

  await eventually(() => expect(hook.requests).toHaveLength(4));
  expect(hook.requests[0]?.authorization).toBe(`Basic ${btoa('user:pass')}`);
  expect(hook.requests.map(({ body }) => JSON.parse(body))).toMatchObject([
    { action: 'create_topic', topic: '..' },
    { action: 'create_channel', channel: 'a#ephemeral' },
    { action: 'pause_channel', user: 'ada', url: `http://${admin.httpAddress}${channel}` },
    { action: 'delete_topic' },
  ]);
});

test.each<[string, object | string | undefined, number, string]>([
  ['POST /api/topics', { topic: 'a b' }, 400, 'INVALID_TOPIC'],
  ['POST /api/topics', { topic: 'a', channel: 7 }, 400, 'INVALID_CHANNEL'],
  ['POST /api/topics', '{', 400, 'INVALID_BODY'],
  ['POST /api/topics', ' '.repeat(4097), 413, 'BODY_TOO_BIG'],
  ['POST /api/topics/Orders', { action: 'redrive' }, 400, 'INVALID_ACTION'],
  ['POST /api/topics/Orders', { action: 'limits' }, 400, 'INVALID_LIMITS'],
  ['POST /api/topics/Orders', { action: 'limits', limits: { depth: 1 } }, 400, 'UNKNOWN_LIMIT'],
  [
    'POST /api/topics/Orders',
    { action: 'limits', limits: { max_depth: 0 } },
    400,
    'INVALID_MAX_DEPTH',
  ],
  ['POST /api/topics/Orders', { action: 'discard' }, 400, 'INVALID_IDS'],
  ['POST /api/topics/Orders/billing', { action: 'redrive', ids: {} }, 400, 'INVALID_IDS'],
  [
    'POST /api/topics/Orders',
    { action: 'discard', ids: { gone: ['0'.repeat(16)] } },
    404,
    'NODE_NOT_FOUND',
  ],
  ['POST /api/publish/Orders', '', 400, 'MSG_EMPTY'],
  ['POST /api/publish/Orders?defer=soon', 'x', 400, 'INVALID_DEFER'],
  ['GET /api/topics/Orders/none', undefined, 404, 'CHANNEL_NOT_FOUND'],
  ['DELETE /api/topics/none', undefined, 404, 'TOPIC_NOT_FOUND'],
  ['PUT /api/topics/Orders/billing', undefined, 405, 'METHOD_NOT_ALLOWED'],
  ['GET /static/..%2Fflags.js', undefined, 404, 'NOT_FOUND'],
])('bad request %#: %s', async (call, body, status, code) => {
  expect(await admin.api(call, body)).toEqual(refusal(status, code));
});

test('a redirect keeps the names as they are', async () => {
  const { headers } = await admin.fetch('/API/topics/Orders/a%23ephemeral/', { method: 'DELETE' });
  expect(headers.get('location')).toBe('/api/topics/Orders/a%23ephemeral');
});

test('an address in a request is never called', async () => {
  const { address, requests } = await recorder(sandbox, () => '{}');
  const unknown = refusal(404, 'NODE_NOT_FOUND');
  expect(await admin.api(`GET /api/nodes/${address}`)).toEqual(unknown);
  expect(await admin.api(`DELETE /api/nodes/${address}`, { topic: 'Orders' })).toEqual(unknown);
  expect((await admin.api(`GET /api/view/clients?node=${address}`)).body.clients).toEqual([]);
  const put = (list: string[]) => admin.api('PUT /config/nsqlookupd_http_addresses', list);
  expect(await put([address])).toEqual(refusal(400, 'LOOKUPD_NOT_IN_FLAGS'));
  expect((await put([cluster.lookupd.httpAddress])).body).toEqual([cluster.lookupd.httpAddress]);
  expect(requests).toEqual([]);
});

test('a browser on another site, or on a rebound name, is refused', async () => {
  const empty = (headers: Record<string, string>) =>
    admin.api('POST /api/topics/Orders/billing', { action: 'empty' }, headers);
  const foreign: Record<string, string>[] = [
    { 'sec-fetch-site': 'cross-site' },
    { 'sec-fetch-site': 'same-site' },
    { origin: 'http://other.example' },
    { origin: 'null' },
  ];
  for (const headers of foreign)
    expect(await empty(headers)).toEqual(refusal(403, 'CROSS_SITE_REQUEST'));
  const rebound = { host: 'other.example:4171', 'sec-fetch-site': 'same-origin' };
  expect(await empty(rebound)).toMatchObject(refusal(403, 'HOST_NOT_ALLOWED'));
  expect((await admin.api('GET /api/topics', undefined, rebound)).status).toBe(403);
  expect((await admin.api('GET /api/topics/Orders/billing')).body.depth).toBe(2);
  for (const host of ['localhost:1', '[::1]:1', 'NSQ.example']) {
    expect((await restricted.api('GET /nsq/ping', undefined, { host })).body).toBe('OK');
  }
});

test('read-only refuses even an admin, and only an admin sees messages', async () => {
  const ada = { 'x-forwarded-user': 'ada' };
  const forbidden = refusal(403, 'FORBIDDEN');
  expect(await restricted.api('DELETE /nsq/api/topics/Orders', undefined, ada)).toEqual(forbidden);
  expect(await restricted.api('POST /nsq/api/publish/Orders', 'x', ada)).toEqual(forbidden);
  expect(await restricted.api('GET /nsq/config/log_level', undefined, ada)).toEqual(forbidden);
  const peek = 'GET /nsq/api/view/messages?topic=Orders&channel=billing';
  expect(await restricted.api(peek)).toEqual(forbidden);
  await eventually(async () => {
    expect((await restricted.api(peek, undefined, ada)).body.messages).toMatchObject([
      { body: btoa('secret') },
      { body: btoa('secret') },
    ]);
  });
  expect((await restricted.api('GET /nsq/topics/Orders')).body).toContain('"/nsq/static/main.js"');
  expect((await restricted.api('GET /readyz')).body).toBe('OK');
});

test('a node that dies is remembered, and named by each change that misses it', async () => {
  const [, dying] = cluster.nodes;
  await dying.stop('SIGKILL');
  await eventually(async () => {
    expect(await admin.api('POST /api/topics/Orders', { action: 'pause' })).toEqual(
      refusal(
        200,
        `WARNING: ${dying.httpAddress}: it is down, and gets the change when it returns`,
      ),
    );
  });
  expect(await scrape(admin)).toMatchObject({
    'nsq_admin_nodes{state="up"}': 1,
    'nsq_admin_nodes{state="down"}': 1,
  });

  await cluster.lookupd.stop('SIGKILL');
  expect((await admin.api('GET /api/topics')).status).toBe(502);
  const { body } = await admin.api('GET /api/topics/Orders/billing');
  expect(body).toMatchObject({ depth: 1, message: expect.stringContaining('ECONNREFUSED') });
});
