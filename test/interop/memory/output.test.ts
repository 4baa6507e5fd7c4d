import { randomBytes } from 'node:crypto';
import { expect, test } from '@jest/globals';
import { eventually } from '../../support/eventually.js';
import { channelStats, createQueues, numbered, topicStats } from '../../support/queues.js';
import { MIB, soon, store } from '../disk/scenario.js';
import { expectToServe, expectWithinLimit, smallNode, usedRatio } from './small-node.js';

const CONSUMERS = 150;
const MESSAGES = 8;

test.each([
  ['plain', CONSUMERS],
  ['tls', CONSUMERS],
  ['snappy', 30],
] as const)(
  'consumers on %s connections that pause on 1 MB messages keep nobody waiting, and miss none',
  async (layer, consumers) => {
    const { nsqd, open } = await smallNode(layer);
    const channels = numbered(consumers, 'c');
    await createQueues(nsqd, 't', ...channels);
    const publisher = await open();
    for (let count = 0; count < MESSAGES; count++) await publisher.publish('t', randomBytes(1e6));
    // One after the other, so that each has the messages read for it alone.
    const wires = [];
    for (const channel of channels) {
      const wire = await (await open()).subscribe('t', channel, MESSAGES);
      wire.stream.pause();
      wires.push(wire);
      await eventually(async () => {
        expect((await channelStats(nsqd, 't', channel))!.in_flight_count).toBeGreaterThan(0);
      });
    }
    await expectToServe(nsqd, 100, 50_000, MIB);
    expectWithinLimit(nsqd);
    expect(await usedRatio(nsqd, 'output')).toBeGreaterThan(0.4);

    for (const { socket } of wires.splice(4)) socket.destroy();
    for (const { stream } of wires) stream.resume();
    await Promise.all(wires.map((wire) => wire.take(MESSAGES)));
    await soon(async () => expect(await usedRatio(nsqd, 'output')).toBe(0));
    expectWithinLimit(nsqd);
  },
);

test('past the budget for messages in flight, every consumer still gets a few at a time', async () => {
  const { nsqd, open } = await smallNode('plain', 128 * MIB);
  const channels = numbered(40, 'c');
  await createQueues(nsqd, 't', ...channels);
  await store(nsqd, 't', numbered(2500), 2500);
  const hoarders = await Promise.all(
    channels.map(async (channel) => (await open()).subscribe('t', channel, 2500)),
  );
  const inFlight = async () =>
    (await topicStats(nsqd, 't'))!.channels.reduce((sum, one) => sum + one.in_flight_count, 0);
  await soon(async () => expect(await inFlight()).toBeGreaterThanOrEqual(65_536));

  const worker = await (await open()).subscribe('t', 'c', 2500);
  await worker.take(2500);
  expect(await inFlight()).toBeLessThanOrEqual(65_536 + 16 * (hoarders.length + 1));
  expect(await usedRatio(nsqd, 'in_flight')).toBeGreaterThanOrEqual(1);

  // Nothing happens on the channels that were held back, and they go on once there is room.
  const full = (await topicStats(nsqd, 't'))!.channels.filter(({ depth }) => depth === 0);
  for (const { channel_name } of full) await nsqd.api.channelAction('empty', 't', channel_name);
  await soon(async () => {
    for (const channel of channels) expect((await channelStats(nsqd, 't', channel))!.depth).toBe(0);
  });
});
