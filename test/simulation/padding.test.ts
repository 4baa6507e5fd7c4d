import { expect, test } from '@jest/globals';
import { Client, repeated } from './client.js';
import type { File } from './inodes.js';
import { Machine } from './machine.js';
import { World } from './world.js';

const BODY_BYTES = 200;
const bodyOf = (index: number) => `body${index}`.padEnd(BODY_BYTES, '.');

/** A node that has synced so many messages one by one. It counts the writes that made a file longer. */
async function afterPublishing(count: number, perPublish = 1) {
  const world = new World(1);
  const settings = { syncEvery: 1, syncTimeout: 1e6, maxBytesPerFile: 1e7, maxDiskWaste: 1e8 };
  const machine = await new Machine(world, settings).start();
  machine.device.slowestSyncMs = 1;
  const topic = machine.broker.topic('t');
  topic.channel('c');
  const journal = () => machine.device.files().findLast(([name]) => name.startsWith('journal'))![1];
  const sizes = new Set<number>();
  for (let index = 0; index < count; index++) {
    await machine.attempt(() => topic.publish(repeated(bodyOf(index), perPublish)));
    sizes.add(journal().used);
  }
  const file = journal();
  const end = file.cached.lastIndexOf(bodyOf(count - 1)) + BODY_BYTES;
  return { world, machine, file, end, growths: sizes.size };
}

test('most small fsyncs are of bytes that the file had already, and the padding is counted', async () => {
  const { machine, file, end, growths } = await afterPublishing(200);
  expect(growths).toBeLessThan(50);
  expect(file.used).toBeGreaterThan(end);
  expect(file.used).toBeLessThanOrEqual(1.25 * end);
  for (const restarts of [0, 1, 2]) {
    if (restarts > 0) machine.kill();
    if (restarts > 0) await machine.start();
    await machine.attempt(() => machine.broker.store.settled());
    expect(machine.broker.store.diskUse.usedBytes).toBeGreaterThanOrEqual(file.used);
  }
});

test.each([
  ['a few messages', 10, 1],
  ['large batches', 6, 200],
])('a journal of %s has no padding', async (_name, count, perPublish) => {
  const { file, end } = await afterPublishing(count, perPublish);
  expect(file.used).toBe(end);
});

const overwrite = (file: File, position: number, length: number, byte: number) =>
  file.change({ position, bytes: Buffer.alloc(length, byte) });

const ENDS: [string, (file: File, end: number) => void, reports: number, kept: number][] = [
  ['padding', () => {}, 0, 100],
  ['a torn write', (file, end) => overwrite(file, end - 50, 50, file.cached[end]!), 1, 99],
  ['a flipped bit', (file, end) => file.flipBit(end - 1, 0), 1, 99],
  ['zeros', (file, end) => overwrite(file, end - 50, file.used - end + 50, 0), 1, 99],
  ['a write of which only the end arrived', (file, end) => overwrite(file, end + 40, 9, 7), 1, 100],
];

test.each(ENDS)('a start knows a journal that ends in %s', async (_name, harm, reports, kept) => {
  const { world, machine, file, end } = await afterPublishing(100);
  expect(file.used).toBeGreaterThan(end + 50);
  machine.kill();
  harm(file, end);
  const { broker } = await machine.start();
  expect(broker.health.damageReports).toBe(reports);
  const client = new Client(broker.topic('t').channel('c'), machine.disk).ready(200);
  await world.run(100);
  expect(client.unanswered.map(({ body }) => body)).toEqual([...Array(kept).keys()].map(bodyOf));
});
