// Runs the worker as a process, against a cluster of its own.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { startCluster } from '@nsqube/testing';

const PATIENCE = { timeoutMs: 60_000 };

async function clusterFor(context) {
  const cluster = await startCluster({
    topics: [
      { name: 'emails', channels: ['sender'] },
      // The worker reads its dead letters. A second channel keeps them for the test.
      { name: 'emails.sender.dead', channels: ['audit', 'test'] },
    ],
  });
  context.after(() => cluster.close());
  return cluster;
}

/** Runs the worker until it has nothing left to do, and gives what it printed. */
async function runWorker(cluster) {
  const worker = spawn(process.execPath, ['worker.js'], {
    cwd: import.meta.dirname,
    env: { ...process.env, NSQUBE_LOOKUPD: cluster.lookupd },
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  const [output, exit] = [text(worker.stdout), once(worker, 'exit')];
  await cluster.untilIdle('emails', 'sender', PATIENCE).finally(() => worker.kill('SIGTERM'));
  assert.deepEqual(await exit, [0, null]);
  return output;
}

test('it retries, and makes dead letters of what cannot be sent', async (context) => {
  const cluster = await clusterFor(context);
  for (const to of ['a@flaky.example', 'b@down.example', 'nobody']) {
    await cluster.publish('emails', to);
  }

  assert.match(await runWorker(cluster), /sent to a@flaky.example at attempt 2/);
  const dead = await cluster.deadLetters('emails', 'sender');
  assert.deepEqual(
    dead.map((letter) => [letter.text(), letter.attempts, letter.detail]),
    [
      ['nobody', 1, 'that is no email address'],
      ['b@down.example', 3, 'the mail server is busy'],
    ],
  );
});

test('it sends an email that waited through a crash of its node', async (context) => {
  const cluster = await clusterFor(context);
  await cluster.publish('emails', 'ada@example.com');
  await cluster.nodes[0].kill();
  await cluster.nodes[0].restart();

  assert.match(await runWorker(cluster), /sent to ada@example.com/);
});
