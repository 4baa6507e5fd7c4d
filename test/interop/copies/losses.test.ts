// Ways in which a fail-over could lose messages, or bring back finished ones.
import { readdirSync } from 'node:fs';
import { expect } from '@jest/globals';
import {
  copiesOf,
  mirrorsOn,
  scenario,
  soon,
  untilMirrorOf,
  type Cluster,
} from '../../copies/cluster.js';
import { TOPIC } from '../../faults/traffic.js';
import type { Nsqd } from '../../support/daemons.js';
import { flipBitOf } from '../../support/data-files.js';
import { channelStats, createQueues, scrape } from '../../support/queues.js';

const hintsOn = ({ dataPath }: Nsqd) =>
  readdirSync(dataPath).filter((name) => /^hint-.*state$/.test(name));

async function restartWithClock({ sandbox }: Cluster, node: Nsqd, aheadMs: number) {
  const script = `const { now } = Date; Date.now = () => now() + ${aheadMs};`;
  node.env = { NODE_OPTIONS: `--require=${sandbox.file('clock.cjs', script)}` };
  await node.restart('SIGTERM');
}

scenario(
  'a batch that is damaged is repaired from a holder that has begun to take over',
  async (cluster) => {
    const { sandbox, tokenFlag, ledger } = cluster;
    const holder = await sandbox.nsqd(tokenFlag, '--takeover-after=3s', '--max-queues=3');
    // While the holder has this topic, it has no room for the origin's, and its take-over lasts.
    await createQueues(holder, 'own', 'a', 'b');
    const origin = await cluster.pair(holder);
    const { volume } = await copiesOf(origin);
    await createQueues(origin, TOPIC, ...ledger.channels);
    await cluster.publish(origin, 40, { count: 100 });
    await origin.restart('SIGTERM');
    await cluster.untilCopied([origin, holder]);
    await origin.stop('SIGKILL');
    flipBitOf('25.3:', origin.dataPath);
    await untilMirrorOf(volume, [holder], 'taking-over');

    await origin.start();
    await soon(async () => expect((await copiesOf(origin)).complete_copies).toBe(2));
    expect(await cluster.drain([origin])).toMatchObject({ acknowledged: 4000, duplicates: 0 });
    expect(await scrape(origin)).toMatchObject({ nsq_node_lost_messages_total: 0 });
  },
);

scenario('messages that come back to a node in an equal parcel are stored', async (cluster) => {
  const [first, frozen] = await cluster.start(4);
  await cluster.publish(first, 1, { count: 100 });
  await cluster.handOver(first, [frozen]);
  await first.stop();
  const stayers = cluster.without(first);
  await cluster.untilCopied(stayers);
  const { volume } = await copiesOf(frozen);

  process.kill(frozen.pid!, 'SIGSTOP');
  const others = cluster.without(first, frozen);
  await untilMirrorOf(volume, others, 'taken-over');
  process.kill(frozen.pid!, 'SIGCONT');
  await soon(async () =>
    expect(await channelStats(frozen, TOPIC, 'idle')).toMatchObject({ depth: 0 }),
  );
  const depths = await Promise.all(others.map((node) => channelStats(node, TOPIC, 'idle')));
  const holder = others[depths.findIndex((stats) => stats!.depth > 0)]!;

  await cluster.handOver(holder, [frozen]);
  expect(await cluster.drain([frozen])).toMatchObject({ acknowledged: 100 });
});

for (const how of ['take-over', 'hand-over']) {
  scenario(`a clock that is ahead expires nothing in a ${how}`, async (cluster) => {
    const { sandbox, tokenFlag, ledger } = cluster;
    const holder = await sandbox.nsqd(tokenFlag, '--takeover-after=3s');
    await restartWithClock(cluster, holder, 120_000);
    const origin = await cluster.pair(holder);
    for (const node of [origin, holder]) {
      await createQueues(node, TOPIC, ...ledger.channels);
      await node.api.setLimits({ max_age_ms: 90_000 }, TOPIC);
    }
    await cluster.publish(origin, 5, { count: 100 });
    await cluster.publish(origin, 1, { delayMs: 6000 });
    if (how === 'hand-over') await cluster.handOver(origin, [holder]);
    await cluster.wipe(origin);
    expect(await cluster.drain([holder])).toMatchObject({ acknowledged: 501, duplicates: 0 });
  });
}

scenario('nor does one that is behind delay a deferred message', async (cluster) => {
  const holder = await cluster.sandbox.nsqd(cluster.tokenFlag, '--takeover-after=3s');
  await restartWithClock(cluster, holder, -3_600_000);
  const origin = await cluster.pair(holder);
  for (const node of [origin, holder]) await createQueues(node, TOPIC, ...cluster.ledger.channels);
  await cluster.publish(origin, 1, { delayMs: 6000 });
  await cluster.wipe(origin);
  expect(await cluster.drain([holder])).toMatchObject({ acknowledged: 1 });
});

scenario('a holder that returns after its origin has left brings nothing back', async (cluster) => {
  const [origin] = await cluster.start(4);
  const [stale] = await cluster.holdersOf(origin);
  await cluster.publish(origin, 10, { count: 100 });
  await stale!.stop('SIGKILL');
  await cluster.drain([origin]);
  await cluster.handOver(origin, cluster.without(origin, stale!));
  await origin.stop();

  await stale!.start();
  await cluster.untilCopied(cluster.without(origin));
  expect(await cluster.drain(cluster.without(origin))).toMatchObject({ duplicates: 0 });
});

for (const how of ['handed over', 'been destroyed']) {
  scenario(`a take-over is remembered after its holder has ${how}`, async (cluster) => {
    const [origin] = await cluster.start(4);
    const { volume } = await copiesOf(origin);
    const [holder] = await cluster.holdersOf(origin);
    await cluster.publish(origin, 10, { count: 100 });
    await origin.stop('SIGKILL');
    await untilMirrorOf(volume, [holder!], 'taken-over');

    const stayers = cluster.without(origin, holder!);
    if (how === 'handed over') await cluster.handOver(holder!, stayers);
    else await soon(() => expect(stayers.flatMap(hintsOn)).not.toEqual([]));
    await cluster.untilCopied(cluster.without(origin));
    await cluster.wipe(holder!);
    await Promise.all(stayers.map((node) => node.restart('SIGKILL')));
    await soon(async () =>
      expect(await mirrorsOn(stayers)).toContainEqual(
        expect.objectContaining({ volume, state: 'taken-over', moved: 2000 }),
      ),
    );

    await origin.start();
    expect(await channelStats(origin, TOPIC, 'idle')).toMatchObject({ depth: 0 });
    await cluster.drain(cluster.without(holder!));
  });
}
