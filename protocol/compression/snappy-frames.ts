import type { Codec } from './codec.js';
import { claimedLength } from './snappy-block.js';

const ChunkType = { compressed: 0x00, raw: 0x01, firstSkippable: 0x80, identifier: 0xff } as const;
const IDENTIFIER = Buffer.from('\xff\x06\x00\x00sNaPpY', 'latin1');
const HEADER_BYTES = 4;
const CHECKSUM_BYTES = 4;
const MAX_BLOCK_BYTES = 65_536;
/** The most that snappy can make of a full block. */
const MAX_PAYLOAD_BYTES = CHECKSUM_BYTES + 32 + MAX_BLOCK_BYTES + Math.floor(MAX_BLOCK_BYTES / 6);
/** A whole chunk fits in a TLS record: pynsq gives up on a read that completes none. */
const WRITTEN_BLOCK_BYTES = 16_000;
/** Replies and heartbeats are shorter than this, and never shrink. */
const LEAST_COMPRESSIBLE_BYTES = 32;

/** What the framing format needs done to one block. */
export interface SnappyBlocks {
  compress(block: Buffer): Buffer;
  /** `length` is what the block claims. Undefined if the block is corrupt. */
  uncompress(packed: Buffer, length: number): Buffer | undefined;
  crc32c(block: Buffer): number;
}

export class SnappyError extends Error {
  override readonly name = 'SnappyError';
}

/** Writes snappy's framing format. */
export class SnappyEncoder {
  private started = false;

  constructor(private readonly blocks: SnappyBlocks) {}

  encode(plain: Buffer): Buffer {
    const parts: Buffer[] = this.started ? [] : [IDENTIFIER];
    this.started = true;
    for (let at = 0; at < plain.length; at += WRITTEN_BLOCK_BYTES) {
      const block = plain.subarray(at, at + WRITTEN_BLOCK_BYTES);
      const packed = block.length < LEAST_COMPRESSIBLE_BYTES ? block : this.blocks.compress(block);
      const isWorthIt = packed.length < block.length - block.length / 8;
      const data = isWorthIt ? packed : block;
      const head = Buffer.allocUnsafe(HEADER_BYTES + CHECKSUM_BYTES);
      head[0] = isWorthIt ? ChunkType.compressed : ChunkType.raw;
      head.writeUIntLE(CHECKSUM_BYTES + data.length, 1, 3);
      head.writeUInt32LE(masked(this.blocks.crc32c(block)), HEADER_BYTES);
      parts.push(head, data);
    }
    return Buffer.concat(parts);
  }
}

/** Reads snappy's framing format, however it was chunked. It is of no use after an error. */
export class SnappyDecoder {
  private pieces: Buffer[] = [];
  private buffered = 0;
  /** Nothing can be decoded with fewer bytes than this. */
  private needed = HEADER_BYTES;
  private identified = false;

  constructor(private readonly blocks: SnappyBlocks) {}

  /** Gives the blocks that `input` completes, each of at most 64 KiB. Take them all. */
  *decode(input: Buffer): Generator<Buffer> {
    this.pieces.push(input);
    this.buffered += input.length;
    if (this.buffered < this.needed) return;
    const bytes = this.pieces.length === 1 ? input : Buffer.concat(this.pieces);
    let at = 0;
    while (bytes.length - at >= (this.needed = this.chunkLength(bytes, at))) {
      const block = this.open(bytes, at, at + this.needed);
      at += this.needed;
      if (block?.length) yield block;
    }
    this.pieces = at < bytes.length ? [bytes.subarray(at)] : [];
    this.buffered = bytes.length - at;
  }

  /** Refuses by the header alone, before the payload is buffered. */
  private chunkLength(bytes: Buffer, at: number): number {
    if (bytes.length - at < HEADER_BYTES) return HEADER_BYTES;
    const [type, length] = [bytes.readUInt8(at), bytes.readUIntLE(at + 1, 3)];
    if (!this.identified && type !== ChunkType.identifier) {
      throw new SnappyError('the stream does not start as snappy does');
    }
    if (type > ChunkType.raw && type < ChunkType.firstSkippable) {
      throw new SnappyError(`snappy chunk type ${type} is reserved`);
    }
    if (length > MAX_PAYLOAD_BYTES) throw new SnappyError(`a snappy chunk claims ${length} bytes`);
    return HEADER_BYTES + length;
  }

  private open(bytes: Buffer, start: number, end: number): Buffer | undefined {
    const type = bytes.readUInt8(start);
    if (type === ChunkType.identifier) {
      if (!bytes.subarray(start, end).equals(IDENTIFIER))
        throw new SnappyError('a snappy stream identifier is wrong');
      this.identified = true;
    }
    if (type >= ChunkType.firstSkippable) return undefined;
    if (end - start < HEADER_BYTES + CHECKSUM_BYTES) {
      throw new SnappyError('a snappy chunk has no checksum');
    }
    const data = bytes.subarray(start + HEADER_BYTES + CHECKSUM_BYTES, end);
    const block = blockOf(this.blocks, data, type === ChunkType.raw);
    if (masked(this.blocks.crc32c(block)) === bytes.readUInt32LE(start + HEADER_BYTES))
      return block;
    throw new SnappyError('a snappy block fails its checksum');
  }
}

/** The framing format stores a checksum rotated and offset. */
function masked(crc: number): number {
  return (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0;
}

function blockOf(blocks: SnappyBlocks, data: Buffer, isRaw: boolean): Buffer {
  const length = isRaw ? data.length : claimedLength(data);
  if (length === undefined) throw new SnappyError('a snappy block has no length');
  if (length > MAX_BLOCK_BYTES) {
    throw new SnappyError(`a snappy block exceeds ${MAX_BLOCK_BYTES} bytes`);
  }
  const block = isRaw ? data : blocks.uncompress(data, length);
  if (!block) throw new SnappyError('a snappy block is corrupt');
  return block;
}

export function framedCodec(blocks: SnappyBlocks): Codec {
  const [encoder, decoder] = [new SnappyEncoder(blocks), new SnappyDecoder(blocks)];
  return { encode: (plain) => encoder.encode(plain), decode: (input) => decoder.decode(input) };
}
