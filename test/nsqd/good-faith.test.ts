// Ordinary actions that must cost no message and no attempt.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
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
  nsqd = await sandbox.nsqd('--mem-queue-size=0', '--sync-timeout=20ms');
});
afterAll(() => sandbox.cleanUp());

const publish = async (topic: string, ...bodies: string[]) =>
  (await connect(sandbox, nsqd)).publish(topic, ...bodies);

async function consumer(topic: string, channel: string, ready: number, fields = {}) {
  const wire = await connect(sandbox, nsqd);
  await wire.upgrade({}, fields);
  return wire.subscribe(topic, channel, ready);
}

test('a tail consumes only what it finishes of a backlog, whether it leaves or nsqd is killed', async () => {
  await publish('look', ...numbered(200));
  const tail = await consumer('look', 'tail#ephemeral', 50);
  const [first] = await tail.take(50, { finish: false });
  tail.socket.end(`RDY 0\nFIN ${first!.id}\n`);
  await eventually(async () => expect(await channelNames(nsqd, 'look')).toEqual([]));
  expect(await topicStats(nsqd, 'look')).toMatchObject({ depth: 199 });

  await (await consumer('look', 'tail#ephemeral', 50)).take(50, { finish: false });
  // A confirmed change has all progress before it on disk, but for the last moment's.
  await createQueues(nsqd, 'other');
  await nsqd.restart('SIGKILL');
  const { depth } = (await topicStats(nsqd, 'look'))!;
  const rest = await (await consumer('look', 'kept', 200)).take(depth);
  expect(bodiesOf(rest).slice(-199)).toEqual(numbered(200).slice(1));
});

test('a deferred message takes none of the room of an ephemeral channel', async () => {
  const tail = await consumer('roomy', 'tail#ephemeral', 1);
  await tail.roundTrip();
  await nsqd.api.publish('roomy', 'later', 600_000);
  for (const body of numbered(10)) {
    await publish('roomy', body);
    expect(bodiesOf(await tail.take(1))).toEqual([body]);
    await tail.roundTrip();
  }
  expect(await channelStats(nsqd, 'roomy', 'tail#ephemeral')).toMatchObject({ deferred_count: 1 });
});

test('REL costs no attempt, and only a client that asked may send it', async () => {
  await publish('unseen', 'x');
  const reader = await consumer('unseen', 'c', 1, { release: true });
  await nsqd.api.setLimits({ max_attempts: 1 }, 'unseen');
  const message = await reader.message();
  for (let round = 0; round < 3; round++) {
    expect(await reader.ask(`REL ${message.id}\n`)).toEqual(message);
  }
  expect(await channelStats(nsqd, 'unseen', 'c')).toMatchObject({ requeue_count: 0 });
  const stranger = await consumer('unseen', 'c', 0);
  expect(await stranger.ask(`REL ${message.id}\n`)).toBe('E_INVALID invalid command REL');
});

test('NAK is REQ with a reason, for a client that has asked for it', async () => {
  await createQueues(nsqd, 'nak', 'c');
  await nsqd.api.setLimits({ max_attempts: 2 }, 'nak');
  await publish('nak', 'x');
  const client = await consumer('nak', 'c', 1, { requeue_reasons: true });
  const { id } = await client.message();
  client.send(`NAK ${id} 0\n`, withSize('first'));
  await client.message();
  client.send(`NAK ${id} 0\n`, withSize('last'));
  await eventually(async () => {
    expect(await nsqd.api.peek('nak.c.dead')).toMatchObject([
      { dead_letter: { attempts: 2, reason: 'requeued', detail: 'last' } },
    ]);
  });
  expect(await client.ask(`NAK ${id} 0\n`, withSize('late'))).toMatch(/^E_REQ_FAILED/);
  expect(await client.ask(`NAK ${id} 0\n`, withSize('x'.repeat(1025)))).toMatch(/body too big/);
  const stranger = await consumer('nak', 'c', 1);
  expect(await stranger.ask(`NAK ${id} 0\n`)).toBe('E_INVALID invalid command NAK');
});

