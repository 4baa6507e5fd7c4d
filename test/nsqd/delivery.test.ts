import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { Sandbox, type Nsqd } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import {
  bodiesOf,
  channelNames,
  channelStats,
  connect,
  createQueues,
  numbered,
  topicStats,
} from '../support/queues.js';
import { withSize } from '../support/wire.js';

const sandbox = new Sandbox();
let nsqd: Nsqd;
beforeAll(async () => {
  nsqd = await sandbox.nsqd('--node-id=171', '--mem-queue-size=5');
});
afterAll(() => sandbox.cleanUp());

const client = (identify?: object) => connect(sandbox, nsqd, identify);
const consumer = async (topic: string, channel: string, ready: number, identify?: object) =>
  (await client(identify)).subscribe(topic, channel, ready);
const publish = async (topic: string, ...bodies: (string | Buffer)[]) =>
  (await client()).publish(topic, ...bodies);

test('every channel gets each message, with one id and its publish time', async () => {
  const [a, b] = [await consumer('fan', 'a', 10), await consumer('fan', 'b', 10)];
  const before = BigInt(Date.now()) * 1_000_000n;
  const binary = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
  await publish('fan', 'one', binary, 'three');
  const messages = await a.take(3);
  expect(bodiesOf(messages)).toEqual(['one', binary.toString('latin1'), 'three']);
  expect(await b.take(3)).toEqual(messages);
  expect(new Set(messages.map(({ id }) => id)).size).toBe(3);
  for (const { id, attempts, timestamp } of messages) {
    expect(id).toMatch(/^0ab[0-9a-f]{13}$/);
    expect(attempts).toBe(1);
    expect(timestamp >= before && timestamp <= BigInt(Date.now()) * 1_000_000n).toBe(true);
  }
});

test('the first channel gets the backlog, and a later one does not', async () => {
  await publish('late', 'old');
  expect(await topicStats(nsqd, 'late')).toMatchObject({ depth: 1, message_bytes: 3 });
  const [first, second] = [await consumer('late', 'a', 9), await consumer('late', 'b', 9)];
  await publish('late', 'new');
  expect(bodiesOf(await first.take(2))).toEqual(['old', 'new']);
  expect(bodiesOf(await second.take(1))).toEqual(['new']);
});

test('RDY is a standing ceiling on messages in flight', async () => {
  await publish('rdy', ...numbered(5));
  const reader = await consumer('rdy', 'c', 2);
  const [first] = await reader.take(2, { finish: false });
  await reader.roundTrip();
  reader.send(`FIN ${first!.id}\n`);
  expect((await reader.message()).body).toBe('m2');
  expect(await channelStats(nsqd, 'rdy', 'c')).toMatchObject({
    depth: 2,
    in_flight_count: 2,
    clients: [{ ready_count: 2, in_flight_count: 2, message_count: 3, finish_count: 1, state: 3 }],
  });
});

test('consumers of one channel share its messages', async () => {
  const readers = [await consumer('share', 'c', 100), await consumer('share', 'c', 100)];
  await Promise.all(readers.map((reader) => reader.roundTrip()));
  await publish('share', ...numbered(10));
  const taken = await Promise.all(readers.map((reader) => reader.take(5, { finish: false })));
  expect(bodiesOf(taken.flat()).sort()).toEqual(numbered(10));
  const { id } = taken[0]![0]!;
  expect(await readers[1]!.ask(`FIN ${id}\n`)).toBe(
    `E_FIN_FAILED FIN ${id} failed client does not own message`,
  );
});

test('REQ brings a message back with one more attempt, and not before its delay', async () => {
  await publish('req', 'again');
  const reader = await consumer('req', 'c', 1);
  const first = await reader.message();
  expect(await reader.ask(`REQ ${first.id} 0\n`)).toEqual({ ...first, attempts: 2 });
  const sentAt = performance.now();
  expect(await reader.ask(`REQ ${first.id} 300\n`)).toEqual({ ...first, attempts: 3 });
  expect(performance.now() - sentAt).toBeGreaterThanOrEqual(300);
  reader.send(`REQ ${first.id} 999999999999\n`);
  await reader.roundTrip();
  expect(await channelStats(nsqd, 'req', 'c')).toMatchObject({
    depth: 0,
    in_flight_count: 0,
    deferred_count: 1,
    requeue_count: 3,
  });
});

