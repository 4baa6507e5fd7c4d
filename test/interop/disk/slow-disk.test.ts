import { expect } from '@jest/globals';
import { encodeParcel } from '../../../daemons/nsqd/drain/parcel.js';
import type { Nsqd, Sandbox } from '../../support/daemons.js';
import { channelStats, connect, createQueues, numbered, scrape } from '../../support/queues.js';
import { bytesOf, int32, withSize } from '../../support/wire.js';
import {
  answerTo,
  consume,
  expectToHold,
  flagsFor,
  handOver,
  padded,
  placeOf,
  scenario,
  soon,
  store,
  untilReadiness,
  untilReady,
  warmUp,
  type Writer,
} from './scenario.js';
import { Volume, type CallKind } from './volume.js';

for (const release of ['nsqd', 'firstRelease'] as const) {
  scenario(
    `a peer whose fsync takes 16 s stores each parcel from ${release} once`,
    async (volume, sandbox) => {
      const peer = await volume.nsqd('--node-id=1');
      const leaver = await new Volume(sandbox)[release]('--node-id=2');
      const stored = await store(leaver, 't', padded(500, 100));
      await createQueues(peer, 't', 'c');
      volume.inject({ calls: ['fsync'], effect: { delayMs: 16_000 } });
      await handOver(leaver, peer);
      expect(await channelStats(peer, 't', 'c')).toMatchObject({ depth: stored.length });
      volume.mend();
      await peer.restart('SIGKILL');
      await expectToHold(peer, 't', stored);
    },
  );
}

/** All that needs no disk, and work that shares Node's threads with the disk. */
async function expectToBeAlive(sandbox: Sandbox, nsqd: Nsqd) {
  expect((await nsqd.fetch('/healthz')).status).toBe(200);
  expect((await nsqd.fetch('/ping')).status).toBe(500);
  expect(await scrape(nsqd)).toMatchObject({ nsq_node_healthy: 0 });
  const wire = await connect(sandbox, nsqd);
  await wire.upgrade({ compression: 'deflate' }, { heartbeat_interval: 1000 });
  expect(await wire.next()).toBe('_heartbeat_');
  const listener = await connect(sandbox, nsqd);
  await listener.subscribe('live#ephemeral', 'c#ephemeral', 1);
  expect(await answerTo(nsqd, 'live#ephemeral', 'passing')).toBe('OK');
  expect(await listener.message()).toMatchObject({ body: 'passing' });
}

const HANGS: [CallKind, Writer, syncEvery: number, answer: RegExp][] = [
  ['fsync', 'either', 2500, /^OK/],
  ['fsync', 'either', 1, /^E_PUB_FAILED .*hangs/],
  ['write', 'the pool', 2500, /^E_PUB_FAILED .*hangs/],
  ['stat', 'the pool', 2500, /^E_PUB_FAILED .*hangs/],
];

for (const [call, writer, syncEvery, answer] of HANGS) {
  scenario(
    `all else goes on if each ${call} hangs while ${writer} writes, with --sync-every=${syncEvery}`,
    async (volume, sandbox) => {
      const nsqd = await volume.nsqd(`--sync-every=${syncEvery}`, ...flagsFor(writer));
      const backlog = await store(nsqd, 'backlog', padded(2000, 500));
      const before = await warmUp(volume, nsqd, writer);
      volume.inject({ calls: [call], effect: 'hang' });
      const caught = answerTo(nsqd, 't', 'caught');
      await untilReadiness(nsqd, /^503 .*the disk hangs: (write|fsync) of /);
      await expectToBeAlive(sandbox, nsqd);
      await expectToHold(nsqd, 'backlog', backlog);
      const late = await answerTo(nsqd, 't', 'late');
      expect(late).toMatch(answer);

      volume.mend();
      expect(await caught).toMatch(/^(OK|_heartbeat_)$/);
      await untilReady(nsqd);
      await nsqd.restart('SIGKILL');
      await expectToHold(nsqd, 't', [...before, 'caught', ...(late === 'OK' ? ['late'] : [])]);
    },
  );
}

scenario(
  'a write that hangs behind an overdue fsync stops nothing else',
  async (volume, sandbox) => {
    const nsqd = await volume.nsqd();
    const before = await warmUp(volume, nsqd, 'either');
    volume.inject({ calls: ['fsync'], effect: 'hang' });
    expect(await answerTo(nsqd, 't', 'unsynced')).toBe('OK');
    await untilReadiness(nsqd, /^503 .*the disk hangs: fsync of /);
    volume.inject({ calls: ['fsync', 'write'], effect: 'hang' });
    volume.forgetCalls();
    const caught = answerTo(nsqd, 't', 'caught');
    await soon(() => expect(volume.calls('write')).not.toEqual([]));
    await expectToBeAlive(sandbox, nsqd);
    volume.mend();
    expect(await caught).toMatch(/^(OK|_heartbeat_)$/);
    await untilReady(nsqd);
    await expectToHold(nsqd, 't', [...before, 'unsynced', 'caught']);
  },
);

