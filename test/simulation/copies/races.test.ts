// Orders of events that are too rare for the seeds to find.
import { expect, jest, test } from '@jest/globals';
import { Copies } from '../../../daemons/nsqd/copies/copies.js';
import { World } from '../world.js';
import { Fleet } from './fleet.js';
import { KEPT, Workload } from './workload.js';

/** An origin with a backlog of many windows, and a holder that keeps no copies of its own. */
async function pair() {
  const world = new World(1);
  const fleet = new Fleet(world);
  const workload = new Workload(world, fleet);
  fleet.failOver = { takeoverAfter: 3000, rebuildAfter: 20_000, maxWindowBytes: 100 };
  for (const copies of [1, 2]) {
    fleet.wish = { copies, minCopies: copies };
    await fleet.add();
  }
  await world.run(20_000, () => fleet.isCopied);
  const [holder, origin] = [fleet.nodes[0]!, fleet.nodes[1]!];
  workload.publish(origin, { count: 50 });
  await world.run(5000, () => workload.isQuiet);
  return { world, fleet, workload, holder, origin };
}

test('a node whose copies are turned off delivers, however slow its start was', async () => {
  const { world, fleet, workload, holder, origin } = await pair();
  for (const node of [origin, holder]) node.kill();
  fleet.network.dark.add(holder.address);
  fleet.wish = { copies: 1, minCopies: 1 };

  // Its first lease expires before it listens.
  const start = jest.spyOn(Copies.prototype, 'start').mockImplementation(() => {});
  await origin.start().finally(() => start.mockRestore());
  await world.run(3000);
  origin.copies.start(origin.address);
  await world.run(10_000);

  workload.subscribe(origin, KEPT, 50);
  await world.run(1000);
  expect(workload.clients[0]!.client.unanswered).toHaveLength(50);
});

test('a take-over whose call-off a crash has undone is remembered whole', async () => {
  const { world, fleet, workload, holder, origin } = await pair();
  const mirror = () => holder.copies.status.mirrors[0];
  const { history } = origin.broker.store.catalog.node;
  const position = origin.broker.store.catalog.journal.position;
  const id = origin.broker.store.catalog.node.holders![0]!.id;
  origin.kill();
  await world.run(6000);
  expect(mirror()).toMatchObject({ state: 'taking-over', moved: 0 });

  // The hint reaches the disk, and the mirror's journal does not.
  const write = holder.disk.write.bind(holder.disk);
  holder.disk.write = (path, ...rest) =>
    path.includes('mirror-') ? new Promise(() => {}) : write(path, ...rest);
  holder.disk.writeInline = () => false;
  const question = { ask: 'return', mirror: id, history: [{ ...history!.at(-1), position }] };
  await holder.attempt(() => holder.copies.answer(Buffer.from(JSON.stringify(question))));
  await world.run(1000);
  expect(mirror()).toMatchObject({ state: 'silent' });
  holder.kill();

  fleet.wish = holder.wish;
  await holder.start();
  expect(mirror()).toMatchObject({ state: 'taking-over' });
  await world.run(60_000);
  expect(workload.topicOn(holder).channel(KEPT).unfinished).toBe(50);

  fleet.wish = origin.wish;
  await origin.start();
  expect(workload.topicOn(origin).channel(KEPT).unfinished).toBe(0);
});
