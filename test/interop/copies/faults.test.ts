// Each of the first tests is a way in which another replicated queue has lost or stalled messages.
import { cpSync, readFileSync } from 'node:fs';
import { expect } from '@jest/globals';
import { copiesOf, scenario, soon, untilMirrorOf } from '../../copies/cluster.js';
import { TOPIC } from '../../faults/traffic.js';
import type { Nsqd } from '../../support/daemons.js';
import { flipBitOf } from '../../support/data-files.js';
import { channelNames, channelStats, scrape } from '../../support/queues.js';

const takeOversOn = async (node: Nsqd) => (await scrape(node)).nsq_node_takeovers_total!;
/** To files and sockets. */
const bytesWrittenBy = ({ pid }: Nsqd) =>
  Number(/^wchar: (\d+)/m.exec(readFileSync(`/proc/${pid}/io`, 'utf8'))![1]);
const untilTakenOver = (volume: string, holders: Nsqd[]) =>
  untilMirrorOf(volume, holders, 'taken-over');

scenario('a partition loses nothing, and the node that is cut off gives no OK', async (cluster) => {
  const [alone, ...others] = await cluster.startCabled(3);
  const { volume } = await copiesOf(alone);
  for (const node of cluster.nodes) cluster.traffic.publishTo(node);
  await soon(() => expect(cluster.ledger.acknowledged).toBeGreaterThan(1000));

  const heal = cluster.isolate(alone);
  expect(await cluster.publish(alone, 1)).toEqual([expect.stringContaining('too few copies')]);
  await untilTakenOver(volume, others);
  for (const node of others) expect(await cluster.publish(node, 5)).toEqual([]);
  expect(await takeOversOn(alone)).toBe(0);

  heal();
  await cluster.untilCopied();
  expect(await cluster.publish(alone, 5)).toEqual([]);
  await cluster.drain();
});

scenario(
  'a holder that returns keeps what it had, and its catching up blocks nothing',
  async (cluster) => {
    const [origin, holder] = await cluster.start(2, '--min-copies=1', '--takeover-after=1m');
    await cluster.publish(origin, 100, { count: 100, padding: 1000 });
    await holder.stop('SIGKILL');
    expect(await cluster.publish(origin, 10, { count: 100, padding: 1000 })).toEqual([]);

    const before = bytesWrittenBy(origin);
    await holder.start();
    expect(await cluster.publish(origin, 100)).toEqual([]);
    await cluster.untilCopied();
    expect(bytesWrittenBy(origin) - before).toBeLessThan(3_000_000);

    await cluster.wipe(origin);
    await origin.start();
    expect(await cluster.drain([holder])).toMatchObject({ acknowledged: 11_100, duplicates: 0 });
  },
);

scenario('what a node loses with its power comes back from its holder', async (cluster) => {
  const [origin] = await cluster.start(3);
  await cluster.publish(origin, 20);
  await origin.restart('SIGKILL');
  await cluster.untilCopied();
  const lastSynced = cluster.sandbox.directory();
  process.kill(origin.pid!, 'SIGSTOP');
  cpSync(origin.dataPath, lastSynced, { recursive: true });
  process.kill(origin.pid!, 'SIGCONT');
  expect(await cluster.publish(origin, 30)).toEqual([]);

  await cluster.wipe(origin);
  cpSync(lastSynced, origin.dataPath, { recursive: true });
  await origin.start();
  // These get the numbers that the lost ones had.
  await soon(async () => expect(await cluster.publish(origin, 30)).toEqual([]));
  await cluster.drain();
});

scenario('a flipped bit is mended from a holder', async (cluster) => {
  const [origin] = await cluster.start(3);
  await cluster.publish(origin, 50, { count: 10, padding: 200 });
  await origin.stop();
  flipBitOf('25.3:', origin.dataPath);

  await origin.start();
  expect(await cluster.drain()).toMatchObject({ acknowledged: 500, duplicates: 0 });
  const metrics = await scrape(origin);
  expect(metrics).toMatchObject({ nsq_node_lost_messages_total: 0 });
  expect(metrics.nsq_node_mended_batches_total).toBeGreaterThan(0);
});

scenario('a scale-down with kills leaves every message with its copies', async (cluster) => {
  const [leaver, ...stayers] = await cluster.start(4);
  for (const node of cluster.nodes) await cluster.publish(node, 50, { count: 100 });
  const order = { phase: 'sealed' as const, peers: stayers.map(({ httpAddress }) => httpAddress) };
  await leaver.api.drain(order);
  for (const victim of [stayers[0], leaver, stayers[1]]) await victim.restart('SIGKILL');
  await soon(async () => expect(await leaver.api.drainStatus()).toMatchObject({ empty: true }));

  await cluster.wipe(leaver);
  await cluster.untilCopied(stayers);
  await cluster.wipe(stayers.pop()!);
  expect(await cluster.drain(stayers)).toMatchObject({ acknowledged: 20_000 });
});

