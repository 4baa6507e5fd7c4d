import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { cutAt, cuts, everySplit, mutated, SEEDED } from '../../test/support/splits.js';
import { OK_FRAME } from '../frames.js';
import { SnappyDecoder, SnappyEncoder, SnappyError } from './snappy-frames.js';
import { nativeBlocks } from './snappy.js';

const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const IDENTIFIER = 'ff 06 00 00 73 4e 61 50 70 59';
/** As Go nsqd sends it. */
const OK_CHUNK = '01 0e 00 00 26 98 2b cf 00 00 00 06 00 00 00 00 4f 4b';

function decode(chunks: Buffer[]) {
  const decoder = new SnappyDecoder(nativeBlocks);
  const blocks: Buffer[] = [];
  let refusal: string | undefined;
  try {
    for (const chunk of chunks) for (const block of decoder.decode(chunk)) blocks.push(block);
  } catch (error) {
    if (!(error instanceof SnappyError)) throw error;
    refusal = error.message;
  }
  return { blocks: blocks.map((block) => block.toString('latin1')), refusal };
}

function encode(writes: string[]) {
  const encoder = new SnappyEncoder(nativeBlocks);
  return Buffer.concat(writes.map((text) => encoder.encode(Buffer.from(text, 'latin1'))));
}

const write = (mostRepeats: number) =>
  fc
    .tuple(fc.uint8Array({ minLength: 1, maxLength: 40 }), fc.integer({ min: 1, max: mostRepeats }))
    .map(([bytes, repeats]) => Buffer.from(bytes).toString('latin1').repeat(repeats));
const writes = fc.array(write(20), { minLength: 1, maxLength: 4 });

test("writes Go's first OK, and reads it past padding and a repeated identifier", () => {
  expect(new SnappyEncoder(nativeBlocks).encode(OK_FRAME)).toEqual(hex(IDENTIFIER + OK_CHUNK));
  const stream = hex([IDENTIFIER, OK_CHUNK, 'fe 02 00 00 aa bb', IDENTIFIER, OK_CHUNK].join(''));
  expect(decode([stream]).blocks).toEqual(Array(2).fill(OK_FRAME.toString('latin1')));
});

test('gives back each write under every split', () => {
  fc.assert(
    fc.property(writes, (texts) => {
      const outcomes = [...everySplit(encode(texts))].map((one) => JSON.stringify(decode(one)));
      expect(new Set(outcomes)).toEqual(new Set([JSON.stringify({ blocks: texts })]));
    }),
    { ...SEEDED, numRuns: 40 },
  );
});

test('cuts long writes into blocks that fit a TLS record, and shrinks them', () => {
  fc.assert(
    fc.property(write(20), cuts, (text, places) => {
      const long = text.padEnd(40_000, text);
      const bytes = encode([long]);
      const { blocks } = decode(cutAt(bytes, places));
      expect(blocks.map(({ length }) => length)).toEqual([16_000, 16_000, 8000]);
      return blocks.join('') === long && bytes.length < long.length / 4;
    }),
    { ...SEEDED, numRuns: 20 },
  );
});

test('never makes a wrong block of damaged input, under any split', () => {
  const damaged = writes.chain((texts) =>
    fc.tuple(fc.constant(texts), mutated(fc.constant(encode(texts)))),
  );
  fc.assert(
    fc.property(damaged, cuts, ([texts, bytes], places) => {
      const whole = decode([bytes]);
      expect(decode(cutAt(bytes, places))).toEqual(whole);
      return whole.blocks.every((block) => texts.includes(block));
    }),
    { ...SEEDED, numRuns: 1000 },
  );
});

test.each([
  ['the stream does not start as snappy does', OK_CHUNK],
  ['a snappy stream identifier is wrong', 'ff 06 00 00 73 4e 61 50 70 5a'],
  ['snappy chunk type 2 is reserved', `${IDENTIFIER} 02 00 00 00`],
  ['a snappy chunk claims 16777215 bytes', `${IDENTIFIER} 00 ff ff ff`],
  ['a snappy chunk has no checksum', `${IDENTIFIER} 01 03 00 00 00 00 00`],
  ['a snappy block has no length', `${IDENTIFIER} 00 05 00 00 00 00 00 00 80`],
  ['a snappy block exceeds 65536 bytes', `${IDENTIFIER} 00 09 00 00 00 00 00 00 ff ff ff ff 0f`],
  ['a snappy block is corrupt', `${IDENTIFIER} 00 06 00 00 00 00 00 00 05 01`],
  ['a snappy block fails its checksum', IDENTIFIER + OK_CHUNK.replace('4b', '4c')],
])('refuses with: %s', (refusal, input) => {
  expect(decode([hex(input)])).toEqual({ blocks: [], refusal });
});
