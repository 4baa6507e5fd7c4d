// The daemons' snappy, on native libraries. The client's is in `portable-snappy.ts`.
import { crc32c } from '@node-rs/crc32';
import { compressSync, uncompressSync } from 'snappy';
import type { Codec } from './codec.js';
import * as portable from './snappy-block.js';
import { framedCodec, type SnappyBlocks } from './snappy-frames.js';

/**
 * A call into either library costs more than a smaller block takes in JavaScript, and go-nsq makes
 * a block of each command.
 */
const LIBRARY_FROM_BYTES = { checksum: 256, block: 8192 };

export const nativeBlocks: SnappyBlocks = {
  compress: (block) => compressSync(block),
  uncompress(packed, length) {
    if (length < LIBRARY_FROM_BYTES.block) return portable.uncompress(packed, length);
    try {
      return uncompressSync(packed, { asBuffer: true }) as Buffer;
    } catch {
      return undefined;
    }
  },
  crc32c: (block) =>
    block.length < LIBRARY_FROM_BYTES.checksum ? portable.crc32c(block) : crc32c(block),
};

export const snappyCodec = (): Codec => framedCodec(nativeBlocks);
