import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { Sandbox, type Nsqd } from '../support/daemons.js';
import { bodiesOf, connect, createQueues, scrape, topicStats } from '../support/queues.js';
import { bytesOf, int32, messageList } from '../support/wire.js';

const sandbox = new Sandbox();
let nsqd: Nsqd;
beforeAll(async () => {
  nsqd = await sandbox.nsqd('--max-msg-size=10', '--max-body-size=200');
  await createQueues(nsqd, 'known', 'c');
});
afterAll(() => sandbox.cleanUp());

const post = (route: string, body?: string | Buffer, headers?: Record<string, string>) =>
  nsqd.fetch(route, { method: 'POST', body, headers });

test.each([
  ['/pub?topic=t', 'x'.repeat(11), 413, 'MSG_TOO_BIG'],
  ['/pub?topic=t', '', 400, 'MSG_EMPTY'],
  ['/pub', 'x', 400, 'MISSING_ARG_TOPIC'],
  ['/pub?topic=a%2Fb', 'x', 400, 'INVALID_TOPIC'],
  ['/pub?topic=t&defer=1.5', 'x', 400, 'INVALID_DEFER'],
  ['/pub?topic=t&defer=3600001', 'x', 400, 'INVALID_DEFER'],
  ['/pub?topic=t%zz', 'x', 400, 'INVALID_REQUEST'],
  ['/pub?topic=t;x', 'x', 400, 'INVALID_REQUEST'],
  ['/mpub?topic=t', 'x\n'.repeat(101), 413, 'BODY_TOO_BIG'],
  ['/mpub?topic=t', `fine\n${'x'.repeat(11)}`, 413, 'MSG_TOO_BIG'],
  ['/mpub?topic=t&binary=true', int32(0), 413, 'BAD_BODY'],
  ['/mpub?topic=t&binary', bytesOf(int32(1), int32(5), 'ab'), 413, 'BAD_MESSAGE'],
  ['/topic/create?topic=', '', 400, 'INVALID_TOPIC'],
  ['/topic/delete?topic=t', '', 404, 'TOPIC_NOT_FOUND'],
  ['/topic/pause', '', 400, 'MISSING_ARG_TOPIC'],
  ['/channel/create?topic=t&channel=c', '', 404, 'TOPIC_NOT_FOUND'],
  ['/channel/create?topic=known', '', 400, 'MISSING_ARG_CHANNEL'],
  ['/channel/create?topic=known&channel=a+b', '', 400, 'INVALID_ARG_CHANNEL'],
  ['/channel/empty?topic=known&channel=d', '', 404, 'CHANNEL_NOT_FOUND'],
  ['/handover', 'x', 403, 'ADMIN_TOKEN_NOT_CONFIGURED'],
  ['/stats', '', 405, 'METHOD_NOT_ALLOWED'],
  ['/put?topic=t', 'x', 404, 'NOT_FOUND'],
])('POST %s is refused, and creates nothing (%#)', async (route, body, status, message) => {
  const response = await post(route, body);
  expect([response.status, await response.json()]).toEqual([status, { message }]);
  expect(response.headers.get('x-nsq-content-type')).toBe('nsq; version=1.0');
  expect(await topicStats(nsqd, 't')).toBeUndefined();
});

test('a body is bytes, whatever type it claims, and /mpub splits text or binary', async () => {
  await post('/pub?topic=in&topic=other', '{not json', { 'content-type': 'application/json' });
  await post('/pub?topic=in', 'a=b', { 'content-type': 'no type' });
  await post('/mpub?topic=in', 'one\r\n\ntwo');
  await post('/mpub?topic=in&binary=1', bytesOf(messageList(['x\ny', 'z']), 'trailing'));
  expect(await (await post('/mpub?topic=in', '')).text()).toBe('OK');
  const reader = await (await connect(sandbox, nsqd)).subscribe('in', 'c', 9);
  expect(bodiesOf(await reader.take(6))).toEqual(['{not json', 'a=b', 'one\r', 'two', 'x\ny', 'z']);
  await reader.roundTrip();
});

test('a chunked body is held to the same limit', async () => {
  const body = new Blob(['x'.repeat(11)]).stream();
  const response = await nsqd.fetch('/pub?topic=t', { method: 'POST', body, duplex: 'half' });
  expect(response.status).toBe(413);
});