test('an unanswered message times out, also when its consumer has gone', async () => {
  await publish('slow', 'x');
  const gone = await consumer('slow', 'c', 1, { msg_timeout: 1000 });
  const first = await gone.message();
  gone.socket.destroy();
  expect(await (await consumer('slow', 'c', 1)).message()).toEqual({ ...first, attempts: 2 });
  expect(await channelStats(nsqd, 'slow', 'c')).toMatchObject({
    timeout_count: 1,
    requeue_count: 0,
  });
});

test('TOUCH puts the timeout off', async () => {
  await publish('touch', 'touched', 'left');
  const reader = await consumer('touch', 'c', 2, { msg_timeout: 1000 });
  const [touched] = await reader.take(2, { finish: false });
  const toucher = setInterval(() => reader.send(`TOUCH ${touched!.id}\n`), 50);
  const again = await reader.take(2, { finish: false }).finally(() => clearInterval(toucher));
  expect(again.map(({ body, attempts }) => [body, attempts])).toEqual([
    ['left', 2],
    ['left', 3],
  ]);
});

test.each([
  ['before', true],
  ['after', false],
])('DPUB keeps its delay when the channel is made %s it', async (topic, channelFirst) => {
  if (channelFirst) await createQueues(nsqd, topic, 'c');
  const publisher = await client();
  const sentAt = performance.now();
  await publisher.expectOk(`DPUB ${topic} 3600000\n`, withSize('in an hour'));
  await publisher.expectOk(`DPUB ${topic} 400\n`, withSize('soon'));
  expect(await (await consumer(topic, 'c', 9)).message()).toMatchObject({
    body: 'soon',
    attempts: 1,
  });
  expect(performance.now() - sentAt).toBeGreaterThanOrEqual(400);
  expect(await topicStats(nsqd, topic)).toMatchObject({
    depth: 0,
    channels: [{ depth: 0, deferred_count: 1, message_count: 2 }],
  });
});

test('no message follows CLOSE_WAIT, and those in flight can still be finished', async () => {
  await publish('cls', 'a', 'b');
  const reader = await consumer('cls', 'c', 1);
  const { id } = await reader.message();
  expect(await reader.ask('CLS\n')).toBe('CLOSE_WAIT');
  reader.send(`FIN ${id}\nRDY 5\n`);
  await reader.roundTrip();
  expect(await channelStats(nsqd, 'cls', 'c')).toMatchObject({
    depth: 1,
    in_flight_count: 0,
    clients: [{ state: 4 }],
  });
});

test('a paused topic gives its backlog to every channel made meanwhile', async () => {
  await createQueues(nsqd, 'held', 'a');
  await nsqd.api.topicAction('pause', 'held');
  await publish('held', 'x', 'y');
  await nsqd.api.createChannel('held', 'b');
  expect(await topicStats(nsqd, 'held')).toMatchObject({
    depth: 2,
    channels: [{ depth: 0 }, { depth: 0 }],
  });
  await nsqd.api.topicAction('unpause', 'held');
  expect(await topicStats(nsqd, 'held')).toMatchObject({
    depth: 0,
    channels: [{ depth: 2 }, { depth: 2 }],
  });
});

test('a paused channel fills, and delivers once it is resumed', async () => {
  const reader = await consumer('still', 'c', 1);
  await nsqd.api.channelAction('pause', 'still', 'c');
  await publish('still', 'x');
  await reader.roundTrip();
  await nsqd.api.channelAction('unpause', 'still', 'c');
  expect((await reader.message()).body).toBe('x');
});

