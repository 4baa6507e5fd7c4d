import { mkdirSync, readdirSync, renameSync, rmSync, copyFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from '@jest/globals';
import type { Nsqd } from '../../support/daemons.js';
import { numbered, scrape } from '../../support/queues.js';
import {
  answerTo,
  consume,
  expectToHold,
  MIB,
  flagsFor,
  padded,
  placeOf,
  readiness,
  scenario,
  soon,
  store,
  untilReadiness,
  untilReady,
  warmUp,
  type Writer,
} from './scenario.js';
import type { CallKind, ErrorCode, Fault, Volume } from './volume.js';

/** Publishes each body by itself, and gives those that got `OK`. */
async function offer(nsqd: Nsqd, bodies: string[]) {
  const acknowledged: string[] = [];
  for (const body of bodies)
    if ((await answerTo(nsqd, 't', body)) === 'OK') acknowledged.push(body);
  return acknowledged;
}

async function expectToSurviveAKill(nsqd: Nsqd, bodies: string[]) {
  await nsqd.restart('SIGKILL');
  expect(await consume(nsqd, 't')).toEqual(expect.arrayContaining(bodies));
}

const untilErrors = (nsqd: Nsqd, least: number) =>
  soon(async () => expect((await scrape(nsqd)).nsq_node_disk_errors_total).toBeGreaterThan(least));

const FAILURES: [CallKind, ErrorCode, Writer][] = [
  ['fsync', 'EIO', 'the pool'],
  ['fsync', 'ENOSPC', 'either'],
  ['write', 'EIO', 'either'],
  ['write', 'EIO', 'the event loop'],
  ['write', 'EDQUOT', 'the pool'],
  ['write', 'EROFS', 'the pool'],
  ['stat', 'ESTALE', 'either'],
];

for (const [call, code, writer] of FAILURES) {
  scenario(
    `publishes are refused if every ${call} fails with ${code} while ${writer} writes`,
    async (volume) => {
      const nsqd = await volume.nsqd(...flagsFor(writer));
      const before = await warmUp(volume, nsqd, writer);
      volume.inject({ calls: [call], effect: code });
      // `OK` does not wait for the fsync, so only the next one can show that fault.
      const unnoticed = await offer(nsqd, ['unnoticed']);
      if (call !== 'fsync') expect(unnoticed).toEqual([]);
      await untilReadiness(nsqd, /^503/);
      await untilErrors(nsqd, 2);
      expect(await offer(nsqd, numbered(30, 'refused'))).toEqual([]);
      expect((await nsqd.fetch('/healthz')).status).toBe(200);

      volume.mend();
      await untilReady(nsqd);
      const after = await store(nsqd, 't', numbered(5, 'after'), 1);
      await nsqd.restart('SIGKILL');
      await expectToHold(nsqd, 't', [...before, ...unnoticed, ...after]);
    },
  );
}

scenario('a node that starts while every fsync fails gives no OK, and delivers', async (volume) => {
  const nsqd = await volume.nsqd();
  const stored = await store(nsqd, 't', numbered(100));
  volume.inject({ calls: ['fsync'], effect: 'EIO' });
  await nsqd.restart('SIGKILL');
  expect(await readiness(nsqd)).toMatch(/^503 .*EIO/);
  expect(await offer(nsqd, numbered(300, 'refused'))).toEqual([]);
  await expectToHold(nsqd, 't', stored);
  volume.mend();
  await untilReady(nsqd);
});

const FAILING_SYNCS = { 'every file': ['*'], 'files of messages': ['journal-*', 'segment-*'] };

for (const [what, patterns] of Object.entries(FAILING_SYNCS)) {
  scenario(
    `failing fsyncs of ${what} do not have the same messages written over and over`,
    async (volume) => {
      const nsqd = await volume.nsqd('--sync-timeout=1h');
      const stored = await store(nsqd, 't', padded(100, 100_000), 10);
      volume.inject(
        ...patterns.map((files): Fault => ({ calls: ['fsync'], files, effect: 'EIO' })),
      );
      volume.forgetCalls();
      await expect(nsqd.api.createTopic('needs-an-fsync')).rejects.toThrow();
      // No condition to wait for: the point is how little happens in this time.
      await sleep(15_000);
      expect(await readiness(nsqd)).toMatch(/^503 .*EIO/);
      expect(volume.bytesOf('write')).toBeLessThan(70 * MIB);

      volume.mend();
      await untilReady(nsqd);
      await nsqd.restart('SIGKILL');
      await expectToHold(nsqd, 't', stored);
    },
  );
}

for (const call of ['write', 'fsync'] as const) {
  scenario(`one file whose every ${call} fails is left behind`, async (volume) => {
    const nsqd = await volume.nsqd();
    const before = await warmUp(volume, nsqd, 'either');
    volume.inject({ calls: [call], files: placeOf(volume, before.at(-1)!).file, effect: 'EIO' });
    const during = await offer(nsqd, numbered(20, 'during'));
    await untilErrors(nsqd, 0);
    await untilReady(nsqd);
    const after = await store(nsqd, 't', numbered(20, 'after'), 1);
    await expectToSurviveAKill(nsqd, [...before, ...during, ...after]);
  });
}

scenario('a node that can remove no file goes on, and removes them when it can', async (volume) => {
  const nsqd = await volume.nsqd();
  volume.inject({ calls: ['unlink'], effect: 'EPERM' });
  const finished = await store(nsqd, 't', padded(1000, 1000));
  await consume(nsqd, 't');
  await untilErrors(nsqd, 0);
  const after = await store(nsqd, 't', ['after']);
  const { file } = placeOf(volume, finished[0]!);
  volume.mend();
  await soon(() => expect(readdirSync(volume.path)).not.toContain(file));
  await expectToSurviveAKill(nsqd, after);
});

const emptyOut = ({ path }: Volume) => {
  for (const name of readdirSync(path)) rmSync(`${path}/${name}`, { force: true });
};

const MISHAPS: Record<string, (volume: Volume, file: string) => void> = {
  'the file in use is removed': (_volume, file) => rmSync(file),
  'the file in use is replaced by a copy': (_volume, file) => {
    copyFileSync(file, `${file}.copy`);
    renameSync(`${file}.copy`, file);
  },
  'every file is removed': emptyOut,
};

for (const [mishap, cause] of Object.entries(MISHAPS)) {
  for (const writer of ['the pool', 'either', 'the event loop'] as const) {
    scenario(
      `when ${mishap} while ${writer} writes, nothing is acknowledged into it`,
      async (volume) => {
        const nsqd = await volume.nsqd(...flagsFor(writer));
        const before = await warmUp(volume, nsqd, writer);
        cause(volume, `${volume.path}/${placeOf(volume, before.at(-1)!).file}`);
        const during = await offer(nsqd, numbered(50, 'during'));
        await untilErrors(nsqd, 0);
        await untilReady(nsqd);
        const after = await store(nsqd, 't', ['after']);
        // The node still has the file open, and saves what was in it.
        await soon(() => placeOf(volume, before[0]!));
        await nsqd.restart('SIGTERM');
        await expectToHold(nsqd, 't', [...before, ...during, ...after]);
      },
    );
  }
}

scenario('what gets OK after a removal survives a kill at once', async (volume) => {
  const nsqd = await volume.nsqd();
  await warmUp(volume, nsqd, 'either');
  emptyOut(volume);
  await soon(async () => expect(await answerTo(nsqd, 't', 'first')).toBe('OK'));
  await expectToSurviveAKill(nsqd, ['first', ...(await offer(nsqd, numbered(50, 'next')))]);
});

scenario('without its directory a node refuses, and it fills a new one', async (volume) => {
  const nsqd = await volume.nsqd();
  const before = await warmUp(volume, nsqd, 'either');
  rmSync(volume.path, { recursive: true, maxRetries: 5 });
  expect(await offer(nsqd, numbered(50, 'refused'))).toEqual([]);
  expect(await readiness(nsqd)).toMatch(/^503 .*ENOENT/);

  mkdirSync(volume.path);
  await untilReady(nsqd);
  await soon(() => placeOf(volume, before[0]!));
  await soon(() => expect(readdirSync(volume.path)).toContain('node.lock'), 30_000);
  await expect(volume.nsqd()).rejects.toThrow('another nsqd is running on it');
  await nsqd.restart('SIGTERM');
  await expectToHold(nsqd, 't', before);
});

scenario(
  'a full disk with a file that cannot be removed does not make the node spin',
  async (volume) => {
    const nsqd = await volume.nsqd();
    const stored = await store(nsqd, 't', padded(100, 100));
    await nsqd.restart('SIGTERM');
    volume.inject(
      { calls: ['write'], effect: 'ENOSPC' },
      { calls: ['unlink'], files: placeOf(volume, stored[0]!).file, effect: 'EPERM' },
    );
    await expectToHold(nsqd, 't', stored);
    await untilReadiness(nsqd, /^503 .*ENOSPC/);
    volume.forgetCalls();
    const startedAt = performance.now();
    await soon(() => expect(volume.calls('space').length).toBeGreaterThanOrEqual(8));
    // Each attempt measures the disk once. A slow machine can only make them rarer.
    expect(performance.now() - startedAt).toBeGreaterThan(3000);
    volume.mend();
    await untilReady(nsqd);
  },
);

scenario('a file system that cannot sync a directory takes publishes', async (volume) => {
  volume.inject({ calls: ['fsync'], files: '.', effect: 'EPERM' });
  const nsqd = await volume.nsqd('--sync-every=1');
  const bodies = numbered(3);
  expect(await offer(nsqd, bodies)).toEqual(bodies);
  await expectToSurviveAKill(nsqd, bodies);
});
