import { constants, createDeflateRaw, createInflateRaw } from 'node:zlib';
import type { Codec } from './codec.js';

/** Raw deflate with sync flushes. Neither side ever finishes its stream. */
export function deflateCodec(level: number): Codec {
  const flushes = { flush: constants.Z_SYNC_FLUSH, finishFlush: constants.Z_SYNC_FLUSH };
  return { encoder: createDeflateRaw({ ...flushes, level }), decoder: createInflateRaw(flushes) };
}
