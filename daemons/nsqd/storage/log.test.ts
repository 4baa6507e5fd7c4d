import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { sized } from '../../../protocol/frames.js';
import { systemClock as clock } from '../../common/clock.js';
import { draftOf, offsetAfter } from './batch.js';
import { Cursor } from './cursor.js';
import { DeferredStore } from './deferred-store.js';
import { Folder, type Damage } from './folder.js';
import { Log } from './log.js';
import { MemoryDisk } from './memory-disk.js';

function setUp(segmentBytes = 1e9) {
  const [disk, damage] = [new MemoryDisk('data'), [] as Damage[]];
  const open = () =>
    new Folder({ disk, clock, segmentBytes, onDamage: (found) => damage.push(found) }, 'data');
  return { disk, damage, open };
}

const append = (log: Log, body: string | Buffer) => log.append([draftOf(sized(body), 1)])[0]!;

function readAll(log: Log, end: number) {
  const cursor = new Cursor(log, { end, unfinished: [0, end] });
  const bodies = [];
  for (let run = cursor.take(1); run; run = cursor.take(1))
    bodies.push(run.frames.toString('latin1', 4));
  return bodies;
}

test('any flipped bit costs exactly its batch, and is reported', () => {
  const lengths = fc.array(fc.constantFrom(1, 30, 5000, 300_000), { minLength: 1, maxLength: 6 });
  fc.assert(
    fc.property(lengths, fc.nat(), fc.nat(), fc.boolean(), (sizes, which, where, inHeader) => {
      const { disk, damage, open } = setUp();
      const log = new Log(open(), 'log');
      const bodies = sizes.map((size, index) => String(index).repeat(size));
      const hit = bodies.map((body) => append(log, body))[which % bodies.length]!;
      const at = hit.offset + (where % (inHeader ? 24 : offsetAfter(hit) - hit.offset));
      const { path } = log.segments[0]!;
      disk.write(path, at, Buffer.of(disk.read(path, at, 1)[0]! ^ (1 << (where % 8))));

      const read = readAll(new Log(open(), 'log'), bodies.length);
      expect(read.map((body) => bodies.indexOf(body))).toEqual(
        [...bodies.keys()].filter((index) => index !== hit.firstSeq),
      );
      expect(damage.reduce((sum, { lostMessages }) => sum + lostMessages, 0)).toBe(1);
    }),
    { seed: 1, numRuns: 200 },
  );
});

test('a batch inside a message body is not taken for one after a torn write', () => {
  const { disk, open } = setUp();
  const log = new Log(open(), 'log');
  for (const body of ['a', 'b']) append(log, body);
  const { path, size } = log.segments[0]!;
  const carrier = append(
    log,
    Buffer.concat([disk.read(path, 0, size).subarray(0, size / 2), Buffer.alloc(9)]),
  );
  disk.truncate(path, offsetAfter(carrier) - 1);

  const reopened = new Log(open(), 'log');
  append(reopened, 'c');
  expect(readAll(reopened, reopened.end)).toEqual(['a', 'b', 'c']);
});

test('a few deferred messages that wait long do not keep the segments around them', async () => {
  const { open } = setUp(2000);
  const store = new DeferredStore(open(), undefined);
  const hour = clock.now() + 3_600_000;
  for (let index = 0; index < 500; index++) {
    store.add([{ frame: sized(`m${index}`), dueAt: index % 50 === 0 ? hour + index * 10 : 0 }]);
  }
  store.dropFirst(490);
  expect(store.log.segments.length).toBeGreaterThan(10);
  expect(store.compact()).toBe(true);
  // A crash at this point finds each message once, although both copies are on disk.
  expect(new DeferredStore(open(), undefined).size).toBe(500);

  const progress = { end: store.log.end, unfinished: store.unfinished().toDeltas() };
  await store.log.release(store.unfinished(), progress.end);
  expect(store.log.segments).toHaveLength(1);
  const reopened = new DeferredStore(open(), progress);
  expect(reopened.take(1, hour - 1)).toBeUndefined();
  const bodies = Array.from({ length: reopened.size }, () =>
    reopened.take(1, Infinity)!.frames.toString('latin1', 4),
  );
  expect(bodies).toEqual(Array.from({ length: 10 }, (_, index) => `m${index * 50}`));
});