test("emptying a topic leaves its channels' messages", async () => {
  await createQueues(nsqd, 'part', 'c');
  await publish('part', 'kept');
  await nsqd.api.topicAction('pause', 'part');
  await publish('part', 'dropped');
  await nsqd.api.publish('part', 'dropped too', 1);
  await nsqd.api.topicAction('empty', 'part');
  await nsqd.api.topicAction('unpause', 'part');
  await publish('part', 'later');
  expect(await channelStats(nsqd, 'part', 'c')).toMatchObject({ depth: 2, deferred_count: 0 });
  expect(bodiesOf(await (await consumer('part', 'c', 9)).take(2))).toEqual(['kept', 'later']);
});

test('emptying a channel drops queued, deferred and in-flight messages', async () => {
  const reader = await consumer('wipe', 'c', 1);
  await publish('wipe', 'a', 'b');
  await nsqd.api.publish('wipe', 'c', 60_000);
  const { id } = await reader.message();
  await nsqd.api.channelAction('empty', 'wipe', 'c');
  expect(await channelStats(nsqd, 'wipe', 'c')).toMatchObject({
    depth: 0,
    in_flight_count: 0,
    deferred_count: 0,
    message_count: 3,
  });
  expect(await reader.ask(`FIN ${id}\n`)).toMatch(/^E_FIN_FAILED/);
  await publish('wipe', 'd');
  expect((await reader.message()).body).toBe('d');
});

test('deleting a topic closes its consumers, and a new one repeats no id', async () => {
  const reader = await consumer('doomed', 'c', 1);
  await publish('doomed', 'a', 'b');
  const old = await reader.message();
  await nsqd.api.deleteTopic('doomed');
  expect(await reader.next()).toBe('closed');
  await publish('doomed', 'c');
  const fresh = await (await consumer('doomed', 'c', 1)).message();
  expect(fresh.body).toBe('c');
  expect(fresh.id > old.id).toBe(true);
});

test('an ephemeral channel drops what it has no room for, and goes with its last consumer', async () => {
  await createQueues(nsqd, 'tail', 'kept');
  const reader = await consumer('tail', 'c#ephemeral', 0);
  await publish('tail', ...numbered(8));
  expect(await topicStats(nsqd, 'tail')).toMatchObject({
    channels: [{ depth: 5, backend_depth: 0 }, { depth: 8 }],
  });
  reader.send('RDY 9\n');
  expect(bodiesOf(await reader.take(5))).toEqual(numbered(5));
  reader.socket.end();
  await eventually(async () => expect(await channelNames(nsqd, 'tail')).toEqual(['kept']));
});

test('an ephemeral topic is bounded, and goes with its last channel', async () => {
  const topic = 'inbox#ephemeral';
  for (const body of numbered(8)) await nsqd.api.publish(topic, body);
  expect(await topicStats(nsqd, topic)).toMatchObject({ depth: 5, message_count: 8 });
  const reader = await consumer(topic, 'c#ephemeral', 1);
  const first = await reader.message();
  reader.send(`REQ ${first.id} 0\n`);
  expect(bodiesOf(await reader.take(5)).sort()).toEqual(numbered(5));
  reader.socket.end();
  await eventually(async () => expect(await topicStats(nsqd, topic)).toBeUndefined());
});

test('a consumer that stops reading holds up neither the others nor its messages', async () => {
  const stalled = await consumer('stall', 'c', 2500);
  await stalled.roundTrip();
  stalled.socket.pause();
  const body = Buffer.alloc(1024 * 1024, 'x');
  for (let count = 0; count < 40; count++) await nsqd.api.publish('stall', body);
  const { depth } = (await channelStats(nsqd, 'stall', 'c'))!;
  expect(depth).toBeGreaterThan(20);
  expect(await (await consumer('stall', 'c', 1)).take(10)).toHaveLength(10);
  stalled.socket.resume();
  expect(await stalled.take(29)).toHaveLength(29);
});