scenario('a write that holds the event loop is logged afterwards', async (volume) => {
  const nsqd = await volume.nsqd('--blocking-writes');
  const before = await warmUp(volume, nsqd, 'the event loop');
  volume.inject({ calls: ['write'], effect: { delayMs: 1200 } });
  expect(await answerTo(nsqd, 't', 'slow')).toBe('OK');
  volume.mend();
  const line = () => nsqd.logs.find(({ msg }) => /^a write hung/.test(String(msg)));
  await soon(() => expect(line()?.ms).toBeGreaterThanOrEqual(1200));
  await expectToHold(nsqd, 't', [...before, 'slow']);
});

for (const call of ['read', 'open'] as const) {
  scenario(
    `one file whose every ${call} hangs holds up only its own messages`,
    async (volume, sandbox) => {
      const nsqd = await volume.nsqd();
      const stuck = await store(nsqd, 'stuck', padded(2000, 1000, 'stuck'));
      await nsqd.restart('SIGTERM');
      const other = await store(nsqd, 'other', padded(2000, 1000));
      await nsqd.stop();
      volume.inject({ calls: [call], files: placeOf(volume, stuck[0]!).file, effect: 'hang' });
      await nsqd.start();

      const waiting = expectToHold(nsqd, 'stuck', stuck);
      waiting.catch(() => {});
      await untilReadiness(nsqd, /^503 .*the disk hangs: read of /);
      await expectToBeAlive(sandbox, nsqd);
      expect(await answerTo(nsqd, 'other', 'new')).toBe('OK');
      expect(await consume(nsqd, 'other', 'c', 30_000)).toHaveLength(other.length + 1);
      volume.mend();
      await waiting;
      await untilReady(nsqd);
      expect(await scrape(nsqd)).toMatchObject({ nsq_node_lost_messages_total: 0 });
    },
  );
}

scenario(
  'with 50 ms for each write, 40 topics share writes, and the event loop makes one at most',
  async (volume, sandbox) => {
    const nsqd = await volume.nsqd();
    const topics = numbered(40, 't');
    await Promise.all(topics.map((topic) => createQueues(nsqd, topic, 'c')));
    await warmUp(volume, nsqd, 'either');
    const wires = await Promise.all(topics.map(() => connect(sandbox, nsqd)));
    volume.inject({ calls: ['write'], effect: { delayMs: 50 } });
    volume.forgetCalls();
    const bodies = numbered(20);
    await Promise.all(
      wires.map(async (wire, index) => {
        for (const body of bodies) await wire.publish(topics[index]!, body);
      }),
    );
    await soon(() => expect(volume.calls('fsync')).not.toEqual([]));
    expect(volume.calls('write').length).toBeGreaterThanOrEqual(bodies.length);
    expect(volume.calls('write').length).toBeLessThan(5 * bodies.length);
    const inline = volume.calls().filter(({ thread }) => thread === 'event-loop');
    expect(inline.map(({ kind }) => kind).join()).toMatch(/^((stat,){1,2}write)?$/);
    await expectToHold(nsqd, 't39', bodies);
    volume.mend();
    await warmUp(volume, nsqd, 'either');
  },
);

scenario('a stop ends although an fsync hangs, and loses nothing', async (volume) => {
  const nsqd = await volume.nsqd();
  await createQueues(nsqd, 't', 'c');
  volume.inject({ calls: ['fsync'], effect: 'hang' });
  expect(await answerTo(nsqd, 't', 'unsynced')).toBe('OK');
  let hasEnded = false;
  void nsqd.stop().then(() => (hasEnded = true));
  await soon(() => expect(hasEnded).toBe(true));
  volume.mend();
  await nsqd.start();
  await expectToHold(nsqd, 't', ['unsynced']);
});

scenario(
  'a parcel that comes again is stored once, but a dead letter with another note is new',
  async (volume) => {
    const peer = await volume.nsqd();
    const timestampAndAttempts = bytesOf(Buffer.alloc(9), Buffer.of(1));
    const frames = withSize(bytesOf(int32(2), timestampAndAttempts, '0010000000000001', 'poison'));
    const label = { topic: { name: 'dead', paused: false, limits: {} }, channels: [] };
    for (const channel of ['audit', 'audit', 'billing']) {
      const note = Buffer.from(
        JSON.stringify({ topic: 't', channel, attempts: 1, reason: 'requeued', at: 1 }),
      );
      await peer.api.handOver(
        encodeParcel({ label, runs: [{ frames, count: 1, dueAt: 0, note }] }, 0),
      );
    }
    const letters = await peer.api.peek('dead');
    expect(letters.map((letter) => letter.dead_letter?.channel)).toEqual(['audit', 'billing']);
  },
);