test('two channels can share a dead-letter topic, and each gets back its own', async () => {
  await createQueues(nsqd, 'pay', 'a', 'b');
  await nsqd.api.setLimits({ max_attempts: 1, dead_letter_topic: 'pay.dead' }, 'pay');
  await publish('pay', 'x');
  const [a, b] = [
    await consumer('pay', 'a', 1, { dead_letters: true }),
    await consumer('pay', 'b', 1),
  ];
  a.send(`RDY 0\nREJ ${(await a.message()).id}\n`, withSize('no such "card"'));
  await eventually(async () =>
    expect(await topicStats(nsqd, 'pay.dead')).toMatchObject({ depth: 1 }),
  );
  b.send(`RDY 0\nREQ ${(await b.message()).id} 0\n`);
  await eventually(async () => {
    expect((await nsqd.api.peek('pay.dead')).map((one) => one.dead_letter)).toMatchObject([
      { topic: 'pay', channel: 'a', attempts: 1, reason: 'rejected', detail: 'no such "card"' },
      { topic: 'pay', channel: 'b', attempts: 1, reason: 'requeued' },
    ]);
  });
  expect(await nsqd.api.redrive('pay', 'b')).toEqual({ redriven: 1, remaining: 0 });
  expect(await nsqd.api.peek('pay.dead')).toMatchObject([{ dead_letter: { channel: 'a' } }]);
});

test('FINs that came in time during a stall are no timeouts, and their client stays', async () => {
  await publish('stall', ...numbered(100));
  const fields = { msg_timeout: 1000, heartbeat_interval: 1000 };
  const reader = await consumer('stall', 'c', 100, fields);
  const messages = await reader.take(100, { finish: false });
  process.kill(nsqd.pid!, 'SIGSTOP');
  reader.send(messages.map(({ id }) => `FIN ${id}\n`).join(''));
  // The stall itself, which outlasts both the timeout and two heartbeats.
  await new Promise((resolve) => setTimeout(resolve, 2100));
  process.kill(nsqd.pid!, 'SIGCONT');
  await eventually(async () =>
    expect(await channelStats(nsqd, 'stall', 'c')).toMatchObject({ in_flight_count: 0 }),
  );
  expect(await channelStats(nsqd, 'stall', 'c')).toMatchObject({
    depth: 0,
    timeout_count: 0,
    client_count: 1,
  });
});

test('no timestamp lies before its publish was sent', async () => {
  const reader = await consumer('time', 'c', 1);
  const publisher = await connect(sandbox, nsqd);
  const fractions = new Set<bigint>();
  for (let round = 0; round < 20; round++) {
    const sentAt = BigInt(Date.now()) * 1_000_000n;
    await publisher.publish('time', 'x');
    const { timestamp } = (await reader.take(1))[0]!;
    expect(timestamp).toBeGreaterThanOrEqual(sentAt);
    expect(timestamp).toBeLessThanOrEqual(BigInt(Date.now() + 1) * 1_000_000n);
    fractions.add(timestamp % 1_000_000n);
  }
  expect(fractions.size).toBeGreaterThan(10);
});

test('it removes and overwrites nothing that it did not make', async () => {
  const dataPath = sandbox.directory();
  const files = [
    'topics/01-basics/notes.md',
    'topics/2-basics/1-intro/topic.state',
    'topics/deleted-drafts/draft.md',
    'topics/deleted-1-drafts/draft.md',
    'topics/3-file',
    'journal-0000000001.nsq',
  ];
  for (const file of [...files, 'node.state']) {
    mkdirSync(`${dataPath}/${file}`.replace(/[^/]*$/, ''), { recursive: true });
    writeFileSync(`${dataPath}/${file}`, file);
  }
  const guest = await sandbox.nsqd(`--data-path=${dataPath}`);
  expect((await guest.api.stats()).topics).toEqual([]);
  await createQueues(guest, 'basics', 'intro');
  await guest.api.deleteTopic('basics');
  await guest.stop();
  const contents = [...files, 'node.state.damaged'].map((file) =>
    readFileSync(`${dataPath}/${file}`, 'utf8'),
  );
  expect(contents).toEqual([...files, 'node.state']);
});
