import { crc32 } from '@node-rs/crc32';
import { noteBuffer } from '../../common/heap.js';
import { FORMAT_VERSION } from './state-file.js';

/** `NQB`, then the format version. */
export const BATCH_MAGIC = Buffer.of(0x4e, 0x51, 0x42, FORMAT_VERSION);
export const BATCH_HEADER_BYTES = 24;

const MAGIC_WORD = BATCH_MAGIC.readUInt32BE(0);
const Header = { magic: 0, checksum: 4, payloadBytes: 8, count: 12, firstSeq: 16 } as const;
const WORD = 2 ** 32;

/** Records that are written, and lost, together. Each has a sequence number in its log. */
export interface Batch {
  firstSeq: number;
  count: number;
  /** Where its header is in its segment. */
  offset: number;
  payload: Buffer;
}

/** A batch that has yet to be written. */
export interface Draft {
  count: number;
  payloadBytes: number;
  fill(payload: Buffer): void;
}

export function draftOf(payload: Buffer, count: number): Draft {
  return { count, payloadBytes: payload.length, fill: (target) => payload.copy(target) };
}

/** Lays the drafts out as they will be on disk from `offset` on. */
export function encodeBatches(
  drafts: readonly Draft[],
  offset: number,
  firstSeq: number,
): { bytes: Buffer; batches: Batch[] } {
  const bytes = Buffer.allocUnsafe(
    drafts.reduce((sum, draft) => sum + BATCH_HEADER_BYTES + draft.payloadBytes, 0),
  );
  noteBuffer(bytes.length);
  const batches: Batch[] = [];
  let at = 0;
  let seq = firstSeq;
  for (const draft of drafts) {
    const end = at + BATCH_HEADER_BYTES + draft.payloadBytes;
    const payload = bytes.subarray(at + BATCH_HEADER_BYTES, end);
    draft.fill(payload);
    bytes.writeUInt32BE(MAGIC_WORD, at + Header.magic);
    bytes.writeUInt32BE(draft.payloadBytes, at + Header.payloadBytes);
    bytes.writeUInt32BE(draft.count, at + Header.count);
    writeSeq(bytes, at + Header.firstSeq, seq);
    bytes.writeUInt32BE(checksum(bytes, at, end, offset + at), at + Header.checksum);
    batches.push({ firstSeq: seq, count: draft.count, offset: offset + at, payload });
    at = end;
    seq += draft.count;
  }
  return { bytes, batches };
}

/** The length that the header at `at` claims for its batch, or 0 if it is no header. */
export function claimedLength(bytes: Buffer, at: number): number {
  if (bytes.readUInt32BE(at + Header.magic) !== MAGIC_WORD) return 0;
  return BATCH_HEADER_BYTES + bytes.readUInt32BE(at + Header.payloadBytes);
}

/** The batch at `bytes[at]`, which was read from `offset`. Undefined if it is damaged. */
export function decodeBatch(bytes: Buffer, at: number, offset: number): Batch | undefined {
  const end = at + claimedLength(bytes, at);
  if (bytes.readUInt32BE(at + Header.checksum) !== checksum(bytes, at, end, offset)) {
    return undefined;
  }
  return {
    firstSeq: readSeq(bytes, at + Header.firstSeq),
    count: bytes.readUInt32BE(at + Header.count),
    offset,
    payload: bytes.subarray(at + BATCH_HEADER_BYTES, end),
  };
}

export function offsetAfter(batch: Batch): number {
  return batch.offset + BATCH_HEADER_BYTES + batch.payload.length;
}

export function writeSeq(bytes: Buffer, at: number, seq: number): void {
  bytes.writeUInt32BE(Math.floor(seq / WORD), at);
  bytes.writeUInt32BE(seq % WORD, at + 4);
}

export function readSeq(bytes: Buffer, at: number): number {
  return bytes.readUInt32BE(at) * WORD + bytes.readUInt32BE(at + 4);
}

/** Seeded with the offset, so that a copy of a batch inside a message body is not a batch. */
function checksum(bytes: Buffer, at: number, end: number, offset: number): number {
  return crc32(bytes.subarray(at + Header.payloadBytes, end), offset % WORD);
}
