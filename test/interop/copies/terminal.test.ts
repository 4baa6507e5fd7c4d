import { execFile } from 'node:child_process';
import { expect } from '@jest/globals';
import { copiesOf, declareGone, scenario, soon, untilMirrorOf } from '../../copies/cluster.js';
import { binPath, type Nsqd } from '../../support/daemons.js';
import { channelStats, connect, createQueues } from '../../support/queues.js';
import { smallDisk } from '../../support/small-disk.js';

function nsqube({ httpAddress }: Nsqd, ...args: string[]) {
  const env = { ...process.env, NSQUBE_LOOKUPD: '', NSQUBE_NSQD: httpAddress };
  return new Promise<{ code: unknown; stdout: string; stderr: string }>((resolve) => {
    execFile(
      process.execPath,
      [binPath('nsqube'), ...args],
      { env, maxBuffer: 1e8 },
      (error, stdout, stderr) => resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
  });
}

scenario('no command passes over the messages in a mirror in silence', async (cluster) => {
  const { sandbox, tokenFlag } = cluster;
  // Its window is 2 MiB at most.
  const disk = `--data-path=${await smallDisk(sandbox, 32)}`;
  const holder = await sandbox.nsqd(tokenFlag, disk, '--takeover-after=3s', '--rebuild-after=1h');
  const origin = await cluster.pair(holder);
  await createQueues(origin, 'jobs', 'c');
  await origin.api.setLimits({ max_attempts: 1 }, 'jobs', 'c');
  await origin.api.publish('jobs', 'poison');
  const consumer = await connect(sandbox, origin);
  await consumer.ask('SUB jobs c\nRDY 1\n');
  consumer.send('RDY 0\n', `REQ ${((await consumer.next()) as { id: string }).id} 0\n`);
  await soon(async () => expect(await origin.api.peek('jobs.c.dead')).toHaveLength(1));
  for (let left = 3; left > 0; left--) await origin.api.publish('jobs', 'x'.repeat(1e6));
  const [first] = await origin.api.peek('jobs', 'c', 1);
  await soon(async () => expect((await copiesOf(holder)).mirrors).toMatchObject([{ messages: 4 }]));
  const { volume } = await copiesOf(origin);

  await cluster.wipe(origin);
  await soon(async () =>
    expect(await channelStats(holder, 'jobs', 'c')).toMatchObject({ depth: 3 }),
  );
  const failure = (what: string) => ({
    code: 1,
    stderr: expect.stringContaining(`cannot read ${what} in the mirror of an absent node`),
  });
  const results = await Promise.all([
    nsqube(holder, 'export', 'jobs'),
    nsqube(holder, 'peek', 'jobs', 'c'),
    nsqube(holder, 'discard', 'jobs', 'c', `--id=${first!.id}`, '--yes'),
    nsqube(holder, 'redrive', 'jobs', 'c'),
  ]);
  const three = failure('3 messages');
  expect(results).toMatchObject([three, three, three, failure('1 message')]);
  expect(results.map(({ stderr }) => stderr).join()).not.toMatch(/max-depth|no message waits/);
  expect(await holder.api.redrive('jobs', 'c')).toEqual({ redriven: 0, remaining: 1 });

  await declareGone(holder, volume);
  await untilMirrorOf(volume, [holder], 'taken-over');
  const { code, stdout } = await nsqube(holder, 'export', 'jobs');
  expect([code, stdout.trim().split('\n').length]).toEqual([0, 3]);
});
