import { expect, test } from '@jest/globals';
import { redrive } from '../../daemons/nsqd/broker/move/redrive.js';
import { peek } from '../../daemons/nsqd/broker/move/peek.js';
import { Client, repeated } from './client.js';
import { Machine } from './machine.js';
import { World } from './world.js';

async function setUp(channelName = 'c', settings = {}) {
  const world = new World(1);
  const machine = await new Machine(world, settings).start();
  const topic = machine.broker.topic('t');
  const channel = topic.channel(channelName);
  const publish = (count: number, body = 'x') =>
    machine.attempt(() => topic.publish(repeated(body, count)));
  return { world, machine, topic, channel, publish, client: new Client(channel, machine.disk) };
}

const messageBytes = ({ device }: Machine) =>
  device.files().reduce((sum, [name, { used }]) => sum + (/^(jou|seg)/.test(name) ? used : 0), 0);

async function withDeadLetters(count: number, limits = {}, body = 'x') {
  const parts = await setUp('c', { maxBytesPerFile: 1e7, maxDiskWaste: 1e8 });
  const { world, machine, topic, channel, client } = parts;
  await machine.attempt(() => topic.setLimits({ max_attempts: 1 }));
  await parts.publish(count, body);
  client.ready(count);
  await world.run(0);
  client.ready(0);
  for (const delivery of client.unanswered.splice(0)) client.requeue(delivery, 0);
  await world.run(5000);
  await machine.attempt(() => topic.setLimits(limits, channel));
  return {
    ...parts,
    sendBack: () => redrive(machine.broker, topic, channel, { most: count, from: undefined }),
  };
}

test('a slow ephemeral channel keeps only its own messages, in memory and on disk', async () => {
  const settings = { memQueueSize: 30, maxDiskWaste: 2000 };
  const { world, machine, topic, channel, publish, client } = await setUp(
    'tail#ephemeral',
    settings,
  );
  const eager = new Client(topic.channel('stored'), machine.disk).ready(100);
  client.ready(1);
  for (let round = 0; round < 25; round++) {
    await publish(40, `round ${round}`);
    await world.run(0);
    client.finish(client.unanswered.pop()!);
    for (const delivery of eager.unanswered.splice(0)) eager.finish(delivery);
  }
  await world.run(10_000);
  // All of them take 42,000.
  expect(messageBytes(machine)).toBeLessThan(8000);
  client.ready(100);
  await world.run(100);
  expect(client.unanswered.map(({ body }) => body)).toContain('round 24');
  expect(channel.unfinished).toBe(30);
});

test('a message that is requeued for ever keeps no finished ones', async () => {
  const { world, machine, publish, client } = await setUp('c', { maxDiskWaste: 2000 });
  client.ready(20);
  await publish(1, 'poison');
  for (let round = 0; round < 100; round++) {
    await publish(10, 'x'.repeat(100));
    await world.run(0);
    for (const delivery of client.unanswered.splice(0)) {
      if (delivery.body === 'poison') client.requeue(delivery, 0);
      else client.finish(delivery);
    }
  }
  await world.run(2500);
  expect(client.unanswered).toMatchObject([{ body: 'poison', attempts: 101 }]);
  expect(messageBytes(machine)).toBeLessThan(3500);
});

test('on a full disk a requeue keeps its delay, also through a peek', async () => {
  const { world, machine, channel, publish, client } = await setUp();
  client.ready(1);
  await publish(1);
  await world.run(0);
  machine.device.capacity = 0;
  client.requeue(client.unanswered.pop()!, 60_000);
  await world.run(0);
  expect(await peek(channel, 1, machine.disk.clock.now())).toMatchObject([{ due_in_ms: 60_000 }]);
  await world.run(59_000);
  expect([client.unanswered, channel.counts().deferred]).toEqual([[], 1]);
  await world.run(1100);
  expect(client.unanswered).toHaveLength(1);
});

test('a long expired backlog goes a part at a time, and what follows it is delivered', async () => {
  const { world, machine, topic, channel, publish, client } = await setUp();
  for (let batch = 0; batch < 600; batch++) await publish(1);
  await world.run(10_000);
  await publish(1, 'fresh');
  const stored = topic.setLimits({ max_age_ms: 5000 });
  client.ready(1);
  await world.run(1000, () => channel.limiter.expiredCount > 0);
  expect(channel.limiter.expiredCount).toBeLessThan(600);
  await machine.attempt(() => stored);
  await world.run(100);
  expect([channel.limiter.expiredCount, client.unanswered]).toMatchObject([
    600,
    [{ body: 'fresh' }],
  ]);
});

test("a redrive gives the channel's limits nothing to drop", async () => {
  const limits = { max_age_ms: 3000, max_depth: 3, when_full: 'drop-oldest' };
  const { world, machine, channel, sendBack } = await withDeadLetters(5, limits);
  let result;
  await machine.attempt(async () => (result = await sendBack()));
  await world.run(1500);
  expect([result, channel.unfinished]).toEqual([{ redriven: 3, remaining: 2 }, 3]);
});

test('deleting the dead-letter topic ends a redrive, with no alarm of loss', async () => {
  const { world, machine, channel, sendBack } = await withDeadLetters(900, {}, 'x'.repeat(3000));
  const { broker } = machine;
  const redriving = sendBack().catch(() => {});
  await world.run(1000, () => channel.unfinished > 0);
  await machine.attempt(() =>
    Promise.all([redriving, broker.deleteTopic(broker.topic('t.c.dead'))]),
  );
  expect(channel.unfinished).toBeGreaterThan(0);
  expect(channel.unfinished).toBeLessThan(900);
  expect(broker.health.lostMessages).toBe(0);
});

test('messages that were moved to a channel are next, once they have been read', async () => {
  const { world, machine, topic, channel, publish, client } = await setUp();
  await publish(1, 'moved');
  const loan = channel.lend(1);
  const [runs] = await Promise.all([loan.read(), world.run(100)]);
  loan.finish();
  loan.close();
  await publish(10, 'own');
  await machine.attempt(() => topic.adopt(runs, { channel, isExcused: true }));

  const bodies: string[] = [];
  client.ready(1);
  while (bodies.length < 3) {
    await world.run(100);
    const delivery = client.unanswered.shift()!;
    bodies.push(delivery.body);
    client.finish(delivery);
  }
  expect(bodies).toContain('moved');
});
