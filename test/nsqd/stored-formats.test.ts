import { cpSync } from 'node:fs';
import { afterEach, expect, test } from '@jest/globals';
import { Sandbox } from '../support/daemons.js';
import { scrape } from '../support/queues.js';

const sandbox = new Sandbox();
afterEach(() => sandbox.cleanUp());

/** A daemon wrote each fixture and was then killed. None is ever rewritten: every release opens it. */
async function open(fixture: string) {
  const dataPath = sandbox.directory();
  cpSync(`test/fixtures/${fixture}`, dataPath, { recursive: true });
  const nsqd = await sandbox.nsqd(`--data-path=${dataPath}`);
  const contents = async (topic: string, channel?: string) =>
    (await nsqd.api.peek(topic, channel)).map(
      ({ id, attempts, body }) => `node ${id.slice(0, 3)}, attempt ${attempts}: ${atob(body)}`,
    );
  return { nsqd, contents };
}

const first = (...bodies: string[]) => bodies.map((body) => `node 001, attempt 1: ${body}`);

test('a data directory of format 1 opens whole', async () => {
  const { nsqd, contents } = await open('format-1');
  expect(await contents('orders', 'billing')).toEqual([
    ...first('in flight', 'queued', 'after the checkpoint'),
    'node 001, attempt 2: requeued',
    ...first('deferred'),
  ]);
  expect(await contents('orders', 'audit')).toEqual([
    ...first('finished', 'requeued', 'in flight', 'queued', 'after the checkpoint'),
    'node 002, attempt 1: adopted',
    ...first('deferred'),
  ]);
  expect(await contents('Unclaimed.v1')).toEqual(first('held', 'held and deferred'));
  expect((await nsqd.api.stats()).topics).toMatchObject([
    { limits: { max_depth: 100, when_full: 'drop-oldest' }, channels: [] },
    { channels: [{ paused: true }, { limits: { max_attempts: 5, dead_letter_topic: 'dead' } }] },
  ]);
  expect(await scrape(nsqd)).toMatchObject({
    'nsq_node_phase{phase="cordoned"}': 1,
    nsq_node_damage_reports_total: 0,
  });
});

// It has a checkpoint, a segment of moved messages, and a journal file on each side of the
// checkpoint. The daemon's clock said 2100, so what it deferred is still not due.
test('a data directory of format 2 opens whole', async () => {
  const { nsqd, contents } = await open('format-2');
  expect(await contents('orders', 'billing')).toEqual([
    ...first('moved', 'after the checkpoint'),
    'node 001, attempt 2: requeued',
    ...first('deferred'),
  ]);
  expect(await contents('orders', 'audit')).toEqual(
    first('finished', 'requeued', 'rejected', 'moved', 'after the checkpoint', 'deferred'),
  );
  expect(await contents('late', 'c')).toEqual([
    ...first('in flight'),
    'node 001, attempt 2: requeued in the tail',
  ]);
  expect(await contents('Unclaimed.v1')).toEqual(first('held', 'held and deferred'));
  expect(await contents('dead')).toEqual(first('rejected', 'rejected in the tail'));
  const death = { attempts: 1, reason: 'rejected' };
  expect((await nsqd.api.peek('dead')).map((message) => message.dead_letter)).toEqual([
    {
      ...death,
      topic: 'orders',
      channel: 'billing',
      detail: 'no such customer',
      at: 4102444831003,
    },
    { ...death, topic: 'late', channel: 'c', detail: 'too late', at: 4102444814124 },
  ]);
  const limits = { max_attempts: 5, dead_letter_topic: 'dead' };
  expect((await nsqd.api.stats()).topics).toMatchObject([
    { topic_name: 'Unclaimed.v1', limits: { max_depth: 100, when_full: 'drop-oldest' } },
    { topic_name: 'dead', channels: [] },
    { topic_name: 'late', channels: [{ limits, deferred_count: 1 }] },
    {
      topic_name: 'orders',
      channels: [
        { paused: true, deferred_count: 1 },
        { limits, deferred_count: 2 },
      ],
    },
  ]);
  expect(await scrape(nsqd)).toMatchObject({
    'nsq_node_phase{phase="cordoned"}': 1,
    nsq_node_damage_reports_total: 0,
  });
});

// test/fixtures/write.ts made it, with the same kinds of files, and a journal that ends in padding.
test('a data directory of format 3 opens whole', async () => {
  const { nsqd, contents } = await open('format-3');
  for (const topic of ['checkpointed', 'journaled']) {
    expect(await contents(topic, 'billing')).toEqual([
      ...first('in flight', 'queued'),
      'node 001, attempt 2: requeued',
      ...first('deferred'),
    ]);
    expect(await contents(topic, 'audit')).toEqual(
      first('finished', 'requeued', `rejected in ${topic}`, 'in flight', 'queued', 'deferred'),
    );
    expect((await nsqd.api.stats({ topic })).topics![0]!.channels).toMatchObject([
      { paused: true, deferred_count: 1 },
      { limits: { max_attempts: 5, dead_letter_topic: 'dead' }, deferred_count: 2 },
    ]);
  }
  expect(await contents('Unclaimed.v1')).toEqual(first('held', 'held and deferred'));
  expect((await nsqd.api.peek('dead')).map((message) => message.dead_letter)).toMatchObject([
    { topic: 'checkpointed', detail: 'no such customer' },
    { topic: 'journaled', detail: 'no such customer' },
  ]);
  expect((await nsqd.api.stats({ topic: 'small' })).topics).toMatchObject([{ depth: 50 }]);
  expect(await scrape(nsqd)).toMatchObject({ nsq_node_damage_reports_total: 0 });
});
