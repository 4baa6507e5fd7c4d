// Tests that use the packed @nsqube/testing, for `node --test`.
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { test } from 'node:test';
import { Consumer, Producer } from '@nsqube/client';
import { startCluster } from '@nsqube/testing';

const PATIENCE = { timeoutMs: 60_000 };
const NO_PATIENCE = { timeoutMs: 1 };

async function clusterFor(context, options) {
  const cluster = await startCluster(options);
  context.after(() => cluster.close());
  return cluster;
}

test('declared limits hold on every node, and dead letters can be read again and again', async (context) => {
  const limits = { maxAttempts: 2, deadLetterTopic: 'failed' };
  const topics = [{ name: 'jobs', limits, channels: ['a', { name: 'b', paused: true }] }];
  const cluster = await clusterFor(context, { nodes: 2, topics });
  const { lookupd } = cluster;
  const hasty = { requeueDelayMs: 50, backoff: false, onError() {} };
  const consumer = new Consumer({ lookupd, topic: 'jobs', channel: 'a', ...hasty });
  await consumer.start(() => assert.fail('broken'));
  const producer = new Producer({ nsqd: cluster.nsqd[1], compression: 'snappy' });
  await cluster.publish('jobs', { id: 1 });
  await producer.publish('jobs', { id: 2 }, { headers: { tenant: 'x' } });
  await cluster.untilIdle('jobs', 'a', PATIENCE);
  await Promise.all([consumer.close(), producer.close()]);

  for (let round = 0; round < 2; round++) {
    const letters = await cluster.deadLetters('jobs', 'a');
    assert.deepEqual(
      letters.map((one) => [one.json().id, one.attempts, one.detail, one.headers.tenant]).sort(),
      [
        [1, 2, 'broken', undefined],
        [2, 2, 'broken', 'x'],
      ],
    );
  }
  assert.deepEqual(await cluster.deadLetters('jobs', 'b'), []);
  await assert.rejects(cluster.untilIdle('jobs', 'b', NO_PATIENCE), /1 waiting, and it is paused/);
  await assert.rejects(cluster.untilIdle('jobs', 'typo', NO_PATIENCE), /no such channel/);
  await assert.rejects(cluster.deadLetters('jobs', 'typo'), /no channel jobs\/typo/);
});

test('a node keeps its address and its messages through a kill and a restart', async (context) => {
  const cluster = await clusterFor(context, { topics: [{ name: 'jobs', channels: ['a'] }] });
  const [node] = cluster.nodes;
  const { tcpAddress } = node;
  await cluster.publish('jobs', 'kept');
  await node.kill();
  await assert.rejects(cluster.untilIdle('jobs', 'a', NO_PATIENCE), /no node is running/);
  await node.restart();
  await Promise.all([node.restart(), node.restart()]);
  assert.deepEqual([node.isRunning, node.tcpAddress], [true, tcpAddress]);
  await assert.rejects(cluster.untilIdle('jobs', 'a', NO_PATIENCE), /1 waiting, and no consumer/);

  await cluster.close();
  assert.deepEqual([node.isRunning, existsSync(cluster.directory)], [false, false]);
  await assert.rejects(node.restart(), /the cluster is closed/);
});

test('more dead letters than it can read are an error, not a short list', async (context) => {
  const cluster = await clusterFor(context, { topics: [{ name: 'jobs', channels: ['a'] }] });
  const producer = new Producer({ nsqd: cluster.nsqd });
  const consumer = new Consumer({ nsqd: cluster.nsqd, topic: 'jobs', channel: 'a' });
  await producer.publishMany('jobs', Array(101).fill('m'));
  await consumer.start((message) => message.reject());
  await cluster.untilIdle('jobs', 'a', PATIENCE);
  await Promise.all([consumer.close(), producer.close()]);
  await assert.rejects(cluster.deadLetters('jobs', 'a'), /has 101 messages .* only 100/);
});

test('bad options name their cause', async () => {
  await assert.rejects(startCluster({ node: 2 }), /no option "node"/);
  await assert.rejects(startCluster({ nsqdFlags: ['--no-such'] }), /did not start.*no-such/s);
  await assert.rejects(startCluster({ topics: 'jobs' }), /topics must be an array/);
  const topics = [{ name: 'jobs', limits: { max_attempts: 1 } }];
  await assert.rejects(startCluster({ topics }), /no option "max_attempts": use .*maxAttempts/);
});
