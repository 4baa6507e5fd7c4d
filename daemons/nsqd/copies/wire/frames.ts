import { check, lengthOf } from '../../storage/replication/index.js';
import { encodeJson, type FromHolder, type FromOrigin } from './messages.js';

export const FrameKind = { json: 1, entries: 2, written: 3, synced: 4 } as const;

/** What a frame of entries asks the holder to confirm. */
export const Confirm = { written: 1, synced: 2 } as const;

/** Above the largest batch, and the state of a node with the largest budget. */
export const MAX_FRAME_BYTES = 1024 * 1024 * 1024;
/** Below this, one copy costs less than a write of many parts. */
const JOINED_BYTES = 16 * 1024;

/** A frame is its length, its kind, and then what the kind has. */
const Head = { length: 0, kind: 4, rest: 5 } as const;
const Entries = { confirm: 5, position: 6, first: 14 } as const;

export interface EntriesFrame {
  confirm: number;
  /** That of the origin's journal, behind the entries. */
  position: number;
  entries: Buffer;
}

function headOf(kind: number, headBytes: number, restBytes: number): Buffer {
  const head = Buffer.allocUnsafe(headBytes);
  head.writeUInt32BE(headBytes + restBytes, Head.length);
  head[Head.kind] = kind;
  return head;
}

export function jsonFrame(message: FromOrigin | FromHolder): Buffer[] {
  const json = encodeJson(message);
  return [Buffer.concat([headOf(FrameKind.json, Head.rest, json.length), json])];
}

export function entriesFrame(entries: Buffer[], position: number, confirm: number): Buffer[] {
  const bytes = lengthOf(entries);
  const head = headOf(FrameKind.entries, Entries.first, bytes);
  head[Entries.confirm] = confirm;
  head.writeDoubleBE(position, Entries.position);
  return bytes < JOINED_BYTES ? [Buffer.concat([head, ...entries])] : [head, ...entries];
}

/** `count` is how many frames of entries the link has brought. */
export function confirmationFrame(isSynced: boolean, count: number): Buffer[] {
  const frame = headOf(isSynced ? FrameKind.synced : FrameKind.written, Head.rest + 8, 0);
  frame.writeDoubleBE(count, Head.rest);
  return [frame];
}

export function kindOfFrame(frame: Buffer): number {
  return frame.readUInt8(Head.kind);
}

export function jsonOf(frame: Buffer): Buffer {
  check(kindOfFrame(frame) === FrameKind.json, 'a frame is of the wrong kind');
  return frame.subarray(Head.rest);
}

export function entriesOf(frame: Buffer): EntriesFrame {
  check(frame.length >= Entries.first, 'a frame is cut short');
  const position = frame.readDoubleBE(Entries.position);
  check(Number.isSafeInteger(position), 'a position is no whole number');
  const confirm = frame.readUInt8(Entries.confirm);
  return { confirm, position, entries: frame.subarray(Entries.first) };
}

export function confirmedCountOf(frame: Buffer): number {
  check(frame.length === Head.rest + 8, 'a confirmation has the wrong length');
  return frame.readDoubleBE(Head.rest);
}

/** Cuts a stream into frames. It holds only the bytes that have come, whatever a length claims. */
export class FrameReader {
  private parts: Buffer[] = [];
  private bytes = 0;
  private wanted: number = Head.rest;

  /** Throws on a length that no frame has. */
  *read(chunk: Buffer): Generator<Buffer> {
    this.parts.push(chunk);
    if ((this.bytes += chunk.length) < this.wanted) return;
    let rest = this.parts.length === 1 ? chunk : Buffer.concat(this.parts);
    for (;;) {
      this.wanted = rest.length < Head.rest ? Head.rest : rest.readUInt32BE(Head.length);
      check(this.wanted >= Head.rest && this.wanted <= MAX_FRAME_BYTES, 'a frame has a bad length');
      if (rest.length < this.wanted) break;
      yield rest.subarray(0, this.wanted);
      rest = rest.subarray(this.wanted);
    }
    [this.parts, this.bytes] = [rest.length > 0 ? [rest] : [], rest.length];
  }
}
