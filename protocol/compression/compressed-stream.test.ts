import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Duplex } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { cutAt, cuts, SEEDED } from '../../test/support/splits.js';
import { OK_FRAME } from '../frames.js';
import type { Codec } from './codec.js';
import { CompressedStream } from './compressed-stream.js';
import { deflateCodec } from './deflate.js';
import { portableSnappyCodec } from './portable-snappy.js';
import { snappyCodec } from './snappy.js';

const MIB = 1024 * 1024;

/** A stream over a wire that brings `input` and ends. With `isStuck`, no write to it completes. */
function open(codec: Codec, input: Buffer[] = [], isStuck = false) {
  const sent: Buffer[] = [];
  const wire = new Duplex({
    read() {
      this.push(input.shift() ?? null);
    },
    write(chunk, _encoding, done) {
      sent.push(chunk);
      if (!isStuck) done();
    },
  });
  return { stream: new CompressedStream(wire, codec), wire, sent };
}

async function compress(codec: Codec, writes: Uint8Array[]) {
  const { stream, sent } = open(codec);
  for (const bytes of writes) stream.write(bytes);
  await once(stream.end(), 'finish');
  return Buffer.concat(sent);
}

const turns = async (count: number) => {
  for (let turn = 0; turn < count; turn++) await new Promise(setImmediate);
};

test("reads Go's first deflated OK, with its empty flush", async () => {
  const bytes = Buffer.from('6260606063606060f0f706000000ffff000000ffff', 'hex');
  expect(await buffer(open(deflateCodec(6), [bytes]).stream)).toEqual(OK_FRAME);
});

describe.each([
  ['deflate', () => deflateCodec(1)],
  ['snappy', snappyCodec],
  ['portable snappy', portableSnappyCodec],
])('%s', (_name, newCodec) => {
  test('gives back what was written, however the wire cuts it', async () => {
    await fc.assert(
      fc.asyncProperty(fc.array(fc.uint8Array()), cuts, async (writes, places) => {
        const { stream } = open(newCodec(), cutAt(await compress(newCodec(), writes), places));
        return (await buffer(stream)).equals(Buffer.concat(writes));
      }),
      { ...SEEDED, numRuns: 50 },
    );
  });

  test('inflates a bomb no faster than it is read', async () => {
    const bomb = await compress(newCodec(), [Buffer.alloc(16 * MIB)]);
    const reads = Array.from({ length: bomb.length / 65_536 }, (_, index) => index * 65_536);
    const { stream } = open(newCodec(), cutAt(bomb, reads));
    await once(stream, 'readable');
    await turns(200);
    expect(stream.readableLength).toBeLessThan(4 * MIB);
    let size = 0;
    for await (const chunk of stream) size += chunk.length;
    expect(size).toBe(16 * MIB);
  });

  test('counts output as unsent while the wire is stuck', async () => {
    const { stream, wire } = open(newCodec(), [], true);
    for (let count = 0; count < 8; count++) {
      stream.write(randomBytes(MIB / 4));
      await turns(25);
    }
    expect(stream.writableLength).toBeGreaterThan(MIB);
    wire.destroy();
    await once(stream, 'close');
  });

  test('ends its input at what cannot be decoded, and can still write', async () => {
    const good = await compress(newCodec(), [Buffer.from('good')]);
    const { stream, sent } = open(newCodec(), [good, Buffer.alloc(9, 0x07)]);
    const received: Buffer[] = [];
    await once(
      stream.on('data', (chunk) => received.push(chunk)),
      'end',
    );
    expect([received.join(''), Boolean(stream.decodeError)]).toEqual(['good', true]);
    await once(stream.end('bye'), 'close');
    expect(String(await buffer(open(newCodec(), sent).stream))).toBe('bye');
  });
});
