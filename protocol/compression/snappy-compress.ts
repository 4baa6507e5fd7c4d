// Writes one block of snappy in JavaScript.
import { LONG_LITERAL, Tag } from './snappy-block.js';

const LEAST_MATCH = 4;
const LONGEST_COPY = 64;
const HASH_BITS = 12;
/** After each so many places without a match, the search skips one more byte. */
const MISSES_PER_SKIP = 32;

/** Where each hash of four bytes was last seen. An entry from an earlier block is only a bad guess. */
const lastSeenAt = new Uint16Array(2 ** HASH_BITS);

/** `block` must be shorter than 64 KiB, so that every place and length fits in two bytes. */
export function compress(block: Buffer): Buffer {
  const { length } = block;
  const packed = Buffer.allocUnsafe(32 + length + Math.floor(length / 6));
  let filled = 0;
  let rest = length;
  for (; rest >= 0x80; rest >>>= 7) packed[filled++] = rest | 0x80;
  packed[filled++] = rest;

  let [at, literalStart, misses] = [0, 0, 0];
  while (at + LEAST_MATCH <= length) {
    const word = block.readInt32LE(at);
    const hash = Math.imul(word, 0x9e3779b1) >>> (32 - HASH_BITS);
    const earlier = lastSeenAt[hash] as number;
    lastSeenAt[hash] = at;
    if (earlier >= at || block.readInt32LE(earlier) !== word) {
      at += 1 + Math.floor(misses++ / MISSES_PER_SKIP);
      continue;
    }
    let count = LEAST_MATCH;
    while (at + count < length && block[earlier + count] === block[at + count]) count++;
    filled = writeLiteral(packed, filled, block, literalStart, at);
    filled = writeCopy(packed, filled, at - earlier, count);
    literalStart = at += count;
    misses = 0;
  }
  return packed.subarray(0, writeLiteral(packed, filled, block, literalStart, length));
}

/** Writes `block[start..end)` at `packed[at]`, and says where that ends. */
function writeLiteral(
  packed: Buffer,
  at: number,
  block: Buffer,
  start: number,
  end: number,
): number {
  const count = end - start;
  if (count > LONG_LITERAL) {
    packed[at] = ((LONG_LITERAL + 1) << 2) | Tag.literal;
    at = packed.writeUInt16LE(count - 1, at + 1);
    return at + block.copy(packed, at, start, end);
  }
  if (count > 0) packed[at++] = ((count - 1) << 2) | Tag.literal;
  while (start < end) packed[at++] = block[start++] as number;
  return at;
}

/** Writes that `count` bytes repeat those `distance` before them, and says where that ends. */
function writeCopy(packed: Buffer, at: number, distance: number, count: number): number {
  for (; count > 0; count -= LONGEST_COPY) {
    packed[at] = ((Math.min(count, LONGEST_COPY) - 1) << 2) | Tag.copy;
    at = packed.writeUInt16LE(distance, at + 1);
  }
  return at;
}
