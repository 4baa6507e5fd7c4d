import { randomBytes } from 'node:crypto';
import { crc32 } from '@node-rs/crc32';
import { noteBuffer } from '../../../../runtime/heap.js';
import type { Layout } from './scan.js';

/** The numbers are part of the format. */
export const Kind = {
  /** Messages, and the fact that they arrived. */
  batch: 1,
  /** Messages that had arrived before, in a new place. */
  copy: 2,
  change: 3,
  schedule: 4,
  extents: 5,
  /** Only in a mirror: all the queues of its origin, in place of those that it had. */
  state: 6,
} as const;
export type Kind = (typeof Kind)[keyof typeof Kind];

const Head = { marker: 0, stamp: 4, checksum: 8, length: 12, kind: 16 } as const;
/** Where the fields of each kind begin. */
export const ENTRY_BODY = 17;

/** Makes an entry of `length` bytes. `fill` writes all of them from `ENTRY_BODY` on. */
export function encodeEntry(kind: Kind, length: number, fill: (entry: Buffer) => void): Buffer {
  const entry = Buffer.allocUnsafe(length);
  noteBuffer(length);
  // It may be sent to a holder without ever being stamped.
  entry.writeDoubleBE(0, Head.marker);
  entry.writeUInt32BE(length, Head.length);
  entry[Head.kind] = kind;
  fill(entry);
  entry.writeUInt32BE(crc32(entry.subarray(Head.length)), Head.checksum);
  return entry;
}

/** The first bytes of an entry whose fields are `parts`, for one that is too large to be copied. */
export function headOfEntry(kind: Kind, parts: readonly Buffer[]): Buffer {
  const head = Buffer.alloc(ENTRY_BODY);
  const length = parts.reduce((sum, part) => sum + part.length, ENTRY_BODY);
  head.writeUInt32BE(length, Head.length);
  head[Head.kind] = kind;
  const checksum = parts.reduce((sum, part) => crc32(part, sum), crc32(head.subarray(Head.length)));
  head.writeUInt32BE(checksum, Head.checksum);
  return head;
}

export function kindOf(entry: Buffer): number {
  return entry.readUInt8(Head.kind);
}

export function lengthAt(bytes: Buffer, at: number): number {
  return bytes.readUInt32BE(at + Head.length);
}

export function isIntact(entry: Buffer): boolean {
  return entry.readUInt32BE(Head.checksum) === crc32(entry.subarray(Head.length));
}

/**
 * 64 random bits that belong to one file, and are in its name. Every entry starts with them, with
 * its offset mixed in. No publisher knows them, so no message body can pass for an entry, not even
 * one that holds a copy of the file.
 */
export class Salt implements Layout {
  readonly headerBytes = ENTRY_BODY;
  readonly marker: Buffer;
  private readonly markerWord: number;
  private readonly stampWord: number;

  constructor(readonly hex = randomBytes(8).toString('hex')) {
    const bytes = Buffer.from(hex, 'hex');
    this.marker = bytes.subarray(0, Head.stamp);
    this.markerWord = bytes.readInt32BE(Head.marker);
    this.stampWord = bytes.readInt32BE(Head.stamp);
  }

  /** Readies an entry to be written at `offset` of this salt's file. */
  stamp(entry: Buffer, offset: number): void {
    entry.writeInt32BE(this.markerWord, Head.marker);
    entry.writeInt32BE(this.stampWord ^ offset, Head.stamp);
  }

  claimedLength(bytes: Buffer, at: number, offset: number): number {
    const isStamped =
      bytes.readInt32BE(at + Head.marker) === this.markerWord &&
      bytes.readInt32BE(at + Head.stamp) === (this.stampWord ^ offset);
    return isStamped ? bytes.readUInt32BE(at + Head.length) : 0;
  }

  isIntact(entry: Buffer): boolean {
    return isIntact(entry);
  }
}
