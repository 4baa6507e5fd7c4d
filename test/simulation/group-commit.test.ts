import { expect, test } from '@jest/globals';
import { sleep } from '../../runtime/clock.js';
import { repeated } from './client.js';
import { Machine } from './machine.js';
import { World } from './world.js';

const SYNC_MS = 2;
const ROUNDS = 20;

/** Each publisher sends again a moment after its `OK`. They begin at different times. */
async function closedLoop(publishers: number) {
  const world = new World(1);
  const machine = await new Machine(world, { syncEvery: 1, maxBytesPerFile: 1e6 }).start();
  const { device, broker, disk } = machine;
  device.quickestSyncMs = device.slowestSyncMs = SYNC_MS;
  const topic = broker.topic('t');
  await machine.attempt(() => topic.publish(repeated('first')));
  await world.run(100);
  const before = device.counts.syncs;
  let longestMs = 0;
  const publish = async (_: unknown, index: number) => {
    await sleep(disk.clock, index / publishers);
    for (let round = 0; round < ROUNDS; round++) {
      const sentAt = disk.clock.now();
      await topic.publish(repeated('x'));
      longestMs = Math.max(longestMs, disk.clock.now() - sentAt);
      await sleep(disk.clock, 0.25);
    }
  };
  await machine.attempt(() => Promise.all(Array.from({ length: publishers }, publish)));
  return { syncs: device.counts.syncs - before, longestMs };
}

test('16 publishers that wait for OK come to share each fsync', async () => {
  const { syncs, longestMs } = await closedLoop(16);
  expect(syncs).toBeLessThanOrEqual(ROUNDS + 2);
  expect(longestMs).toBeLessThanOrEqual(2 * SYNC_MS + 1);
});

test('a lone publisher waits for nothing but its fsync', async () => {
  expect(await closedLoop(1)).toEqual({ syncs: ROUNDS, longestMs: SYNC_MS });
});
