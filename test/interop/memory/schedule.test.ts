import { expect, test } from '@jest/globals';
import { channelStats, createQueues, numbered } from '../../support/queues.js';
import { bytesOf, withSize, type NsqdWire } from '../../support/wire.js';
import { MIB, soon, store } from '../disk/scenario.js';
import { smallNode, usedRatio } from './small-node.js';

const HOUR_MS = 3_600_000;

/** Sends DPUBs, many at a time, until one is refused. Gives how many were stored. */
async function fillWithDeferred(wire: NsqdWire) {
  const commands = bytesOf(
    ...Array(5000)
      .fill([`DPUB t ${HOUR_MS}\n`, withSize('later')])
      .flat(),
  );
  for (let stored = 0; ;) {
    wire.stream.write(commands);
    for (let left = 5000; left > 0; left--, stored++) {
      const answer = await wire.next();
      if (answer === 'OK') continue;
      expect(answer).toMatch(/as many deferred messages as its memory allows/);
      return stored;
    }
  }
}

test('pipelined DPUBs stop at their budget, and plain messages flow', async () => {
  const { nsqd, open } = await smallNode('plain', 128 * MIB);
  await createQueues(nsqd, 't', 'c', 'second', 'third');
  const stored = await fillWithDeferred(await open());
  await store(nsqd, 't', numbered(5000), 1000);
  const consumer = await (await open()).subscribe('t', 'c', 100);
  await consumer.take(5000);
  expect(await channelStats(nsqd, 't', 'c')).toMatchObject({ deferred_count: stored });
  expect(await usedRatio(nsqd, 'scheduled')).toBeCloseTo(1, 3);
});

test('plain messages flow on a node that is far past that budget', async () => {
  const { nsqd, open } = await smallNode('plain', 128 * MIB);
  await fillWithDeferred(await open());
  // The topic has held them back, and each channel now gets them all.
  await nsqd.api.topicAction('pause', 't');
  await createQueues(nsqd, 't', 'c', 'second');
  await nsqd.api.topicAction('unpause', 't');
  await soon(async () => expect(await usedRatio(nsqd, 'scheduled')).toBeGreaterThan(1.9));
  await store(nsqd, 't', numbered(1000), 1000);
  const consumer = await (await open()).subscribe('t', 'c', 100);
  await consumer.take(1000);
});

test('requeues past the budget slow a channel, and do not stop it', async () => {
  const { nsqd, open } = await smallNode('plain', 128 * MIB);
  await createQueues(nsqd, 't', 'c');
  await fillWithDeferred(await open());
  await store(nsqd, 't', numbered(20_000), 10_000);
  const consumer = await (await open()).subscribe('t', 'c', 100);
  for (let count = 0; count < 1500; count++) {
    consumer.send(`REQ ${(await consumer.message()).id} ${HOUR_MS}\n`);
  }
  await consumer.take(18_500);
});