test('methods and near misses are answered as by NSQ', async () => {
  const head = await nsqd.fetch('/ping', { method: 'HEAD' });
  expect([head.status, head.headers.get('allow')]).toEqual([405, 'GET, OPTIONS']);
  expect((await nsqd.fetch('/pub', { method: 'OPTIONS' })).status).toBe(200);
  const moved = await post('/PUB/?topic=t', 'x');
  expect([moved.status, moved.headers.get('location')]).toEqual([307, '/pub?topic=t']);
  expect((await nsqd.fetch('/info/')).status).toBe(301);
});

test('/ping, the probes and /info describe a healthy node', async () => {
  for (const route of ['/ping', '/healthz', '/readyz']) {
    expect(await (await nsqd.fetch(route)).text()).toBe('OK');
  }
  const info = JSON.parse(await (await nsqd.fetch('/info')).text());
  expect(`${info.broadcast_address}:${info.tcp_port}`).toBe(nsqd.tcpAddress);
  expect(info.max_heartbeat_interval).toBe(60e9);
});

test('/stats filters, and lists every topic of a producer', async () => {
  const producer = await connect(sandbox, nsqd, { hostname: 'line\nbreak', user_agent: 'ua' });
  await producer.publish('p1', 'a', 'b');
  await producer.publish('p2', 'c');
  expect((await nsqd.api.stats()).producers).toMatchObject([
    {
      pub_counts: [
        { topic: 'p1', count: 2 },
        { topic: 'p2', count: 1 },
      ],
    },
  ]);
  expect(await nsqd.api.stats({ topic: 'unknown' })).toMatchObject({
    topics: null,
    producers: null,
  });
  expect(await nsqd.api.stats({ topic: 'p1', channel: 'c' })).toMatchObject({ topics: [] });
  expect(await nsqd.api.stats({ topic: 'known', includeClients: false })).toMatchObject({
    topics: [{ channels: [{ clients: null, e2e_processing_latency: { count: 0 } }] }],
    producers: null,
  });
  const text = await (await nsqd.fetch('/stats?topic=p1')).text();
  expect(text).toContain('   [p1             ] depth: 2     be-depth: 2     msgs: 2        e2e%: ');
  expect(text).toMatch(/\[V2 line\?break:\d+ ua *\] msgs: 2 +topics: p1=2 connected: \d+s/);
});

test('metrics agree with /stats, and name no ephemeral queue or deleted one', async () => {
  const reader = await (await connect(sandbox, nsqd)).subscribe('seen', 'c', 2);
  await (await connect(sandbox, nsqd)).subscribe('inbox#ephemeral', 'c', 0);
  await (await connect(sandbox, nsqd)).subscribe('seen', 'tail#ephemeral', 0);
  await post('/mpub?topic=seen', 'a\nb\nc\nd\ne\nf');
  reader.send(`REQ ${(await reader.message()).id} 60000\n`);
  await reader.take(2, { finish: false });

  const metrics = await scrape(nsqd);
  const channel = '{topic="seen",channel="c"}';
  expect(metrics).toMatchObject({
    'nsq_topic_messages_total{topic="seen"}': 6,
    [`nsq_channel_depth${channel}`]: 3,
    [`nsq_channel_in_flight${channel}`]: 2,
    [`nsq_channel_deferred${channel}`]: 1,
    [`nsq_channel_requeues_total${channel}`]: 1,
    nsq_node_ephemeral_topics: 1,
    nsq_node_ephemeral_channels: 2,
  });
  expect((await topicStats(nsqd, 'seen'))?.channels[0]).toMatchObject({
    depth: 3,
    in_flight_count: 2,
    deferred_count: 1,
    requeue_count: 1,
  });
  expect(Object.keys(metrics).filter((key) => /#ephemeral|127\.0\.0\.1/.test(key))).toEqual([]);

  const page = await (await nsqd.fetch('/metrics')).text();
  for (const [, name, type] of page.matchAll(/^# TYPE (\S+) (\S+)$/gm)) {
    expect([name, type === 'counter']).toEqual([name, name!.endsWith('_total')]);
  }
  await nsqd.api.deleteTopic('seen');
  expect(Object.keys(await scrape(nsqd)).filter((key) => key.includes('"seen"'))).toEqual([]);
});