scenario('a node that has handed over and stops leaves nothing to take over', async (cluster) => {
  const [leaver, ...stayers] = await cluster.start(3, '--takeover-after=1h');
  await cluster.publish(leaver, 10, { count: 10 });
  await cluster.handOver(leaver, stayers);
  await leaver.stop();
  await cluster.untilCopied(stayers);
  const mirrors = (await Promise.all(stayers.map(copiesOf))).flatMap((one) => one.mirrors);
  expect(mirrors.map(({ state }) => state)).toEqual(['following', 'following']);
  expect(await cluster.drain(stayers)).toMatchObject({ acknowledged: 100, duplicates: 0 });
});

scenario('a node that returns empty, and starts first, erases nothing', async (cluster) => {
  const [emptied, ...others] = await cluster.start(3, '--takeover-after=1h');
  for (const node of cluster.nodes) await cluster.publish(node, 20, { count: 10 });
  await Promise.all([cluster.wipe(emptied), ...others.map((node) => node.stop('SIGKILL'))]);
  await emptied.start();
  await soon(async () => expect((await copiesOf(emptied)).refusal).toBeDefined());
  for (const node of others) await node.start();
  expect(await cluster.drain()).toMatchObject({ acknowledged: 600, duplicates: 0 });
});

scenario('of two holders only one delivers, and the origin then skips it all', async (cluster) => {
  const [origin, ...holders] = await cluster.start(3, '--copies=3');
  const { volume } = await copiesOf(origin);
  await cluster.publish(origin, 50, { count: 100 });
  await origin.stop('SIGKILL');
  for (const holder of holders) await untilTakenOver(volume, [holder]);
  await origin.start();
  expect(await channelStats(origin, TOPIC, 'idle')).toMatchObject({ depth: 0 });
  expect(await cluster.drain()).toMatchObject({ acknowledged: 5000, duplicates: 0 });
});

scenario('three copies outlive two volumes', async (cluster) => {
  const [first, second, last] = await cluster.start(3, '--copies=3');
  for (const node of cluster.nodes) await cluster.publish(node, 20, { count: 10 });
  await Promise.all([cluster.wipe(first), cluster.wipe(second)]);
  await first.start();
  expect(await cluster.drain([first, last])).toMatchObject({ acknowledged: 600, duplicates: 0 });
});

scenario('a node that was frozen past its take-over loses nothing', async (cluster) => {
  const [frozen, ...others] = await cluster.start(3);
  const { volume } = await copiesOf(frozen);
  cluster.traffic.publishTo(frozen);
  await soon(() => expect(cluster.ledger.acknowledged).toBeGreaterThan(1000));
  process.kill(frozen.pid!, 'SIGSTOP');
  await untilTakenOver(volume, others);
  process.kill(frozen.pid!, 'SIGCONT');
  const before = cluster.ledger.acknowledged;
  await soon(() => expect(cluster.ledger.acknowledged).toBeGreaterThan(before + 1000));

  await cluster.traffic.stop();
  await cluster.untilCopied();
  await cluster.wipe(frozen);
  await cluster.drain(others);
});

scenario('a clean stop is waited for, longer than a death', async (cluster) => {
  const [stopped, killed, ...others] = await cluster.start(4, '--copies=3');
  for (const node of [stopped, killed]) await cluster.publish(node, 10);
  expect(await stopped.stop()).toBe(0);
  await killed.stop('SIGKILL');
  const origins = async (state: string) =>
    (await Promise.all(others.map(copiesOf)))
      .flatMap(({ mirrors }) => mirrors.filter((mirror) => mirror.state === state))
      .map(({ origin }) => origin);
  await soon(async () => expect(await origins('taken-over')).toContain(killed.httpAddress));
  expect(await origins('silent')).toContain(stopped.httpAddress);
  expect(await origins('taken-over')).not.toContain(stopped.httpAddress);
});

scenario('what was deleted, emptied or finished does not come back', async (cluster) => {
  const [origin] = await cluster.start(3);
  const [holder] = await cluster.holdersOf(origin);
  await origin.api.createChannel(TOPIC, 'gone');
  await cluster.publish(origin, 10, { count: 10 });
  await origin.api.deleteChannel(TOPIC, 'gone');
  await origin.api.channelAction('empty', TOPIC, 'idle');
  cluster.ledger.forgive('idle')();
  await cluster.drain([origin]);
  await soon(async () =>
    expect((await copiesOf(holder!)).mirrors[0]).toMatchObject({ messages: 0 }),
  );
  await cluster.publish(origin, 1);

  await cluster.wipe(origin);
  expect(await cluster.drain([holder!])).toMatchObject({ acknowledged: 101, duplicates: 0 });
  expect(await channelNames(holder!, TOPIC)).toEqual(['idle', 'live']);
});

scenario(
  'nor does it from a holder that was away, and returns after the death',
  async (cluster) => {
    const [origin] = await cluster.start(4);
    const [stale] = await cluster.holdersOf(origin);
    await cluster.publish(origin, 10, { count: 10 });
    await stale!.stop('SIGKILL');
    await cluster.publish(origin, 1);
    await origin.api.channelAction('empty', TOPIC, 'idle');
    cluster.ledger.forgive('idle')();

    await cluster.wipe(origin);
    await stale!.start();
    await cluster.untilCopied(cluster.nodes.slice(1));
    await cluster.drain(cluster.nodes.slice(1));
  },
);
