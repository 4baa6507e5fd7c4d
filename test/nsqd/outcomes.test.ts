import { afterAll, beforeAll, expect, test } from '@jest/globals';
import type { Stats } from '../../protocol/stats.js';
import { ADMIN_TOKEN, Sandbox, type Nsqd } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { connect, createQueues, numbered, scrape } from '../support/queues.js';

const sandbox = new Sandbox();
let nsqd: Nsqd;
beforeAll(async () => {
  const token = `--admin-token-file=${sandbox.file('token', ADMIN_TOKEN)}`;
  nsqd = await sandbox.nsqd(token, '--require-admin-token', '--mem-queue-size=2');
});
afterAll(() => sandbox.cleanUp());

async function post(route: string, token = ADMIN_TOKEN) {
  const headers = { authorization: `Bearer ${token}` };
  const answer = await nsqd.fetch(route, { method: 'POST', headers });
  return { status: answer.status, ...((await answer.json()) as object) };
}

const statsText = async (query: string) => (await nsqd.fetch(`/stats?${query}`)).text();
const waiting = async (topic: string, channel?: string) =>
  (await nsqd.api.peek(topic, channel)).map(({ body }) => atob(body));

async function fail(topic: string, channel: string, count: number) {
  const consumer = await (await connect(sandbox, nsqd)).subscribe(topic, channel, count);
  const ids: string[] = [];
  while (ids.length < count) ids.push((await consumer.message()).id);
  consumer.send(`RDY 0\n${ids.map((id) => `REQ ${id} 0\n`).join('')}`);
  await consumer.roundTrip();
  return ids;
}

test('extended stats say what became of each message, and plain ones do not', async () => {
  await createQueues(nsqd, 't', 'dead', 'done', 'drop', 'full', 'old', 'tail#ephemeral');
  await nsqd.api.setLimits({ max_attempts: 1 }, 't', 'dead');
  await nsqd.api.setLimits({ max_depth: 1, when_full: 'drop-oldest' }, 't', 'drop');
  await nsqd.api.setLimits({ max_depth: 5 }, 't', 'full');
  await nsqd.api.setLimits({ max_age_ms: 1 }, 't', 'old');
  await (await connect(sandbox, nsqd)).publish('t', ...numbered(5));
  await expect(nsqd.api.publish('t', 'one too many')).rejects.toThrow('QUEUE_FULL');
  await fail('t', 'dead', 2);
  await (await (await connect(sandbox, nsqd)).subscribe('t', 'done', 5)).take(5);

  const none = { finish_count: 0, dead_letter_count: 0, dropped_count: 0, expired_count: 0 };
  const extended = async () =>
    JSON.parse(await statsText('format=json&extended=true&topic=t')) as Stats;
  await eventually(async () =>
    expect((await extended()).topics?.[0]).toMatchObject({
      refused_count: 1,
      channels: [
        { ...none, dead_letter_count: 2, dead_letter_topic: 't.dead.dead' },
        { ...none, finish_count: 5 },
        { ...none, dropped_count: 4 },
        none,
        { ...none, expired_count: 5 },
        { ...none, dropped_count: 3 },
      ],
    }),
  );
  const { resources } = await extended();
  expect(resources?.disk_size_bytes).toBeGreaterThan(resources!.disk_free_bytes!);
  expect(resources?.memory_limit_bytes).toBeGreaterThan(resources!.memory_used_bytes);
  expect(await statsText('extended=true')).toMatch(/disk_used_bytes.*refused: 1 .*dropped: 4 /s);
  for (const query of ['', 'format=json']) {
    expect(await statsText(query)).not.toMatch(/refused|dropped|disk_/);
  }
});

test('a channel is as late as its oldest message that is due or in flight', async () => {
  const names = ['held', 'paused', 'retried', 'unread'];
  await createQueues(nsqd, 'late', ...names);
  await nsqd.api.channelAction('pause', 'late', 'paused');
  await createQueues(nsqd, 'delayed', 'c');
  const [first, , last] = [Date.now(), await nsqd.api.publish('late', 'old'), Date.now()];
  await nsqd.api.publish('delayed', 'due', 150);
  await nsqd.api.publish('delayed', 'not due', 600_000);
  await (await (await connect(sandbox, nsqd)).subscribe('late', 'held', 1)).message();
  await fail('late', 'retried', 1);
  await nsqd.api.publish('late', 'new');
  const ageOf = async (topic: string, channel: string) =>
    1000 *
    (await scrape(nsqd))[
      `nsq_channel_oldest_message_age_seconds{topic="${topic}",channel="${channel}"}`
    ]!;
  await eventually(async () => expect(await ageOf('delayed', 'c')).toBeGreaterThan(0));
  expect(await ageOf('delayed', 'c')).toBeLessThan(Date.now() - last - 145);
  const taker = await (await connect(sandbox, nsqd)).subscribe('delayed', 'c', 1);
  const { id } = await taker.message();
  expect(await ageOf('delayed', 'c')).toBeLessThan(Date.now() - last - 145);
  taker.send(`FIN ${id}\n`);
  await taker.roundTrip();
  expect(await ageOf('delayed', 'c')).toBe(0);

  // An age that could not be read in time is missing, and is there at a later scrape.
  for (const channel of names) {
    const least = Date.now() - last;
    const age = await eventually(async () => {
      const read = await ageOf('late', channel);
      expect(read).not.toBeNaN();
      return read;
    });
    expect([channel, age >= least - 2 && age <= Date.now() - first + 2]).toEqual([channel, true]);
  }
});

