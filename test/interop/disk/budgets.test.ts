import { expect } from '@jest/globals';
import { messageBytesOnDisk } from '../../support/data-files.js';
import { channelStats, connect, createQueues, numbered, scrape } from '../../support/queues.js';
import { smallDisk } from '../../support/small-disk.js';
import { withSize, type NsqdWire } from '../../support/wire.js';
import {
  answerTo,
  expectToHold,
  MIB,
  padded,
  peakResidentBytes,
  scenario,
  soon,
  store,
  untilReady,
} from './scenario.js';
import { Volume } from './volume.js';

/** Answers heartbeats meanwhile, which a slow machine gets to see. */
async function nextMessage(wire: NsqdWire) {
  let next = await wire.next();
  while (next === '_heartbeat_') next = await wire.ask('NOP\n');
  if (typeof next === 'string') throw new Error(`expected a message, got ${next}`);
  return next;
}

scenario(
  'large messages in a REQ 0 loop leave a small volume to the other topics',
  async (_volume, sandbox) => {
    const volume = new Volume(sandbox, await smallDisk(sandbox, 48));
    const nsqd = await volume.nsqd();
    const poison = await store(nsqd, 'poison', padded(10, 500_000), 1);
    const wire = await (await connect(sandbox, nsqd)).subscribe('poison', 'c', 10);
    volume.forgetCalls();
    for (let turn = 0; turn < 400; turn++) {
      wire.send(`REQ ${(await nextMessage(wire)).id} 0\n`);
      if (turn % 20 === 0) expect(await answerTo(nsqd, 'other', 'fits')).toBe('OK');
    }
    wire.socket.destroy();
    expect(volume.bytesOf('write')).toBeLessThan(10 * MIB);
    expect(messageBytesOnDisk(volume.path)).toBeLessThan(12 * MIB);
    await nsqd.restart('SIGTERM');
    await expectToHold(nsqd, 'poison', poison);
  },
);

for (const stragglers of [0, 1]) {
  scenario(
    `six busy topics that leave ${stragglers} in each round keep few finished messages`,
    async (volume, sandbox) => {
      const nsqd = await volume.nsqd();
      const round = padded(20, 100_000);
      let mostBytes = 0;
      const run = async (topic: string) => {
        await createQueues(nsqd, topic, 'c');
        const quiet = { heartbeat_interval: -1 };
        const publisher = await connect(sandbox, nsqd, quiet);
        const consumer = await (await connect(sandbox, nsqd)).subscribe(topic, 'c', 2);
        for (let turn = 0; turn < 32; turn++) {
          await publisher.publish(topic, ...round);
          for (const index of round.keys()) {
            const { id } = await nextMessage(consumer);
            consumer.send(index < stragglers ? `REQ ${id} 3600000\n` : `FIN ${id}\n`);
          }
          mostBytes = Math.max(mostBytes, messageBytesOnDisk(volume.path));
        }
      };
      await Promise.all(numbered(6, 't').map(run));
      const liveBytes = 6 * 32 * stragglers * 100_000;
      expect(mostBytes - liveBytes).toBeLessThan(182 * MIB);
      await soon(() => expect(messageBytesOnDisk(volume.path) - liveBytes).toBeLessThan(96 * MIB));
      await nsqd.restart('SIGTERM');
      expect(await channelStats(nsqd, 't5', 'c')).toMatchObject({
        depth: 0,
        deferred_count: 32 * stragglers,
      });
    },
  );
}

scenario('120 channels at RDY 1 share what they read of a backlog', async (volume, sandbox) => {
  const nsqd = await volume.nsqd();
  const channels = numbered(120, 'c');
  await createQueues(nsqd, 't', ...channels);
  const stored = await store(nsqd, 't', padded(9000, 1000));
  await nsqd.restart('SIGTERM');
  const idleBytes = peakResidentBytes(nsqd);
  volume.forgetCalls();
  const read = async (channel: string) => {
    const wire = await (await connect(sandbox, nsqd)).subscribe('t', channel, 1);
    expect((await wire.take(5)).map(({ body }) => body)).toEqual(stored.slice(0, 5));
  };
  await Promise.all(channels.map(read));
  expect(volume.bytesOf('read')).toBeLessThan(9 * MIB);
  expect(peakResidentBytes(nsqd) - idleBytes).toBeLessThan(64 * MIB);
});

