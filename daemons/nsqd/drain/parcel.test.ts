import { crc32 } from 'node:zlib';
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { sized } from '../../../protocol/frames.js';
import { BadParcelError, decodeParcel, encodeParcel } from './parcel.js';

const frame = sized(
  Buffer.concat([Buffer.of(0, 0, 0, 2), Buffer.alloc(26, '0'), Buffer.from('body')]),
);
const label = {
  topic: { name: 't', paused: true, limits: { max_depth: 5 } },
  channels: [{ name: 'c', paused: false, limits: {} }],
  channel: 'c',
};
const runs = [
  { frames: Buffer.concat([frame, frame]), count: 2, dueAt: 0 },
  { frames: frame, count: 1, dueAt: 1500 },
];

test("a due time arrives as the same delay on the receiver's clock", () => {
  const parcel = decodeParcel(encodeParcel({ label, runs }, 1000), 70_000);
  expect(parcel.label).toEqual(label);
  expect(parcel.runs.map(({ count, dueAt }) => [count, dueAt])).toEqual([
    [2, 70_000],
    [1, 70_500],
  ]);
  expect(parcel.runs[0]!.frames.equals(runs[0]!.frames)).toBe(true);
});

test('a changed byte fails the checksum; with the checksum mended, it is refused or well-formed', () => {
  const sound = encodeParcel({ label, runs }, 0);
  fc.assert(
    fc.property(
      fc.integer({ min: 4, max: sound.length - 1 }),
      fc.integer({ min: 1, max: 255 }),
      (at, bits) => {
        const bytes = Buffer.from(sound);
        bytes[at]! ^= bits;
        expect(() => decodeParcel(bytes, 0)).toThrow('wrong checksum');
        bytes.writeUInt32BE(crc32(bytes.subarray(4)));
        let counts;
        try {
          counts = decodeParcel(bytes, 0).runs.map(({ count }) => count);
        } catch (error) {
          expect(error).toBeInstanceOf(BadParcelError);
          return;
        }
        expect(counts).toEqual([2, 1]);
      },
    ),
    { seed: 1, numRuns: 1000 },
  );
});
