// Runs the service in the test's own process, against a cluster of its own.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Logger } from '@nestjs/common';
import { startCluster } from '@nsqube/testing';
import { createBillingApp } from './billing.app.js';
import { Payments } from './payments.js';

Logger.overrideLogger(false);

await test('it charges what it can, and makes dead letters of the rest', async (context) => {
  const cluster = await startCluster({
    // The service reads its dead letters. A second channel keeps them for the test.
    topics: [{ name: 'order.placed.billing.dead', channels: ['billing', 'test'] }],
  });
  const app = await createBillingApp(cluster.lookupd);
  context.after(async () => {
    await app.close();
    await cluster.close();
  });
  await app.listen();

  await cluster.publish('order.placed', { id: '1', card: 'flaky' });
  await cluster.publish('order.placed', { id: '2', card: 'down' });
  await cluster.publish('order.placed', { id: '3' });
  await cluster.untilIdle('order.placed', 'billing', { timeoutMs: 60_000 });

  const payments = app.get(Payments);
  assert.deepEqual([payments.isCharged('1'), payments.isCharged('2')], [true, false]);
  const dead = await cluster.deadLetters('order.placed', 'billing');
  assert.deepEqual(
    dead.map((letter) => [letter.json<{ id: string }>().id, letter.detail]),
    [
      ['3', 'an order needs an id and a card'],
      ['2', 'the bank is busy'],
    ],
  );
});
