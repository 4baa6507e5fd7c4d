// What a take-over does with a holder that has little room, and with all that a queue may be set to.
import { expect } from '@jest/globals';
import { copiesOf, scenario, soon, type Cluster } from '../../copies/cluster.js';
import { TOPIC } from '../../faults/traffic.js';
import type { Nsqd } from '../../support/daemons.js';
import { channelStats, connect, createQueues, topicStats } from '../../support/queues.js';
import { smallDisk } from '../../support/small-disk.js';
import { withSize } from '../../support/wire.js';

async function pair(cluster: Cluster, ...holderFlags: string[]) {
  const holder = await cluster.sandbox.nsqd(
    cluster.tokenFlag,
    '--takeover-after=3s',
    ...holderFlags,
  );
  return { origin: await cluster.pair(holder), holder };
}

const untilMirror = (holder: Nsqd, status: Record<string, unknown>) =>
  soon(async () => expect((await copiesOf(holder)).mirrors).toMatchObject([status]));

scenario(
  'a backlog of many channels fits on a holder that has room for it twice',
  async (cluster) => {
    const { ledger, sandbox } = cluster;
    const { origin, holder } = await pair(
      cluster,
      `--data-path=${await smallDisk(sandbox, 64)}`,
      '--rebuild-after=0s',
    );
    for (const name of ['third', 'fourth', 'fifth']) ledger.open(name);
    for (const node of [origin, holder]) await createQueues(node, TOPIC, ...ledger.channels);
    expect(await cluster.publish(origin, 200, { count: 10, padding: 10_000 })).toEqual([]);

    await cluster.wipe(origin);
    await untilMirror(holder, { state: 'taken-over', moved: 5 * 2000 });
    expect(await topicStats(holder, TOPIC)).toMatchObject({ message_count: 0 });
    expect(await cluster.drain([holder])).toMatchObject({ acknowledged: 2000, duplicates: 0 });
  },
);

scenario(
  'a channel gets only what it was owed, whatever channels the holder has',
  async (cluster) => {
    const { origin, holder } = await pair(cluster);
    const owed = { same: ['a', 'b'], more: ['a', 'b', 'extra'] };
    for (const [topic, channels] of Object.entries(owed)) {
      await createQueues(holder, topic, ...channels);
      await createQueues(origin, topic, 'a', 'b');
      await origin.api.publish(topic, 'for a');
      await origin.api.channelAction('empty', topic, 'b');
      await origin.api.publish(topic, 'for both');
    }

    await cluster.wipe(origin);
    await untilMirror(holder, { state: 'taken-over' });
    for (const topic of Object.keys(owed)) {
      const bodiesIn = async (channel: string) =>
        (await holder.api.peek(topic, channel)).map(({ body }) => atob(body)).sort();
      expect(await bodiesIn('a')).toEqual(['for a', 'for both']);
      expect(await bodiesIn('b')).toEqual(['for both']);
    }
    expect(await channelStats(holder, 'more', 'extra')).toMatchObject({ depth: 0 });
  },
);

scenario('a queue that the holder cannot make strands no other', async (cluster) => {
  const { origin, holder } = await pair(cluster, '--max-queues=3');
  await origin.api.publish('first', 'no room');
  for (const node of [origin, holder]) await createQueues(node, TOPIC, ...cluster.ledger.channels);
  await cluster.publish(origin, 10);

  await cluster.wipe(origin);
  await untilMirror(holder, { messages: 1, blocked: expect.stringContaining('--max-queues') });
  expect(await cluster.drain([holder])).toMatchObject({ acknowledged: 10, duplicates: 0 });
  await holder.api.deleteChannel(TOPIC, 'idle');
  await untilMirror(holder, { state: 'taken-over', moved: 21 });
});

scenario('nor do deferred messages for which it has no memory', async (cluster) => {
  const { origin, holder } = await pair(cluster, `--memory-limit=${128 * 2 ** 20}`);
  await createQueues(origin, TOPIC, 'only');
  await origin.api.publish(TOPIC, 'now');
  await origin.api.publish(TOPIC, 'later', 600_000);
  await createQueues(holder, 'own', ...Array.from({ length: 60 }, (_, index) => `c${index}`));
  const wire = await connect(cluster.sandbox, holder);
  for (let count = 0; count < 1000; count++) wire.send('DPUB own 600000\n', withSize('x'));
  await soon(() => expect(holder.api.publish('own', 'x', 600_000)).rejects.toThrow());

  await cluster.wipe(origin);
  await untilMirror(holder, { messages: 1, blocked: expect.stringContaining('deferred') });
  expect(await channelStats(holder, TOPIC, 'only')).toMatchObject({ depth: 1 });
  await holder.api.deleteTopic('own');
  await untilMirror(holder, { state: 'taken-over', moved: 2 });
});

scenario(
  'pauses, limits and dead letters come along, and lookupd hears of them',
  async (cluster) => {
    const { sandbox } = cluster;
    const lookupd = await sandbox.lookupd();
    const { origin, holder } = await pair(cluster, `--lookupd-tcp-address=${lookupd.tcpAddress}`);
    await createQueues(origin, 'paused', 'c');
    await origin.api.topicAction('pause', 'paused');
    await origin.api.publish('paused', 'held');
    for (const node of [origin, holder]) {
      await createQueues(node, 'bounded', 'a', 'b');
      await node.api.setLimits({ max_depth: 2, when_full: 'drop-oldest' }, 'bounded');
      for (const body of ['1', '2']) await node.api.publish('bounded', body);
    }
    await createQueues(origin, 'jobs', 'c');
    await origin.api.setLimits({ max_attempts: 1 }, 'jobs', 'c');
    await origin.api.publish('jobs', 'poison');
    const consumer = await connect(sandbox, origin);
    await consumer.ask('SUB jobs c\nRDY 1\n');
    consumer.send(`REQ ${((await consumer.next()) as { id: string }).id} 0\n`);
    await soon(async () => expect(await origin.api.peek('jobs.c.dead')).toHaveLength(1));
    await untilMirror(holder, { messages: 1 + 4 + 1 });

    await cluster.wipe(origin);
    await untilMirror(holder, { state: 'taken-over' });
    expect(await topicStats(holder, 'paused')).toMatchObject({ paused: true, depth: 1 });
    expect((await topicStats(holder, 'bounded'))?.channels).toMatchObject([
      { depth: 4 },
      { depth: 4 },
    ]);
    expect(await holder.api.peek('jobs.c.dead')).toMatchObject([
      { dead_letter: { topic: 'jobs', channel: 'c', reason: 'requeued' } },
    ]);
    await soon(async () =>
      expect(await (await lookupd.fetch('/lookup?topic=paused')).json()).toMatchObject({
        channels: ['c'],
        producers: [{}],
      }),
    );
  },
);

scenario(
  'a backlog that has filled every disk still flows after its node has died',
  async (cluster) => {
    const [origin, ...others] = await cluster.startOnDisks(3, 32);
    const shape = { count: 10, padding: 10_000 };
    await soon(async () => {
      while ((await cluster.publish(origin, 1, shape)).length === 0);
      const isFull = { reason: expect.stringContaining('full') };
      expect((await copiesOf(origin)).passed_over).toMatchObject([isFull, isFull]);
    });
    expect(cluster.ledger.acknowledged).toBeGreaterThan(1500);

    await origin.stop('SIGKILL');
    await cluster.drain(others);
  },
);
