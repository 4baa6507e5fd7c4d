// The short cuts for speed must not show: shared buffers, direct writes, gathering, repeated lines.
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { Sandbox, type Nsqd } from '../support/daemons.js';
import { bodiesOf, channelStats, connect, numbered } from '../support/queues.js';
import { bytesOf, withSize } from '../support/wire.js';

const sandbox = new Sandbox();
let nsqd: Nsqd;
beforeAll(async () => {
  nsqd = await sandbox.nsqd();
});
afterAll(() => sandbox.cleanUp());

const client = () => connect(sandbox, nsqd);
const consumer = async (topic: string, ready: number) =>
  (await client()).subscribe(topic, 'c', ready);
const pub = (topic: string, body: string) => bytesOf(`PUB ${topic}\n`, withSize(body));

test("half a command is not overwritten by another client's input", async () => {
  const [slow, other] = [await client(), await client()];
  const halved = pub('halves', 'a'.repeat(100));
  await slow.expectOk(pub('halves', 'first'), halved.subarray(0, 60));
  await other.publish('halves', 'b'.repeat(500));
  await slow.expectOk(halved.subarray(60));
  const bodies = bodiesOf(await (await consumer('halves', 3)).take(3));
  expect(bodies).toEqual(['first', 'b'.repeat(500), 'a'.repeat(100)]);
});

test('PUB lines that are nearly the same go to their own topics', async () => {
  const publisher = await client();
  const topics = ['t1', 't1', 't2', 't1', 't11', 't1'];
  for (const [index, topic] of topics.entries()) await publisher.publish(topic, `${index}`);
  expect(bodiesOf(await (await consumer('t1', 9)).take(4))).toEqual(['0', '1', '3', '5']);
  expect(bodiesOf(await (await consumer('t2', 9)).take(1))).toEqual(['2']);
  expect(bodiesOf(await (await consumer('t11', 9)).take(1))).toEqual(['4']);
});

test('in a run of FINs, a refused one and one with CRLF stop none of the others', async () => {
  await (await client()).publish('fins', ...numbered(4));
  const reader = await consumer('fins', 4);
  const [a, b, c, d] = (await reader.take(4, { finish: false })).map(({ id }) => id);
  const reply = await reader.ask(`FIN ${a}\nFIN ${a}\nFIN ${b}\nFIN ${c}\r\nFIN ${d}\n`);
  expect(reply).toBe(`E_FIN_FAILED FIN ${a} failed ID not in flight`);
  await reader.roundTrip();
  expect(await channelStats(nsqd, 'fins', 'c')).toMatchObject({ depth: 0, in_flight_count: 0 });
});

test('messages that were gathered leave in order, with nothing more to push them out', async () => {
  const [publisher, reader] = [await client(), await consumer('trickle', 2500)];
  const bodies = numbered(500);
  for (const body of bodies) await publisher.publish('trickle', body);
  expect(bodiesOf(await reader.take(500, { finish: false }))).toEqual(bodies);
});

test('a backlog that the socket takes only in parts arrives whole, with no FIN to pull it', async () => {
  const publisher = await client();
  const bodies = numbered(60).map((name, index) => name.repeat(50_000 + 1001 * index));
  for (const body of bodies) await publisher.publish('parts', body);
  const arrived = bodiesOf(await (await consumer('parts', 100)).take(60, { finish: false }));
  expect(arrived.map((body) => bodies.indexOf(body))).toEqual([...bodies.keys()]);
});

test.each([undefined, 'snappy', 'deflate'] as const)(
  'FINs that trickle in are all read, and what follows them too (compression: %s)',
  async (compression) => {
    const topic = `trickled-${compression}`;
    await (await client()).publish(topic, ...numbered(300));
    const reader = await client();
    await reader.upgrade({ compression });
    await reader.subscribe(topic, 'c', 100);
    for (let left = 300; left > 0; left--) {
      await reader.take(1);
      await new Promise(setImmediate);
    }
    await reader.roundTrip();
    expect(await channelStats(nsqd, topic, 'c')).toMatchObject({ depth: 0, in_flight_count: 0 });
  },
);

test('small and large bodies that share reads keep their bytes and their order', async () => {
  const publisher = await client();
  const bodies = numbered(60).map((name, index) => name.padEnd([9, 9000, 300][index % 3]!, name));
  publisher.send(...bodies.map((body) => pub('mixed', body)));
  for (let left = bodies.length; left > 0; left--) expect(await publisher.next()).toBe('OK');
  const arrived = bodiesOf(await (await consumer('mixed', 100)).take(60));
  expect(arrived.map((body) => bodies.indexOf(body))).toEqual([...bodies.keys()]);
});
