// Nodes of release 0.2.0 and of this one keep copies for each other.
import { expect } from '@jest/globals';
import { copiesOf, declareGone, scenario, soon, untilMirrorOf } from '../../copies/cluster.js';
import { TOPIC } from '../../faults/traffic.js';
import type { Nsqd } from '../../support/daemons.js';
import { createQueues } from '../../support/queues.js';

async function upgrade(node: Nsqd, signal: NodeJS.Signals = 'SIGTERM') {
  node.release = undefined;
  await node.restart(signal);
}

for (const dying of ['an upgraded node', 'one that is not upgraded']) {
  scenario(`a roll under traffic loses nothing, though ${dying} is destroyed`, async (cluster) => {
    const { ledger, traffic } = cluster;
    cluster.release = '0.2.0';
    traffic.msgTimeoutMs = 2000;
    const nodes = await cluster.start(3, '--sync-every=1');
    const untilMore = () => {
      const goal = ledger.acknowledged + 300;
      return soon(() => expect(ledger.acknowledged).toBeGreaterThan(goal));
    };
    for (const node of nodes) {
      traffic.publishTo(node, { restMs: 20 });
      traffic.consumeFrom(node, 'live', 25);
    }
    for (const [index, node] of nodes.entries()) {
      await untilMore();
      await upgrade(node);
      await cluster.untilCopied();
      if (index !== 0) continue;
      const victim = dying === 'an upgraded node' ? node : nodes[1];
      await cluster.wipe(victim);
      await cluster.untilCopied(cluster.without(victim));
      // No lookupd tells the empty node its channels, so it takes no publish until it has them.
      await traffic.stop();
      await victim.start();
      await createQueues(victim, TOPIC, ...ledger.channels);
      for (const one of nodes) traffic.publishTo(one, { restMs: 20 });
    }
    await cluster.drain();
  });
}

for (const state of ['following', 'taking-over', 'taken-over']) {
  scenario(`a mirror that 0.2.0 left ${state} opens whole`, async (cluster) => {
    const { sandbox, tokenFlag, ledger } = cluster;
    const old = sandbox.of('0.2.0');
    const holder = await old.nsqd(tokenFlag, '--takeover-after=3s', '--max-queues=3');
    const origin = await cluster.pair(holder, (...flags) => old.nsqd(...flags));
    const { volume } = await copiesOf(origin);
    await createQueues(origin, TOPIC, ...ledger.channels);
    // The other topic leaves no room for the origin's, so the take-over lasts.
    await createQueues(holder, state === 'taking-over' ? 'own' : TOPIC, ...ledger.channels);
    await cluster.publish(origin, 10, { count: 100 });
    await cluster.publish(origin, 2, { delayMs: 8000 });
    if (state === 'following') await holder.stop('SIGKILL');
    await origin.stop('SIGKILL');
    if (state !== 'following') await untilMirrorOf(volume, [holder], state);

    await upgrade(holder, 'SIGKILL');
    if (state === 'taking-over') await holder.api.deleteTopic('own');
    // It has no peers, and so would give the origin half a minute to find it.
    if (state === 'following') await declareGone(holder, volume);
    await untilMirrorOf(volume, [holder], 'taken-over');
    await upgrade(origin);
    await cluster.untilCopied([origin, holder]);
    expect(await cluster.drain([origin, holder])).toMatchObject({
      acknowledged: 1002,
      duplicates: 0,
    });
  });
}
