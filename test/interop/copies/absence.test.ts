// A node with a backlog is away for a moment, which must cost the others little.
import { statfsSync } from 'node:fs';
import { expect } from '@jest/globals';
import {
  copiesOf,
  mirrorsOn,
  scenario,
  soon,
  untilMirrorOf,
  declareGone,
  type Cluster,
} from '../../copies/cluster.js';
import { TOPIC } from '../../faults/traffic.js';
import type { Nsqd } from '../../support/daemons.js';
import { channelStats, connect, createQueues, numbered, scrape } from '../../support/queues.js';
import { withSize } from '../../support/wire.js';
import { Volume, type Fault } from '../disk/volume.js';

/** It takes a third of a disk, so it is far above a window. */
const BACKLOG = 2000;
const DISK_MIB = 64;

async function fill(cluster: Cluster, node: Nsqd) {
  expect(await cluster.publish(node, BACKLOG / 10, { count: 10, padding: 10_000 })).toEqual([]);
}

/** Resolves once another node has begun to deliver its messages. Gives what wakes it. */
async function freeze(cluster: Cluster, node: Nsqd) {
  const { volume } = await copiesOf(node);
  process.kill(node.pid!, 'SIGSTOP');
  await untilMirrorOf(volume, cluster.without(node), 'taking-over', 'taken-over');
  return () => process.kill(node.pid!, 'SIGCONT');
}

/** Finishes 50 messages, and then only those that are on their way to it. */
async function consumeSome({ sandbox, ledger }: Cluster, node: Nsqd) {
  const wire = await connect(sandbox, node);
  await wire.subscribe(TOPIC, 'live', 5);
  let count = 0;
  void (async () => {
    for (let next = await wire.next(); next !== 'closed'; next = await wire.next()) {
      if (typeof next === 'string') {
        wire.send('NOP\n');
        continue;
      }
      ledger.received('live', next);
      wire.send(++count === 50 ? 'RDY 0\n' : '', `FIN ${next.id}\n`);
      ledger.finished('live', next.body);
    }
  })();
  await soon(() => expect(count).toBeGreaterThanOrEqual(50));
}

const depthOn = async (nodes: Nsqd[], channel: string) =>
  (await Promise.all(nodes.map((node) => channelStats(node, TOPIC, channel)))).reduce(
    (sum, stats) => sum + stats!.depth,
    0,
  );

scenario('a freeze moves only what is consumed, and nothing comes twice', async (cluster) => {
  const [origin, ...others] = await cluster.startOnDisks(3, DISK_MIB);
  await fill(cluster, origin);
  const [holder] = await cluster.holdersOf(origin);
  const wake = await freeze(cluster, origin);
  await soon(async () => expect(await depthOn(others, 'idle')).toBe(BACKLOG));

  // The origin's consumer is ready as it wakes, and would get the same messages.
  cluster.traffic.consumeFrom(origin, 'live');
  await consumeSome(cluster, holder!);
  wake();

  await cluster.untilCopied();
  expect((await scrape(holder!)).nsq_node_takeover_messages_total).toBeLessThan(BACKLOG / 10);
  await soon(async () =>
    expect(await channelStats(origin, TOPIC, 'live')).toMatchObject({
      depth: 0,
      in_flight_count: 0,
    }),
  );
  expect(await cluster.drain()).toMatchObject({ acknowledged: BACKLOG, duplicates: 0 });
});

scenario('a channel that is emptied on its return stays empty', async (cluster) => {
  const [origin] = await cluster.startOnDisks(3, DISK_MIB);
  await fill(cluster, origin);
  (await freeze(cluster, origin))();
  await origin.api.channelAction('empty', TOPIC, 'idle');
  cluster.ledger.forgive('idle')();
  await cluster.untilCopied();
  expect(await cluster.drain()).toMatchObject({ acknowledged: BACKLOG, duplicates: 0 });
});

scenario('disks that are two thirds full go on taking publishes', async (cluster) => {
  const [away, ...others] = await cluster.startOnDisks(3, DISK_MIB);
  await cluster.holdersOf(away);
  for (const node of cluster.nodes) await fill(cluster, node);
  const wake = await freeze(cluster, away);
  await soon(async () => {
    const holders = (await Promise.all(others.map(copiesOf))).flatMap((one) => one.holders);
    expect(holders).toContainEqual(
      expect.objectContaining({ waiting: expect.stringContaining('--rebuild-after') }),
    );
  });
  for (const node of others) {
    expect(await cluster.publish(node, 20, { count: 10, padding: 1000 })).toEqual([]);
    const { bavail, blocks } = statfsSync(node.dataPath);
    expect(bavail / blocks).toBeGreaterThan(0.2);
  }
  wake();
  await cluster.untilCopied();
  for (const node of cluster.nodes) expect(await cluster.publish(node, 1)).toEqual([]);
});

