import { expect } from '@jest/globals';
import { SCHEDULED_PER_TURN } from '../../../daemons/nsqd/storage/queues/schedule.js';
import { scenario, soon } from '../../copies/cluster.js';
import { expectAllInPlace, restart, startWithDeferred } from '../../copies/large-schedules.js';
import type { Nsqd } from '../../support/daemons.js';
import { channelStats } from '../../support/queues.js';

/** The default is enough for a state and a checkpoint to take several turns of the event loop. */
const COUNT = Number(process.env.NSQUBE_DEFERRED ?? 100_000);

scenario(
  `with ${COUNT} deferred messages on each node, a restart makes no node take another over`,
  async ({ sandbox }) => {
    const nodes = await startWithDeferred(sandbox, COUNT);
    await restart(nodes[0], nodes);
    await expectAllInPlace(nodes, COUNT);
  },
  240_000 + COUNT,
);

scenario('more deferred messages than one turn drops are skipped, and trimmed', async (cluster) => {
  const count = SCHEDULED_PER_TURN + 1000;
  const flags = ['--takeover-after=3s', '--rebuild-after=0s'];
  const [origin, ...others] = await startWithDeferred(cluster.sandbox, count, ...flags);
  const deferredOn = async (node: Nsqd) => (await channelStats(node, 't', 'c'))?.deferred_count;

  await origin.stop('SIGKILL');
  await cluster.untilCopied(others);
  await origin.start();
  await soon(async () => expect(await deferredOn(origin)).toBe(0));
  const counts = await Promise.all(others.map(deferredOn));
  expect(counts.toSorted()).toEqual([count, 2 * count]);

  const holder = others[counts.indexOf(2 * count)]!;
  await holder.api.setLimits({ max_depth: 10, when_full: 'drop-oldest' }, 't', 'c');
  await soon(async () => expect(await deferredOn(holder)).toBe(10));
});
