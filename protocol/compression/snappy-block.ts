// Reads one block of snappy, and computes its checksum, in JavaScript.
export const Tag = { literal: 0, nearCopy: 1, copy: 2 } as const;
/** A literal's tag holds a shorter length itself, and otherwise says how many bytes do. */
export const LONG_LITERAL = 60;

const CASTAGNOLI = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  return crc;
});

export function crc32c(bytes: Buffer): number {
  let crc = -1;
  for (let at = 0; at < bytes.length; at++) {
    crc = (CASTAGNOLI[(crc ^ (bytes[at] as number)) & 0xff] as number) ^ (crc >>> 8);
  }
  return ~crc >>> 0;
}

/** The varint that leads a block, if it has one. Check it before `uncompress`, which trusts it. */
export function claimedLength(packed: Buffer): number | undefined {
  let length = 0;
  for (let at = 0, weight = 1; at < Math.min(5, packed.length); at++, weight *= 128) {
    const byte = packed[at] as number;
    length += (byte & 0x7f) * weight;
    if (byte < 0x80) return length;
  }
  return undefined;
}

/** Undefined if the block is corrupt. */
export function uncompress(packed: Buffer, length: number): Buffer | undefined {
  const block = Buffer.allocUnsafe(length);
  let [at, filled] = [0, 0];
  while ((packed[at++] as number) >= 0x80);
  while (at < packed.length) {
    const tag = packed[at++] as number;
    const kind = tag & 3;
    let count = (tag >>> 2) + 1;
    const fieldBytes =
      kind === Tag.literal ? Math.max(0, count - LONG_LITERAL) : kind <= Tag.copy ? kind : 4;
    if (at + fieldBytes > packed.length) return undefined;
    let field = 0;
    for (let index = fieldBytes - 1; index >= 0; index--) {
      field = field * 256 + (packed[at + index] as number);
    }
    at += fieldBytes;
    if (kind === Tag.literal) {
      if (fieldBytes > 0) count = field + 1;
      if (at + count > packed.length || filled + count > length) return undefined;
      while (count-- > 0) block[filled++] = packed[at++] as number;
    } else {
      const distance = kind === Tag.nearCopy ? field + ((tag >>> 5) << 8) : field;
      if (kind === Tag.nearCopy) count = 4 + ((tag >>> 2) & 7);
      if (distance === 0 || distance > filled || filled + count > length) return undefined;
      for (; count > 0; count--, filled++) block[filled] = block[filled - distance] as number;
    }
  }
  return filled === length ? block : undefined;
}
