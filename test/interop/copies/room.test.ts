// Rebuilds on holders whose disks something else has nearly filled.
import { statfsSync, writeFileSync } from 'node:fs';
import { expect } from '@jest/globals';
import { copiesOf, scenario, soon } from '../../copies/cluster.js';
import { nextAddress } from '../../support/daemons.js';
import { numbered } from '../../support/queues.js';
import { smallDisk } from '../../support/small-disk.js';

const MIB = 2 ** 20;
/** A rebuild leaves 8 MiB of it free. */
const DISK_MIB = 64;
const FLAGS = ['--takeover-after=3s', '--rebuild-after=0s'];

function leaveFree(path: string, mebibytes: number) {
  const { bavail, bsize } = statfsSync(path);
  writeFileSync(`${path}/ballast`, Buffer.alloc(bavail * bsize - mebibytes * MIB, 1));
}

scenario('the rebuild of many queues never fills the disk', async (cluster) => {
  const { sandbox, tokenFlag } = cluster;
  const path = await smallDisk(sandbox, DISK_MIB);
  const holder = await sandbox.nsqd(tokenFlag, `--data-path=${path}`, ...FLAGS);
  const origin = await cluster.pair(holder);
  for (const topic of numbered(24, 'topic')) await origin.api.publish(topic, Buffer.alloc(1e6));
  leaveFree(path, 16);

  await cluster.wipe(origin);
  await soon(async () =>
    expect((await copiesOf(holder)).mirrors).toMatchObject([{ state: 'taken-over', moved: 24 }]),
  );
  expect(holder.logs.filter(({ msg }) => msg === 'a take-over is blocked')).toEqual([]);
});

scenario('a holder without room to rebuild keeps no other waiting', async (cluster) => {
  const { sandbox, tokenFlag } = cluster;
  const path = await smallDisk(sandbox, DISK_MIB);
  // The lower address goes first.
  const addresses = [nextAddress(), nextAddress()].sort();
  const start = (index: number, ...flags: string[]) =>
    sandbox.nsqd(tokenFlag, `--http-address=${addresses[index]}`, ...FLAGS, ...flags);
  const [, roomy] = await Promise.all([start(0, `--data-path=${path}`), start(1)]);
  const peers = addresses.map((address) => `--peer-address=${address}`);
  const origin = await sandbox.nsqd(tokenFlag, '--node-id=1', '--copies=3', ...peers);
  await soon(async () => expect((await copiesOf(origin)).complete_copies).toBe(3));
  for (let left = 2; left > 0; left--) await origin.api.publish('idle', Buffer.alloc(1e6));
  leaveFree(path, 7);

  await cluster.wipe(origin);
  await soon(async () =>
    expect((await copiesOf(roomy)).mirrors).toMatchObject([{ state: 'taken-over', moved: 2 }]),
  );
});
