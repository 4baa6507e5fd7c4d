import { expect, test } from '@jest/globals';
import { crc32c as nativeCrc32c } from '@node-rs/crc32';
import fc from 'fast-check';
import { compressSync, uncompressSync } from 'snappy';
import { mutated, SEEDED } from '../../test/support/splits.js';
import { claimedLength, crc32c, uncompress } from './snappy-block.js';
import { compress } from './snappy-compress.js';

const plain = fc
  .array(fc.tuple(fc.uint8Array({ maxLength: 300, size: 'max' }), fc.nat(3)), { maxLength: 5 })
  .map((runs) => Buffer.concat(runs.flatMap(([run, repeats]) => Array(repeats + 1).fill(run))));

function byLibrary(packed: Buffer) {
  try {
    return uncompressSync(packed, { asBuffer: true });
  } catch {
    return undefined;
  }
}

test('reads what the library writes, with the same checksum', () => {
  fc.assert(
    fc.property(plain, (bytes) => {
      const packed = compressSync(bytes);
      expect(uncompress(packed, claimedLength(packed)!)?.equals(bytes)).toBe(true);
      expect(crc32c(bytes)).toBe(nativeCrc32c(bytes));
    }),
    { ...SEEDED, numRuns: 200 },
  );
});

test('writes what the library reads, nearly as tightly as the library does', () => {
  const text = Buffer.from(JSON.stringify(Array.from({ length: 900 }, (_, id) => ({ id }))));
  const examples = [[text], [Buffer.alloc(65_535)], [Buffer.alloc(0)]] as [Buffer<ArrayBuffer>][];
  fc.assert(
    fc.property(plain, (bytes) => {
      expect(byLibrary(compress(bytes))?.toString('hex')).toBe(bytes.toString('hex'));
    }),
    { ...SEEDED, numRuns: 200, examples },
  );
  expect(compress(text).length).toBeLessThan(1.3 * compressSync(text).length);
});

test('makes of a damaged block what the library does', () => {
  fc.assert(
    fc.property(mutated(plain.map((bytes) => compressSync(bytes))), (packed) => {
      const length = claimedLength(packed) ?? Infinity;
      fc.pre(length <= 65_536);
      expect(uncompress(packed, length)?.toString('hex')).toBe(byLibrary(packed)?.toString('hex'));
    }),
    { ...SEEDED, numRuns: 1000 },
  );
});

test('reads the forms that the library never writes', () => {
  const longLiteral = 'fc 01000000 6162';
  const farCopy = '0b 02000000';
  const packed = Buffer.from(`05 ${longLiteral} ${farCopy}`.replaceAll(' ', ''), 'hex');
  expect(uncompress(packed, 5)?.toString()).toBe('ababa');
});