test('dead letters are found in a paused topic and in a former one, and live messages stay', async () => {
  await createQueues(nsqd, 'jobs', 'c');
  await createQueues(nsqd, 'audit', 'reader');
  await nsqd.api.setLimits({ max_attempts: 1, dead_letter_topic: 'audit' }, 'jobs');
  await nsqd.api.topicAction('pause', 'audit');
  await nsqd.api.publish('jobs', 'dead');
  await fail('jobs', 'c', 1);
  await eventually(async () => expect(await waiting('audit')).toEqual(['dead']));
  await nsqd.api.publish('audit', 'live');
  await nsqd.api.setLimits({}, 'jobs');

  await eventually(async () => {
    const { topics } = await nsqd.api.stats({ topic: 'audit', extended: true });
    expect(topics).toMatchObject([{ dead_letter_origin: { topic: 'jobs', channel: 'c' } }]);
  });
  expect(await nsqd.api.peek('audit', undefined, 10, 'jobs/c')).toMatchObject([{ size: 4 }]);
  const result = await nsqd.api.redrive('jobs', 'c', { deadLetterTopic: 'audit' });
  expect(result).toEqual({ redriven: 1, remaining: 0 });
  expect([await waiting('jobs', 'c'), await waiting('audit')]).toEqual([['dead'], ['live']]);
});

test('chosen dead letters go back or go for good, and only those of the named channel', async () => {
  await createQueues(nsqd, 'mail', 'a', 'b');
  await nsqd.api.setLimits({ max_attempts: 1, dead_letter_topic: 'grave' }, 'mail');
  await (await connect(sandbox, nsqd)).publish('mail', ...numbered(3));
  const ids = await fail('mail', 'a', 3);
  await fail('mail', 'b', 3);
  await eventually(async () => expect(await waiting('grave')).toHaveLength(6));

  const redrive = `/channel/redrive?topic=mail&channel=a&count=ids&ids=${ids[1]}`;
  expect(await post(redrive)).toMatchObject({ redriven: 1 });
  const discard = `/topic/discard?topic=grave&origin=mail/b&ids=${ids[0]},${ids[2]}`;
  expect(await post(discard)).toMatchObject({ discarded: 2 });
  expect(await post(discard)).toMatchObject({ discarded: 0 });
  expect(await waiting('mail', 'a')).toEqual(['m1']);
  const fromChannel = `/channel/discard?topic=mail&channel=a&ids=${ids[1]}`;
  expect(await post(fromChannel, 'wrong')).toMatchObject({ status: 401 });
  expect(await post(discard, 'wrong')).toMatchObject({ status: 401 });
  expect(await post(fromChannel)).toMatchObject({ discarded: 1 });
  expect(await waiting('mail', 'a')).toEqual([]);

  await nsqd.restart('SIGKILL');
  const letters = await nsqd.api.peek('grave');
  expect(letters.map((one) => `${one.dead_letter?.channel} ${atob(one.body)}`)).toEqual([
    'a m0',
    'a m2',
    'b m1',
  ]);
});

const ID = '0'.repeat(16);

test.each([
  ['/topic/discard?', 'MISSING_ARG_IDS'],
  ['/topic/discard?ids=', 'INVALID_ARG_IDS'],
  [`/channel/discard?ids=${Array(101).fill(ID).join()}`, 'INVALID_ARG_IDS'],
  [`/topic/discard?ids=${ID}&origin=mail`, 'INVALID_ARG_ORIGIN'],
  ['/channel/redrive?ids=7&count=ids', 'INVALID_ARG_IDS'],
  [`/channel/redrive?ids=${ID}`, 'INVALID_ARG_COUNT'],
  ['/channel/redrive?count=ids', 'INVALID_ARG_COUNT'],
  ['/channel/redrive?dead_letter_topic=q', 'INVALID_ARG_DEAD_LETTER_TOPIC'],
])('bad choice %# is refused', async (route, message) => {
  await createQueues(nsqd, 'q', 'c');
  expect(await post(`${route}&topic=q&channel=c`)).toMatchObject({ status: 400, message });
});
