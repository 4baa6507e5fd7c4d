import { expect } from '@jest/globals';
import { copiesOf, scenario, soon, type Cluster } from '../../copies/cluster.js';
import { TOPIC } from '../../faults/traffic.js';
import type { Nsqd } from '../../support/daemons.js';
import { channelStats, connect, createQueues } from '../../support/queues.js';
import { smallDisk } from '../../support/small-disk.js';
import { Volume } from '../disk/volume.js';

/** By default a write that hangs without warning makes the whole node silent. */
const KEEPS_ANSWERING = '--blocking-writes=false';

/** An origin that would prefer `bad`, as only that is in another zone, and a good holder. */
async function beside(cluster: Cluster, bad: Nsqd) {
  const { sandbox, tokenFlag } = cluster;
  const good = await sandbox.nsqd(tokenFlag, '--node-id=1', '--zone=here', '--takeover-after=3s');
  const peers = [bad, good].map(({ httpAddress }) => `--peer-address=${httpAddress}`);
  const origin = await sandbox.nsqd(
    tokenFlag,
    '--node-id=2',
    '--zone=here',
    '--copies=2',
    ...peers,
  );
  await cluster.untilCopied([origin, good]);
  for (const node of [origin, good]) await createQueues(node, TOPIC, ...cluster.ledger.channels);
  return { origin, good };
}

async function expectPassedOver(cluster: Cluster, origin: Nsqd, good: Nsqd, reason: RegExp) {
  await soon(async () =>
    expect(await copiesOf(origin)).toMatchObject({
      holders: [{ address: good.httpAddress, state: 'complete' }],
      passed_over: [{ reason: expect.stringMatching(reason) }],
    }),
  );
  expect(await cluster.publish(origin, 10)).toEqual([]);
  await cluster.wipe(origin);
  expect(await cluster.drain([good])).toMatchObject({ refused: 0, unknown: 0 });
}

const untilHeldBy = (origin: Nsqd, { httpAddress: address }: Nsqd) =>
  soon(async () =>
    expect((await copiesOf(origin)).holders).toMatchObject([{ address, state: 'complete' }]),
  );

scenario('a node of the first release is passed over', async (cluster) => {
  const { origin, good } = await beside(cluster, await new Volume(cluster.sandbox).firstRelease());
  await expectPassedOver(cluster, origin, good, /older release/);
});

scenario('so is one of another cluster', async (cluster) => {
  const { sandbox } = cluster;
  const stranger = await sandbox.nsqd(`--admin-token-file=${sandbox.file('token', 'other')}`);
  const { origin, good } = await beside(cluster, stranger);
  await expectPassedOver(cluster, origin, good, /another cluster/);
});

scenario('so is a holder that fills up', async (cluster) => {
  const { sandbox } = cluster;
  const small = await new Volume(sandbox, await smallDisk(sandbox)).nsqd('--takeover-after=1h');
  const { origin, good } = await beside(cluster, small);
  await untilHeldBy(origin, small);
  expect(await cluster.publish(origin, 120, { count: 10, padding: 10_000 })).toEqual([]);
  await expectPassedOver(cluster, origin, good, /full|space/);
  // The mirror that was replaced no longer takes the room of the node's own messages.
  await soon(() => small.api.publish('own', 'x'.repeat(1_000_000)));
});

scenario('so is a holder whose disk hangs', async (cluster) => {
  const volume = new Volume(cluster.sandbox);
  const hanging = await volume.nsqd('--takeover-after=1h', KEEPS_ANSWERING);
  const { origin, good } = await beside(cluster, hanging);
  await untilHeldBy(origin, hanging);
  volume.inject({ calls: ['write', 'fsync'], effect: 'hang' });
  expect(await cluster.publish(origin, 20, { count: 10, padding: 10_000 })).toEqual([]);
  await expectPassedOver(cluster, origin, good, /slow|hang|taking/);
});

/** An origin whose only holder answers, and yet confirms nothing. */
async function withMuteHolder(cluster: Cluster) {
  const volume = new Volume(cluster.sandbox);
  const holder = await volume.nsqd('--takeover-after=1h', KEEPS_ANSWERING);
  const peer = `--peer-address=${holder.httpAddress}`;
  const origin = await cluster.sandbox.nsqd(cluster.tokenFlag, '--node-id=2', '--copies=2', peer);
  await untilHeldBy(origin, holder);
  await createQueues(origin, TOPIC, ...cluster.ledger.channels);
  expect(await cluster.publish(origin, 5)).toEqual([]);
  await origin.api.setLimits({ max_attempts: 1 }, TOPIC, 'live');
  volume.inject({ calls: ['write', 'fsync'], effect: 'hang' });
  const untilWaiting = () =>
    soon(async () => expect((await copiesOf(origin)).holders[0]!.lag_ms).toBeGreaterThan(0));
  return { origin, volume, untilWaiting };
}

scenario('a stop refuses the publishes that a holder leaves waiting', async (cluster) => {
  const { origin, volume, untilWaiting } = await withMuteHolder(cluster);
  const refusals = cluster.publish(origin, 1);
  await untilWaiting();
  expect(await origin.stop()).toBe(0);
  expect(await refusals).toEqual([expect.stringContaining('this node is stopping')]);

  volume.mend();
  await origin.start();
  expect(await cluster.drain([origin])).toMatchObject({ acknowledged: 5, refused: 1 });
});

scenario('and it keeps a message whose dead letter the holder leaves waiting', async (cluster) => {
  const { origin, volume, untilWaiting } = await withMuteHolder(cluster);
  const wire = await connect(cluster.sandbox, origin);
  await wire.subscribe(TOPIC, 'live', 1);
  wire.send(`RDY 0\nREQ ${(await wire.message()).id} 0\n`);
  await untilWaiting();
  expect(await origin.stop()).toBe(0);

  volume.mend();
  await origin.start();
  await soon(async () =>
    expect(await channelStats(origin, TOPIC, 'live')).toMatchObject({ depth: 5 }),
  );
});
