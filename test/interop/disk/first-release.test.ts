import { cpSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { expect } from '@jest/globals';
import { Ledger } from '../../faults/ledger.js';
import { TOPIC, Traffic } from '../../faults/traffic.js';
import type { Nsqd, Sandbox } from '../../support/daemons.js';
import { channelStats, connect, createQueues, numbered, scrape } from '../../support/queues.js';
import { smallDisk } from '../../support/small-disk.js';
import {
  answerTo,
  consume,
  expectToHold,
  filesOf,
  handOver,
  padded,
  placeOf,
  scenario,
  soon,
  store,
  untilReady,
} from './scenario.js';
import { Volume } from './volume.js';

const HOUR_MS = 3_600_000;

/** Leaves a message of each kind on the topic `t`, and one on a topic with no channel. */
async function storeEachKind(sandbox: Sandbox, nsqd: Nsqd) {
  await store(nsqd, 't', ['requeued', 'queued']);
  await nsqd.api.publish('t', 'deferred', HOUR_MS);
  await nsqd.api.publish('unclaimed', 'held');
  await nsqd.api.setLimits({ max_attempts: 5 }, 't', 'c');
  const wire = await (await connect(sandbox, nsqd)).subscribe('t', 'c', 1);
  wire.send(`RDY 0\nREQ ${(await wire.message()).id} ${HOUR_MS / 2}\n`);
  await wire.roundTrip();
  // Even the first release has stored the requeue once a later change is synced.
  await nsqd.api.channelAction('pause', 't', 'c');
  wire.socket.destroy();
}

async function expectEachKind(nsqd: Nsqd) {
  const contents = async (topic: string, channel?: string) =>
    (await nsqd.api.peek(topic, channel)).map(({ body, attempts }) => `${atob(body)} ${attempts}`);
  expect(await contents('t', 'c')).toEqual(['queued 1', 'requeued 2', 'deferred 1']);
  expect(await contents('unclaimed')).toEqual(['held 1']);
  expect(await channelStats(nsqd, 't', 'c')).toMatchObject({
    paused: true,
    deferred_count: 2,
    limits: { max_attempts: 5 },
  });
}

/** On a slow machine, it listens before it has finished. */
const outlivesMigration = (volume: Volume, nsqd: Nsqd) =>
  soon(async () => {
    if (!(await nsqd.fetch('/healthz').catch(() => undefined))) return false;
    expect(filesOf(volume.path).filter((name) => /^topics.*state$/.test(name))).toEqual([]);
    return true;
  });

scenario('a kill at any call of the first start loses nothing', async (original, sandbox) => {
  const old = await original.firstRelease();
  await storeEachKind(sandbox, old);
  await old.stop('SIGKILL');

  let killAtCall = 0;
  for (let isMigrated = false; !isMigrated;) {
    const volume = new Volume(sandbox);
    cpSync(original.path, volume.path, { recursive: true });
    // A kill leaves the same behind whether or not a file was synced or merely opened.
    volume.inject({ calls: ['write', 'rename', 'unlink'], effect: { killAtCall: ++killAtCall } });
    const first = await volume.nsqd().catch((error: unknown) => {
      expect(String(error)).toContain('exited with null');
    });
    isMigrated = first !== undefined && (await outlivesMigration(volume, first));
    await first?.stop('SIGKILL');
    volume.mend();

    // Until the directory is marked, the first release may run on it again.
    const isMarked = readFileSync(`${volume.path}/node.state`, 'utf8').includes('nsqube 3');
    const again = isMarked ? undefined : await volume.firstRelease();
    const meanwhile = again ? await store(again, 'meanwhile', ['m']) : [];
    await again?.stop('SIGKILL');

    const nsqd = await volume.nsqd();
    await expectEachKind(nsqd);
    if (again) await expectToHold(nsqd, 'meanwhile', meanwhile);
    expect(await scrape(nsqd)).toMatchObject({ nsq_node_lost_messages_total: 0 });
    await nsqd.stop('SIGKILL');
  }
  expect(killAtCall).toBeGreaterThan(8);
});

scenario(
  'what the first release was killed on under traffic opens whole',
  async (volume, sandbox) => {
    const traffic = new Traffic(new Ledger(['prompt', 'absent']));
    sandbox.defer(() => traffic.stop());
    const { ledger } = traffic;
    for (const release of ['firstRelease', 'firstRelease', 'firstRelease', 'nsqd'] as const) {
      const nsqd = await volume[release]('--max-bytes-per-file=50000', '--sync-timeout=200ms');
      await createQueues(nsqd, TOPIC, ...ledger.channels);
      const enough = ledger.acknowledged + 1000;
      traffic.publishTo(nsqd);
      traffic.consumeFrom(nsqd, 'prompt', 7);
      await soon(() => expect(ledger.acknowledged).toBeGreaterThan(enough));
      await nsqd.stop('SIGKILL');
      await traffic.stop();
    }
    const nsqd = await volume.nsqd();
    await traffic.drain([nsqd]);
    expect(ledger.verify().refused).toBe(0);
    expect(await scrape(nsqd)).toMatchObject({ nsq_node_lost_messages_total: 0 });
    await soon(() =>
      expect(filesOf(volume.path).filter((name) => name.startsWith('topics'))).toEqual([]),
    );
  },
);

/** An empty batch of format 1 that is sound at `offset`, and says that the log is at `seq`. */
function forgedBatch(offset: number, seq: number) {
  const batch = Buffer.alloc(24);
  batch.write('NQB\x01');
  batch.writeUInt32BE(seq, 20);
  batch.writeUInt32BE(crc32(batch.subarray(8), offset), 4);
  return batch;
}

for (const ending of ['stopped', 'killed', 'cut off in its last write']) {
  scenario(
    `a forged batch in the last body costs nothing when the first release was ${ending}`,
    async (volume, sandbox) => {
      const old = await volume.firstRelease();
      const stored = await store(old, 't', padded(999, 100));
      const { file } = placeOf(volume, stored[0]!);
      const segment = `${volume.path}/${file}`;
      // Behind the headers of a batch and of a message.
      const bodyAt = statSync(segment).size + 24 + 34;
      const body = Buffer.concat([forgedBatch(bodyAt, 100), Buffer.from('padding')]);
      await (await connect(sandbox, old)).publish('t', body);
      await old.stop(ending === 'stopped' ? 'SIGTERM' : 'SIGKILL');
      expect(readFileSync(segment).indexOf(body)).toBe(bodyAt);
      const isCut = ending.startsWith('cut');
      if (isCut) truncateSync(segment, statSync(segment).size - 3);

      const nsqd = await volume.nsqd();
      const after = await store(nsqd, 't', ['after']);
      await expectToHold(nsqd, 't', [
        ...stored,
        ...(isCut ? [] : [body.toString('latin1')]),
        ...after,
      ]);
    },
  );
}

for (const signal of ['SIGTERM', 'SIGKILL'] as const) {
  scenario(
    `bodies that imitate either format, or copy the journal, cost nothing after ${signal}`,
    async (volume, sandbox) => {
      const nsqd = await volume.nsqd();
      const stored = await store(nsqd, 't', padded(998, 100));
      const journal = readFileSync(`${volume.path}/${placeOf(volume, stored[0]!).file}`);
      const wire = await connect(sandbox, nsqd);
      for (const body of [journal, forgedBatch(0, 100)]) {
        await wire.publish('t', body);
        stored.push(body.toString('latin1'));
      }
      await nsqd.restart(signal);
      await expectToHold(nsqd, 't', stored);
      expect(await scrape(nsqd)).toMatchObject({ nsq_node_damage_reports_total: 0 });
    },
  );
}

for (const freeSpace of ['its reserve', 'not one byte']) {
  scenario(
    `a disk that the first release filled, with ${freeSpace} left, opens and drains`,
    async (_volume, sandbox) => {
      const volume = new Volume(sandbox, await smallDisk(sandbox));
      const old = await volume.firstRelease();
      await createQueues(old, 't', 'c');
      const stored: string[] = [];
      for (const body of padded(200, 50_000)) {
        if ((await answerTo(old, 't', body)) !== 'OK') break;
        stored.push(body);
      }
      await old.stop('SIGKILL');
      expect(stored.length).toBeGreaterThan(100);
      const foreign = `${volume.path}/foreign`;
      if (freeSpace === 'not one byte') {
        expect(() => writeFileSync(foreign, Buffer.alloc(8 << 20))).toThrow('ENOSPC');
      }

      const nsqd = await volume.nsqd();
      await nsqd.restart('SIGKILL');
      await expectToHold(nsqd, 't', stored);
      await untilReady(nsqd);
      rmSync(foreign, { force: true });
      const after = await store(nsqd, 't', numbered(5));
      await nsqd.restart('SIGKILL');
      // The kill may bring back what had only just been finished.
      const received = await consume(nsqd, 't');
      expect(received.filter((body) => !stored.includes(body)).sort()).toEqual(after.sort());
    },
  );
}

scenario(
  'the first release refuses a migrated directory, and changes nothing in it',
  async (volume, sandbox) => {
    const old = await volume.firstRelease();
    await storeEachKind(sandbox, old);
    await old.stop();
    const nsqd = await volume.nsqd();
    await nsqd.stop('SIGKILL');
    const contents = () =>
      filesOf(volume.path).map((name) => [name, crc32(readFileSync(`${volume.path}/${name}`))]);
    const before = contents();
    await expect(old.start()).rejects.toThrow(
      /exited with 1.*has format 3, and this release reads up to 1/s,
    );
    expect(contents()).toEqual(before);
    await nsqd.start();
    await expectEachKind(nsqd);
  },
);

for (const [from, to] of [
  ['firstRelease', 'nsqd'],
  ['nsqd', 'firstRelease'],
] as const) {
  scenario(`${from} hands over to ${to}`, async (volume, sandbox) => {
    const leaver = await volume[from]('--node-id=1');
    const peer = await new Volume(sandbox)[to]('--node-id=2');
    await storeEachKind(sandbox, leaver);
    const backlog = await store(leaver, 'backlog', padded(10_000, 300));
    await store(leaver, 'failing', ['dead']);
    await leaver.api.setLimits({ max_attempts: 1, dead_letter_topic: 'morgue' }, 'failing', 'c');
    const wire = await (await connect(sandbox, leaver)).subscribe('failing', 'c', 1);
    wire.send(`REQ ${(await wire.message()).id} 0\n`);
    await soon(async () => expect(await leaver.api.peek('morgue')).toHaveLength(1));

    await handOver(leaver, peer);
    await peer.restart('SIGKILL');
    await expectEachKind(peer);
    await expectToHold(peer, 'backlog', backlog);
    expect(await consume(peer, 'morgue')).toEqual(['dead']);
  });
}
