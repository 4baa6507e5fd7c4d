import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { Sandbox, type Nsqd } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { bodiesOf, connect, topicStats } from '../support/queues.js';
import { bytesOf, int32, messageList, NsqdWire, Wire, withSize } from '../support/wire.js';

const sandbox = new Sandbox();
let nsqd: Nsqd;
beforeAll(async () => {
  nsqd = await sandbox.nsqd(
    '--max-msg-size=100',
    '--max-body-size=300',
    '--max-channel-consumers=1',
  );
});
afterAll(() => sandbox.cleanUp());

const identify = (fields: object) => bytesOf('IDENTIFY\n', withSize(JSON.stringify(fields)));
const ID = '0123456789abcdef';

describe('a fatal error is sent, and then the connection closes', () => {
  test.each([
    ['E_INVALID invalid command pub', 'pub t\n'],
    ['E_INVALID invalid command ', '\n'],
    ['E_INVALID PUB insufficient number of parameters', 'PUB\n'],
    ['E_INVALID DPUB insufficient number of parameters', 'DPUB t\n'],
    ['E_INVALID SUB insufficient number of parameters', 'SUB t\n'],
    ['E_INVALID cannot RDY in current state', 'RDY 1\n'],
    ['E_INVALID cannot FIN in current state', `FIN ${ID}\n`],
    ['E_INVALID cannot CLS in current state', 'CLS\n'],
    ['E_INVALID DPUB could not parse timeout -1', 'DPUB t -1\n'],
    [
      'E_INVALID DPUB could not parse timeout 99999999999999999999',
      'DPUB t 99999999999999999999\n',
    ],
    ['E_INVALID DPUB timeout 3600001 out of range 0-3600000', 'DPUB t 3600001\n'],
    ['E_BAD_TOPIC PUB topic name "a/b" is not valid', 'PUB a/b\n'],
    ['E_BAD_TOPIC MPUB topic name "" is not valid', 'MPUB  t\n'],
    [`E_BAD_TOPIC SUB topic name "${'x'.repeat(65)}" is not valid`, `SUB ${'x'.repeat(65)} c\n`],
    ['E_BAD_CHANNEL SUB channel name "c#" is not valid', 'SUB t c#\n'],
    ['E_BAD_MESSAGE PUB invalid message body size 0', bytesOf('PUB t\n', int32(0))],
    ['E_BAD_MESSAGE PUB invalid message body size -1', bytesOf('PUB t\n', int32(-1))],
    ['E_BAD_MESSAGE PUB message too big 101 > 100', bytesOf('PUB t\n', int32(101))],
    ['E_BAD_BODY MPUB body too big 301 > 300', bytesOf('MPUB t\n', int32(301))],
    ['E_BAD_BODY MPUB invalid message count 0', bytesOf('MPUB t\n', int32(4), int32(0))],
    ['E_BAD_BODY MPUB invalid message count 60', bytesOf('MPUB t\n', int32(4), int32(60))],
    [
      'E_BAD_MESSAGE MPUB invalid message(1) body size 0',
      bytesOf('MPUB t\n', withSize(messageList(['a', '']))),
    ],
    [
      'E_BAD_BODY MPUB body too big 316 > 300',
      bytesOf('MPUB t\n', int32(9), messageList(Array(3).fill('x'.repeat(100)))),
    ],
    ['E_BAD_BODY IDENTIFY failed to decode JSON body', bytesOf('IDENTIFY\n', withSize('{'))],
    ['E_BAD_BODY IDENTIFY failed to decode JSON body', identify({ msg_timeout: 1000.5 })],
    [
      'E_BAD_BODY IDENTIFY heartbeat interval (999) is invalid',
      identify({ heartbeat_interval: 999 }),
    ],
    ['E_BAD_BODY IDENTIFY msg timeout (-1) is invalid', identify({ msg_timeout: -1 })],
    ['E_BAD_BODY IDENTIFY sample rate (100) is invalid', identify({ sample_rate: 100 })],
    ['E_AUTH_DISABLED AUTH disabled', bytesOf('AUTH\n', withSize('secret'))],
  ])('%s', async (error, input) => {
    const client = await connect(sandbox, nsqd);
    expect(await client.ask(input, 'PUB t\n', withSize('never runs'))).toBe(error);
    expect(await client.next()).toBe('closed');
    expect(await topicStats(nsqd, 't')).toBeUndefined();
  });

  test.each([
    ['E_INVALID RDY count 2501 out of range 0-2500', 'RDY 2501\n'],
    ['E_INVALID RDY could not parse count 1.0', 'RDY 1.0\n'],
    ['E_INVALID FIN insufficient number of params', 'FIN\n'],
    ['E_INVALID REQ insufficient number of params', `REQ ${ID}\n`],
    ['E_INVALID REQ could not parse timeout -1', `REQ ${ID} -1\n`],
    ['E_INVALID invalid message ID', 'TOUCH 123\n'],
    ['E_INVALID cannot SUB in current state', 'SUB s c\n'],
    ['E_INVALID cannot IDENTIFY in current state', 'IDENTIFY\n'],
  ])('%s', async (error, input) => {
    const client = await (await connect(sandbox, nsqd)).subscribe('s', 'c', 0);
    expect(await client.ask(input)).toBe(error);
    expect(await client.next()).toBe('closed');
  });
});