for (const limit of [160, 256, 1024]) {
  scenario(`topics are refused before they outgrow ${limit} MiB`, async (volume, sandbox) => {
    // Node gives its heap half of a container's memory.
    volume.env = { NODE_OPTIONS: `--max-old-space-size=${limit / 2}` };
    const nsqd = await volume.nsqd(`--memory-limit=${limit * MIB}`);
    const wire = await connect(sandbox, nsqd, { heartbeat_interval: -1 });
    let [created, answer]: [number, unknown] = [0, 'OK'];
    while (answer === 'OK' && created < 94_000) {
      const topics = numbered(500, `topic-${created}-`);
      wire.send(...topics.flatMap((topic) => [`PUB ${topic}\n`, withSize('m')]));
      for (let left = topics.length; left > 0 && (answer = await wire.next()) === 'OK'; left--)
        created++;
    }
    expect(answer).toMatch(/all that its memory allows/);

    for (const isRestarted of [false, true]) {
      if (isRestarted) await nsqd.restart('SIGKILL');
      await untilReady(nsqd);
      const { topics } = (await (await nsqd.fetch('/stats?format=json')).json()) as {
        topics: unknown[];
      };
      expect(topics.length).toBeGreaterThanOrEqual(created);
      expect(await (await nsqd.fetch('/metrics')).text()).toContain('{budget="queues"} 1\n');
      expect(await answerTo(nsqd, 'topic-0-0', 'still taken')).toBe('OK');
      expect(peakResidentBytes(nsqd)).toBeLessThan(limit * MIB);
    }
  });
}

scenario(
  'a restart resumes at the last messages of a large file, without reading the rest',
  async (volume, sandbox) => {
    const nsqd = await volume.nsqd();
    const stored = await store(nsqd, 't', padded(3000, 10_000), 10);
    const wire = await (await connect(sandbox, nsqd)).subscribe('t', 'c', 50);
    await wire.take(stored.length - 50);
    await soon(async () =>
      expect(await channelStats(nsqd, 't', 'c')).toMatchObject({ depth: 0, in_flight_count: 50 }),
    );
    await nsqd.stop();
    volume.forgetCalls();
    await nsqd.start();
    await expectToHold(nsqd, 't', stored.slice(-50));
    expect(volume.bytesOf('read')).toBeLessThan(2 * MIB);
    expect(volume.calls('read').filter(({ thread }) => thread === 'event-loop')).toEqual([]);
  },
);

scenario(
  'a volume that stops telling its free space is not taken for full',
  async (_volume, sandbox) => {
    const volume = new Volume(sandbox, await smallDisk(sandbox, 48));
    const nsqd = await volume.nsqd();
    volume.inject({ calls: ['space'], effect: 'EIO' });
    for (let round = 0; round < 12; round++) {
      await expectToHold(nsqd, 't', await store(nsqd, 't', padded(50, 100_000), 10));
      await soon(() => expect(messageBytesOnDisk(volume.path)).toBeLessThan(24 * MIB));
    }
    expect(await scrape(nsqd)).toMatchObject({ nsq_node_healthy: 1 });
  },
);

scenario(
  'moving large messages out from among small finished ones takes little memory',
  async (volume, sandbox) => {
    const limit = 256 * MIB;
    const nsqd = await volume.nsqd(`--memory-limit=${limit}`);
    const batch = [...padded(1, 1_000_000), ...numbered(49)];
    const batches = 250;
    await store(nsqd, 't', Array.from({ length: batches }, () => batch).flat(), batch.length);
    const wire = await (await connect(sandbox, nsqd)).subscribe('t', 'c', 100);
    // Stands for a disk that is too slow for the moves to keep up with the consumer.
    volume.inject({ calls: ['space'], effect: 'hang' });
    for (let left = batches * batch.length; left > 0;) {
      const next = await wire.next();
      expect(next).not.toBe('closed');
      if (typeof next === 'string') wire.send('NOP\n');
      else wire.send(next.body.length > 100 ? `REQ ${next.id} 3600000\n` : `FIN ${next.id}\n`);
      if (typeof next !== 'string') left--;
    }
    volume.mend();
    await soon(() => expect(messageBytesOnDisk(volume.path, ['journal'])).toBeLessThan(96 * MIB));
    expect(peakResidentBytes(nsqd)).toBeLessThan(limit);
  },
);
