// The client's snappy. It needs no native code, so that an application can bundle it.
import type { Codec } from './codec.js';
import { crc32c, uncompress } from './snappy-block.js';
import { compress } from './snappy-compress.js';
import { framedCodec, type SnappyBlocks } from './snappy-frames.js';

export const portableBlocks: SnappyBlocks = { compress, uncompress, crc32c };

export const portableSnappyCodec = (): Codec => framedCodec(portableBlocks);