test('a wrong magic is refused', async () => {
  const client = new NsqdWire(await Wire.open(nsqd.tcpAddress));
  expect(await client.ask('  V1')).toBe('E_BAD_PROTOCOL');
  expect(await client.next()).toBe('closed');
});

test('an endless line closes the connection without a frame', async () => {
  const client = await connect(sandbox, nsqd);
  expect(await client.ask('x'.repeat(16384))).toBe('closed');
});

test('a stream that ends inside a body says so, after answering what came before', async () => {
  const client = await connect(sandbox, nsqd);
  client.socket.end(bytesOf('PUB cut\n', withSize('whole'), 'PUB cut\n', int32(9), 'half'));
  expect(await client.next()).toBe('OK');
  expect(await client.next()).toBe('E_BAD_MESSAGE PUB failed to read message body');
  expect(await topicStats(nsqd, 'cut')).toMatchObject({ depth: 1 });
});

test('an unknown id is an error that leaves the connection open', async () => {
  const client = await (await connect(sandbox, nsqd)).subscribe('ids', 'c', 0);
  expect(await client.ask(`FIN ${ID}\n`)).toBe(`E_FIN_FAILED FIN ${ID} failed ID not in flight`);
  expect(await client.ask(`REQ ${ID} 0\n`)).toBe(`E_REQ_FAILED REQ ${ID} failed ID not in flight`);
  expect(await client.ask('NOP\r\nCLS\n')).toBe('CLOSE_WAIT');
});

test('pipelined commands are answered in order, whatever they wait for', async () => {
  const client = await connect(sandbox, nsqd);
  client.send(
    ...['PUB one\n', withSize('a'), 'DPUB two 0\n', withSize('b'), 'SUB one c\n'],
    ...[`FIN ${ID}\n`, 'MPUB one\n', withSize(messageList(['c', 'd'])), 'CLS\n', 'BAD\n'],
  );
  const replies = [];
  for (let count = 0; count < 8; count++) replies.push(await client.next());
  expect(replies).toEqual([
    ...['OK', 'OK', 'OK', `E_FIN_FAILED FIN ${ID} failed ID not in flight`],
    ...['OK', 'CLOSE_WAIT', 'E_INVALID invalid command BAD', 'closed'],
  ]);
});

test("MPUB's total may be inexact", async () => {
  const client = await connect(sandbox, nsqd);
  await client.expectOk('MPUB inexact\n', int32(1), messageList(['first', 'second']));
  await client.subscribe('inexact', 'c', 2);
  expect(bodiesOf(await client.take(2))).toEqual(['first', 'second']);
});

test('IDENTIFY negotiates, with keys in any case', async () => {
  const client = await connect(sandbox, nsqd);
  const fields = { Feature_Negotiation: true, msg_timeout: 5000, hostname: null, long_id: 1 };
  expect(JSON.parse((await client.ask(identify(fields))) as string)).toEqual({
    max_rdy_count: 2500,
    version: expect.stringMatching(/^1\.3\.0\+nsqube\./),
    max_msg_timeout: 900_000,
    msg_timeout: 5000,
    tls_v1: false,
    deflate: false,
    deflate_level: 6,
    max_deflate_level: 6,
    snappy: false,
    sample_rate: 0,
    auth_required: false,
    output_buffer_size: 16384,
    output_buffer_timeout: 250,
  });
});

test('a client that answers heartbeats stays, and a silent one is dropped', async () => {
  const [talker, silent] = await Promise.all(
    [1, 2].map(() => connect(sandbox, nsqd, { heartbeat_interval: 1000 })),
  );
  for (let beat = 0; beat < 3; beat++) expect(await talker!.ask('NOP\n')).toBe('_heartbeat_');
  await eventually(() => expect(silent!.closed).toBe(true));
  await talker!.publish('alive', 'yes');
});

test('SUB needs heartbeats', async () => {
  const client = await connect(sandbox, nsqd, { heartbeat_interval: -1 });
  expect(await client.ask('SUB t c\n')).toBe('E_INVALID cannot SUB with heartbeats disabled');
});

test('--max-channel-consumers limits a channel', async () => {
  await (await connect(sandbox, nsqd)).subscribe('full', 'c', 0);
  expect(await (await connect(sandbox, nsqd)).ask('SUB full c\n')).toBe(
    'E_SUB_FAILED SUB failed consumers for full:c exceeds limit of 1',
  );
});
