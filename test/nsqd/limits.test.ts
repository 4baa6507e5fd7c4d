import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { Sandbox, type Nsqd } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import {
  bodiesOf,
  channelStats,
  connect,
  createQueues,
  numbered,
  scrape,
  topicStats,
} from '../support/queues.js';
import { messageList, withSize } from '../support/wire.js';

const sandbox = new Sandbox();
let nsqd: Nsqd;
beforeAll(async () => {
  nsqd = await sandbox.nsqd();
});
afterAll(() => sandbox.cleanUp());

const consumer = async (topic: string, channel: string, ready: number, identify?: object) =>
  (await connect(sandbox, nsqd, identify)).subscribe(topic, channel, ready);
const publish = async (topic: string, ...bodies: string[]) =>
  (await connect(sandbox, nsqd)).publish(topic, ...bodies);
const waiting = async (topic: string, channel?: string) =>
  (await nsqd.api.peek(topic, channel, 100)).map(({ body }) => atob(body));
const metric = async (name: string, topic: string, channel?: string) =>
  (await scrape(nsqd))[`${name}{topic="${topic}"${channel ? `,channel="${channel}"` : ''}}`];

test.each([
  ['max_depth=0', 'INVALID_ARG_MAX_DEPTH'],
  ['max_age_ms=1h', 'INVALID_ARG_MAX_AGE_MS'],
  ['max_attempts=65535', 'INVALID_ARG_MAX_ATTEMPTS'],
  ['when_full=drop', 'INVALID_ARG_WHEN_FULL'],
  ['dead_letter_topic=wrong', 'INVALID_ARG_DEAD_LETTER_TOPIC'],
  ['dead_letter_topic=x%23ephemeral', 'INVALID_ARG_DEAD_LETTER_TOPIC'],
  ['max_dept=5', 'UNKNOWN_LIMIT'],
  ['channel=c&max_depth=5', 'UNKNOWN_LIMIT'],
])('/topic/limits refuses %s', async (query, message) => {
  await createQueues(nsqd, 'wrong');
  const response = await nsqd.fetch(`/topic/limits?topic=wrong&${query}`, { method: 'POST' });
  expect([response.status, await response.json()]).toEqual([400, { message }]);
});

test('a full channel refuses a whole publish, for every channel, until it has room', async () => {
  await createQueues(nsqd, 'full', 'small', 'large');
  await nsqd.api.setLimits({ max_depth: 3 }, 'full', 'small');
  await publish('full', 'a', 'b');
  const publisher = await connect(sandbox, nsqd);
  expect(await publisher.ask('MPUB full\n', withSize(messageList(['c', 'd'])))).toBe(
    'E_MPUB_FAILED MPUB failed channel full:small is full: its max_depth is 3',
  );
  await nsqd.api.publish('full', 'deferred', 60_000);
  await expect(nsqd.api.publish('full', 'e')).rejects.toMatchObject({
    status: 507,
    code: 'QUEUE_FULL',
  });
  expect(await metric('nsq_topic_refused_total', 'full')).toBe(3);
  await (await consumer('full', 'small', 1)).take(1);
  await publish('full', 'f');
  expect(await waiting('full', 'large')).toEqual(['a', 'b', 'f', 'deferred']);
});

test("drop-oldest keeps the newest, in a topic and in the channels that inherit the topic's limit", async () => {
  await createQueues(nsqd, 'ring');
  await nsqd.api.setLimits({ max_depth: 3, when_full: 'drop-oldest' }, 'ring');
  await publish('ring', ...numbered(5));
  expect(await waiting('ring')).toEqual(['m2', 'm3', 'm4']);
  await createQueues(nsqd, 'ring', 'inherits', 'own');
  await nsqd.api.setLimits({ max_depth: 1 }, 'ring', 'own');
  await publish('ring', 'x', 'y');
  expect([await waiting('ring', 'inherits'), await waiting('ring', 'own')]).toEqual([
    ['m4', 'x', 'y'],
    ['y'],
  ]);
  expect(await metric('nsq_topic_dropped_total', 'ring')).toBe(2);
  expect(await metric('nsq_channel_dropped_total', 'ring', 'inherits')).toBe(2);
});

test('messages past max_age_ms are never delivered, and go even without a consumer', async () => {
  await createQueues(nsqd, 'stale', 'unread', 'read');
  await createQueues(nsqd, 'unclaimed');
  for (const topic of ['stale', 'unclaimed']) await nsqd.api.setLimits({ max_age_ms: 200 }, topic);
  const reader = await consumer('stale', 'read', 1);
  await nsqd.api.publish('stale', 'too old when due', 300);
  await nsqd.api.publish('unclaimed', 'x');
  await eventually(async () => {
    expect(await topicStats(nsqd, 'stale')).toMatchObject({
      channels: Array(2).fill({ depth: 0, deferred_count: 0 }),
    });
    expect(await metric('nsq_topic_expired_total', 'unclaimed')).toBe(1);
  });
  await nsqd.api.setLimits({ max_age_ms: 60_000 }, 'stale');
  await publish('stale', 'fresh');
  expect((await reader.message()).body).toBe('fresh');
  expect(await metric('nsq_channel_expired_total', 'stale', 'unread')).toBe(1);
});

