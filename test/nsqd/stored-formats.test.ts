import { cpSync } from 'node:fs';
import { afterEach, expect, test } from '@jest/globals';
import { Sandbox } from '../support/daemons.js';
import { scrape } from '../support/queues.js';

const sandbox = new Sandbox();
afterEach(() => sandbox.cleanUp());

// A daemon wrote the fixture and was then killed. It is never rewritten: every release opens it.
test('a data directory of format 1 opens whole', async () => {
  const dataPath = sandbox.directory();
  cpSync('test/fixtures/format-1', dataPath, { recursive: true });
  const nsqd = await sandbox.nsqd(`--data-path=${dataPath}`);
  const contents = async (topic: string, channel?: string) =>
    (await nsqd.api.peek(topic, channel)).map(
      ({ id, attempts, body }) => `node ${id.slice(0, 3)}, attempt ${attempts}: ${atob(body)}`,
    );
  const first = (...bodies: string[]) => bodies.map((body) => `node 001, attempt 1: ${body}`);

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