for (const how of ['after --rebuild-after', 'when its volume is declared gone']) {
  scenario(`a node that stays away has its copies again ${how}`, async (cluster) => {
    const isOrdered = how.includes('declared');
    const flag = `--rebuild-after=${isOrdered ? '1h' : '6s'}`;
    const [origin, ...others] = await cluster.startOnDisks(4, DISK_MIB, flag);
    await fill(cluster, origin);
    const { volume } = await copiesOf(origin);
    await freeze(cluster, origin);
    for (const node of isOrdered ? others : []) {
      expect(await (await declareGone(node, 'x')).json()).toEqual({ message: 'INVALID_VOLUME' });
      expect((await declareGone(node, volume)).status).toBe(200);
    }
    await cluster.untilCopied(others);
    await Promise.all([cluster.wipe(origin), cluster.wipe(others.pop()!)]);
    await cluster.drain(others);
  });
}

const EVERY_CALL: Fault['calls'] = ['read', 'write', 'fsync', 'open'];
for (const [name, fault] of Object.entries<Fault>({
  'gives EIO': { calls: EVERY_CALL, effect: 'EIO' },
  hangs: { calls: EVERY_CALL, effect: 'hang' },
  'fails only in reads': { calls: ['read'], effect: 'EIO' },
})) {
  scenario(`the messages of a node flow elsewhere while its disk ${name}`, async (cluster) => {
    const { sandbox, tokenFlag, ledger } = cluster;
    const volume = new Volume(sandbox);
    const holder = await sandbox.nsqd(tokenFlag, '--takeover-after=3s');
    // With an inline write it would freeze, which is another test.
    const origin = await cluster.pair(holder, (...flags) =>
      volume.nsqd('--blocking-writes=false', ...flags),
    );
    for (const node of [origin, holder]) await createQueues(node, TOPIC, ...ledger.channels);
    await cluster.publish(origin, 5, { count: 100 });

    volume.inject(fault);
    expect(await cluster.drain([holder])).toMatchObject({ acknowledged: 500, duplicates: 0 });
    volume.mend();
    await soon(async () => expect(await cluster.publish(origin, 1)).toEqual([]));
    await soon(async () => expect(await depthOn([origin], 'idle')).toBeLessThan(500));
    expect(await cluster.drain([origin, holder])).toMatchObject({ duplicates: 0 });
  });
}

scenario('a holder whose disk hangs keeps no other holder waiting', async (cluster) => {
  const { sandbox, tokenFlag, ledger } = cluster;
  const volumes = [new Volume(sandbox), new Volume(sandbox)];
  const holders = await Promise.all(
    volumes.map((volume) => volume.nsqd('--takeover-after=3s', '--blocking-writes=false')),
  );
  const peers = holders.map(({ httpAddress }) => `--peer-address=${httpAddress}`);
  const origin = await sandbox.nsqd(tokenFlag, '--node-id=1', '--copies=3', ...peers);
  await soon(async () => expect((await copiesOf(origin)).complete_copies).toBe(3));
  for (const node of [origin, ...holders]) await createQueues(node, TOPIC, ...ledger.channels);
  await cluster.publish(origin, 5, { count: 100 });

  // The lower address would go first.
  const first = Number(holders[0]!.httpAddress > holders[1]!.httpAddress);
  volumes[first]!.inject({ calls: EVERY_CALL, effect: 'hang' });
  await cluster.wipe(origin);
  expect(await cluster.drain([holders[1 - first]!])).toMatchObject({ acknowledged: 500 });
});

scenario('the queues of a take-over share their fsyncs', async (cluster) => {
  const volume = new Volume(cluster.sandbox);
  const holder = await volume.nsqd('--takeover-after=3s', '--sync-every=1');
  const origin = await cluster.pair(holder);
  const topics = numbered(300, 'topic');
  const wire = await connect(cluster.sandbox, origin);
  for (const topic of topics) wire.send(`PUB ${topic}\n`, withSize('x'));
  for (let left = topics.length; left > 0; left--) expect(await wire.next()).toBe('OK');

  await cluster.wipe(origin);
  volume.inject({ calls: ['fsync'], effect: { delayMs: 10 } });
  volume.forgetCalls();
  await soon(async () =>
    expect(await mirrorsOn([holder])).toMatchObject([{ state: 'taken-over', moved: 300 }]),
  );
  expect(volume.calls('fsync').length).toBeLessThan(topics.length / 2);
});
