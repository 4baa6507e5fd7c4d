import { afterEach, beforeEach, expect, test } from '@jest/globals';
import { Sandbox, type Lookupd } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { scrape } from '../support/queues.js';
import { bytesOf, int32, Wire, withSize } from '../support/wire.js';

const sandbox = new Sandbox();
let lookupd: Lookupd;
beforeEach(async () => {
  lookupd = await sandbox.lookupd('--warm-up=1h');
});
afterEach(() => sandbox.cleanUp());

const identity = { broadcast_address: 'node', tcp_port: 4150, http_port: 4151, version: '1.3.0' };
const identify = (fields: object = identity) =>
  bytesOf('IDENTIFY\n', withSize(JSON.stringify(fields)));

async function talk(replies: number, ...parts: (string | Buffer)[]) {
  const wire = new Wire(await Wire.open(lookupd.tcpAddress));
  sandbox.defer(() => wire.socket.destroy());
  wire.send(...parts);
  const texts = [];
  while (texts.length < replies) texts.push((await wire.read())?.toString() ?? 'closed');
  return { wire, texts };
}

test('a node registers, is found, and is gone with its connection', async () => {
  const { wire, texts } = await talk(
    5,
    '  V1PING\n',
    identify(),
    'REGISTER t c\n REGISTER u \r\nREGISTER i#ephemeral\n',
  );
  expect(texts).toEqual([
    'OK',
    expect.stringContaining('"broadcast_address":"127.0.0.1"'),
    'OK',
    'OK',
    'OK',
  ]);
  const producer = {
    ...identity,
    hostname: '',
    remote_address: `127.0.0.1:${wire.socket.localPort}`,
  };
  expect(await lookupd.api.lookup('t')).toEqual({ channels: ['c'], producers: [producer] });

  await lookupd.api.tombstone('t', 'node:4151');
  expect((await lookupd.api.lookup('t')).producers).toEqual([]);
  expect(await lookupd.api.nodes()).toEqual([
    { ...producer, topics: ['t', 'u', 'i#ephemeral'], tombstones: [true, false, false] },
  ]);
  expect(await (await lookupd.fetch('/debug')).json()).toMatchObject({
    'client::': [{ id: producer.remote_address }],
    'topic:t:': [{ tombstoned: true }],
    'channel:t:c': [{ tombstoned: false }],
  });
  expect(await scrape(lookupd)).toMatchObject({
    nsq_lookupd_nodes: 1,
    nsq_lookupd_topics: 3,
    nsq_lookupd_channels: 1,
    nsq_lookupd_tombstones: 1,
  });

  wire.socket.end();
  await eventually(async () => expect(await lookupd.api.nodes()).toEqual([]));
  expect(await lookupd.api.topics()).toEqual(['t', 'u']);
  expect(await lookupd.api.channels('t')).toEqual(['c']);
});

test('each protocol error is sent, and closes the connection', async () => {
  const cases: [string, ...(string | Buffer)[]][] = [
    ['E_INVALID invalid command SUB', 'SUB t c\n'],
    ['E_INVALID client must IDENTIFY', 'REGISTER t\n'],
    ['E_BAD_BODY IDENTIFY invalid body size -1', bytesOf('IDENTIFY\n', int32(-1))],
    [
      'E_BAD_BODY IDENTIFY body too big 2147483647 > 65536',
      bytesOf('IDENTIFY\n', int32(2 ** 31 - 1)),
    ],
    ['E_BAD_BODY IDENTIFY failed to decode JSON body', identify([])],
    ['E_BAD_BODY IDENTIFY missing fields', identify({ ...identity, tcp_port: 0 })],
    ['E_INVALID cannot IDENTIFY again', identify(), identify()],
    ['E_INVALID UNREGISTER insufficient number of params', identify(), 'UNREGISTER\n'],
    ["E_BAD_TOPIC REGISTER topic name '*' is not valid", identify(), 'REGISTER *\n'],
    ["E_BAD_CHANNEL REGISTER channel name 'a:b' is not valid", identify(), 'REGISTER t a:b\n'],
  ];
  for (const [error, ...commands] of cases) {
    const { texts } = await talk(commands.length + 1, '  V1', ...commands, 'PING\n');
    expect(texts.slice(-2)).toEqual([error, 'closed']);
  }
  expect((await talk(2, '  V2')).texts).toEqual(['E_BAD_PROTOCOL', 'closed']);
  expect((await talk(1, '  V1', 'x'.repeat(16384))).texts).toEqual(['closed']);
  expect(await lookupd.api.nodes()).toEqual([]);
});

test('names are created and deleted over HTTP, and * is no wildcard', async () => {
  const { api } = lookupd;
  await api.createTopic('t');
  await api.createChannel('u', 'c');
  await api.deleteTopic('*');
  expect(await api.lookup('u')).toEqual({ channels: ['c'], producers: [] });
  await api.deleteChannel('u', 'c');
  await api.deleteTopic('t');
  expect([await api.topics(), await api.channels('u'), await api.channels('t')]).toEqual([
    ['u'],
    [],
    [],
  ]);

  for (const [method, route, status, message] of [
    ['GET', '/lookup', 400, 'MISSING_ARG_TOPIC'],
    ['GET', '/lookup?topic=*', 404, 'TOPIC_NOT_FOUND'],
    ['POST', '/topic/create?topic=*', 400, 'INVALID_ARG_TOPIC'],
    ['POST', '/channel/create?topic=u', 400, 'MISSING_ARG_CHANNEL'],
    ['POST', '/channel/delete?topic=u&channel=c', 404, 'CHANNEL_NOT_FOUND'],
    ['POST', '/topic/tombstone?topic=u', 400, 'MISSING_ARG_NODE'],
  ] as const) {
    const response = await lookupd.fetch(route, { method });
    expect([route, response.status, await response.json()]).toEqual([route, status, { message }]);
    expect(response.headers.get('x-nsq-content-type')).toBe('nsq; version=1.0');
  }
});

test('it is alive at once, and ready once nodes have registered', async () => {
  const status = async (route: string) => (await lookupd.fetch(route)).status;
  expect([await status('/ping'), await status('/healthz'), await status('/readyz')]).toEqual([
    200, 200, 503,
  ]);
  await talk(1, '  V1', identify());
  await eventually(async () => expect(await status('/readyz')).toBe(200));
});