test('a message that fails max_attempts times dies, and goes back to its own channel alone', async () => {
  await createQueues(nsqd, 'jobs', 'failing', 'other');
  await nsqd.api.setLimits({ max_attempts: 2 }, 'jobs');
  await publish('jobs', 'poison');
  const reader = await consumer('jobs', 'failing', 1, { msg_timeout: 1000 });
  const first = await reader.message();
  expect(await reader.ask(`REQ ${first.id} 0\n`)).toMatchObject({ attempts: 2 });
  await eventually(async () =>
    expect(await metric('nsq_channel_dead_letters_total', 'jobs', 'failing')).toBe(1),
  );
  expect(await nsqd.api.peek('jobs.failing.dead')).toEqual([
    {
      id: first.id,
      timestamp: String(first.timestamp),
      attempts: 1,
      due_in_ms: 0,
      size: 6,
      body: btoa('poison'),
      dead_letter: {
        ...{ topic: 'jobs', channel: 'failing', attempts: 2, reason: 'timed-out' },
        at: expect.any(Number),
      },
    },
  ]);

  expect(await topicStats(nsqd, 'jobs.failing.dead')).toMatchObject({
    message_count: 1,
    message_bytes: 6,
  });
  expect(await nsqd.api.redrive('jobs', 'failing')).toEqual({ redriven: 1, remaining: 0 });
  expect(await reader.take(1)).toEqual([first]);
  expect(await channelStats(nsqd, 'jobs', 'other')).toMatchObject({ depth: 1 });
});

test("a redrive of messages that could be another channel's is refused", async () => {
  await createQueues(nsqd, 'shared', 'a', 'b');
  await createQueues(nsqd, 'morgue', 'review', 'alerts');
  await nsqd.api.setLimits({ max_attempts: 1, dead_letter_topic: 'morgue' }, 'shared');
  await publish('morgue', ...numbered(3));
  await expect(nsqd.api.redrive('shared', 'a', { from: 'review' })).rejects.toMatchObject({
    status: 409,
    code: 'SHARED_DEAD_LETTER_TOPIC',
  });
  await nsqd.api.setLimits({ dead_letter_topic: 'elsewhere' }, 'shared', 'b');
  await expect(nsqd.api.redrive('shared', 'a')).rejects.toMatchObject({ code: 'MISSING_ARG_FROM' });
  // They may be the topic's own traffic, also when no other channel names it.
  await expect(nsqd.api.redrive('shared', 'a', { from: 'review' })).rejects.toThrow('SHARED');
  const choice = { from: 'review', count: 2, withoutNote: true };
  expect(await nsqd.api.redrive('shared', 'a', choice)).toEqual({ redriven: 2, remaining: 1 });
  expect([await waiting('shared', 'a'), await waiting('morgue', 'alerts')]).toEqual([
    numbered(2),
    numbered(3),
  ]);
});

test('peeking consumes nothing, and cuts a large body', async () => {
  await createQueues(nsqd, 'look', 'c');
  await publish('look', 'a', 'x'.repeat(70_000), 'c');
  const [first, large] = await nsqd.api.peek('look', 'c', 2);
  expect([large!.size, atob(large!.body).length]).toEqual([70_000, 65_536]);
  await expect(nsqd.api.peek('look', 'c', 101)).rejects.toMatchObject({
    code: 'INVALID_ARG_COUNT',
  });
  const messages = await (await consumer('look', 'c', 3)).take(3);
  expect(messages[0]).toMatchObject({ id: first!.id, attempts: 1 });
  expect(bodiesOf(messages).map((body) => body.length)).toEqual([1, 70_000, 1]);
});

test('limits outlast a kill, and can be lifted', async () => {
  await createQueues(nsqd, 'kept', 'c');
  await nsqd.api.setLimits({ max_attempts: 7 }, 'kept');
  await nsqd.api.setLimits({ max_depth: 1 }, 'kept', 'c');
  await publish('kept', 'a');
  await nsqd.restart('SIGKILL');
  expect(await topicStats(nsqd, 'kept')).toMatchObject({
    limits: { max_attempts: 7 },
    channels: [{ limits: { max_depth: 1 } }],
  });
  await expect(nsqd.api.publish('kept', 'b')).rejects.toMatchObject({ code: 'QUEUE_FULL' });
  await nsqd.api.setLimits({}, 'kept', 'c');
  await nsqd.api.publish('kept', 'b');
  expect(await channelStats(nsqd, 'kept', 'c')).not.toHaveProperty('limits');
});
