import { expect, test } from '@jest/globals';
import { Output } from './output.js';
import type { Transport } from './transport.js';

const KIB = 1024;

/** The kernel takes every write, so the stream never says `drain`. */
function setUp() {
  const stream = { writableLength: 0 };
  const seen = { writes: [] as number[], offers: 0 };
  const write = (parts: Buffer[]) => seen.writes.push(Buffer.concat(parts).length) > 0;
  const output = new Output({ stream, write } as unknown as Transport, () => seen.offers++);
  return { stream, seen, output };
}

const endOfTick = () => new Promise((resolve) => process.nextTick(resolve));

test('what makes it congested never waits, as no `drain` need follow', async () => {
  const { stream, seen, output } = setUp();
  const frames = Buffer.alloc(1020 * KIB);
  output.deliver(Buffer.alloc(1), 2048 * KIB);
  await endOfTick();
  stream.writableLength = 12 * KIB;
  output.deliver(frames, 2048 * KIB);
  expect(output.congested).toBe(true);
  await endOfTick();
  expect(seen).toEqual({ writes: [1, frames.length], offers: 1 });
});

test('a consumer that takes everything gets 8 MiB a tick, and is then offered more', async () => {
  const { seen, output } = setUp();
  for (let left = 20; left > 0 && !output.congested; left--) {
    output.deliver(Buffer.alloc(1024 * KIB), 0);
  }
  expect(seen.writes).toHaveLength(8);
  seen.offers = 0;
  await endOfTick();
  expect([output.congested, seen.offers]).toEqual([false, 1]);
});
