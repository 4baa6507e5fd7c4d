import { SIZE_BYTES } from '../../../protocol/command-reader.js';
import { FrameType, MESSAGE_ID_BYTES, MessageField } from '../../../protocol/frames.js';
import type { Disk } from '../storage/disk.js';
import type { GoFile } from './go-directory.js';

/** Go's record is a message frame without the 4 bytes of its type. */
const TYPE_BYTES = MessageField.timestamp - MessageField.type;
const LEAST_RECORD_BYTES = MessageField.body - TYPE_BYTES;
const MOST_RECORD_BYTES = LEAST_RECORD_BYTES + 128 * 1024 * 1024;
/** Each read becomes one batch. */
const READ_BYTES = 64 * 1024;

export interface GoRecords {
  frames: Buffer;
  count: number;
  /** Where the last record starts in the file, and where it ends. */
  lastOffset: number;
  endOffset: number;
}

/** The next records from `offset` on, as message frames. Undefined if no whole one is there. */
export function readRecords(disk: Disk, file: GoFile, offset: number): GoRecords | undefined {
  let bytes = disk.read(file.path, offset, READ_BYTES);
  const firstLength = lengthAt(bytes, 0);
  if (offset + firstLength > file.size) return undefined;
  if (firstLength > bytes.length) bytes = disk.read(file.path, offset, firstLength);

  const starts: number[] = [];
  let end = 0;
  for (; end + lengthAt(bytes, end) <= bytes.length; end += lengthAt(bytes, end)) starts.push(end);
  if (starts.length === 0) return undefined;

  const frames = Buffer.allocUnsafe(end + starts.length * TYPE_BYTES);
  for (const [index, start] of starts.entries()) {
    writeFrame(
      bytes.subarray(start, start + lengthAt(bytes, start)),
      frames,
      start + index * TYPE_BYTES,
    );
  }
  return {
    frames,
    count: starts.length,
    lastOffset: offset + (starts.at(-1) ?? 0),
    endOffset: offset + end,
  };
}

/** The id of the record at `offset`, or less than one if the file has none there. */
export function idAt(disk: Disk, file: GoFile, offset: number): string {
  return disk
    .read(file.path, offset + MessageField.id - TYPE_BYTES, MESSAGE_ID_BYTES)
    .toString('latin1');
}

/** With its size field. Infinity for what cannot be a record. */
function lengthAt(bytes: Buffer, at: number): number {
  const length = at + SIZE_BYTES <= bytes.length ? SIZE_BYTES + bytes.readInt32BE(at) : 0;
  return length >= LEAST_RECORD_BYTES && length <= MOST_RECORD_BYTES ? length : Infinity;
}

function writeFrame(record: Buffer, target: Buffer, at: number): void {
  record.copy(target, at + TYPE_BYTES);
  target.writeInt32BE(record.length, at);
  target.writeInt32BE(FrameType.message, at + MessageField.type);
  // Go stores the deliveries so far; a frame says which one it is.
  const delivered = target.readUInt16BE(at + MessageField.attempts);
  target.writeUInt16BE(Math.min(delivered + 1, 0xffff), at + MessageField.attempts);
}
