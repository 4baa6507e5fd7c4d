import { SIZE_BYTES } from './command-reader.js';

export const NSQD_MAGIC = '  V2';

/** A `note` is our own: the `DeadLetterNote` of the next message, for a client that asked. */
export const FrameType = { response: 0, error: 1, message: 2, note: 3 } as const;

/** Where each field of a message frame starts. The frame's size is at 0. */
export const MessageField = { type: 4, timestamp: 8, attempts: 16, id: 18, body: 34 } as const;
export const MESSAGE_ID_BYTES = 16;

const MAX_ATTEMPTS = 0xffff;

/** `data` behind its size: a reply of lookupd, or the body of a command. */
export function sized(data: Buffer | string): Buffer {
  const bytes = typeof data === 'string' ? Buffer.from(data) : data;
  const size = Buffer.allocUnsafe(SIZE_BYTES);
  size.writeInt32BE(bytes.length);
  return Buffer.concat([size, bytes]);
}

function frame(type: number, data: string | Buffer): Buffer {
  return sized(Buffer.concat([Buffer.of(0, 0, 0, type), Buffer.from(data)]));
}

export const responseFrame = (data: string): Buffer => frame(FrameType.response, data);
export const errorFrame = (data: string): Buffer => frame(FrameType.error, data);

export const OK_FRAME = responseFrame('OK');
export const HEARTBEAT_FRAME = responseFrame('_heartbeat_');
export const CLOSE_WAIT_FRAME = responseFrame('CLOSE_WAIT');

/** The length of the frame that starts at `at`, with its size field. */
export function frameLength(bytes: Buffer, at: number): number {
  return SIZE_BYTES + bytes.readUInt32BE(at);
}

/** Each of a run of frames. */
export function* framesIn(frames: Buffer): Generator<Buffer> {
  for (let at = 0; at < frames.length; at += frameLength(frames, at)) {
    yield frames.subarray(at, at + frameLength(frames, at));
  }
}

/** A copy of a run of message frames, with the note in front of each. */
export function withNotes(frames: Buffer, json: Buffer): Buffer {
  const note = frame(FrameType.note, json);
  return Buffer.concat([...framesIn(frames)].flatMap((message) => [note, message]));
}

/** A copy of a message frame for a later delivery. Attempts stop at their maximum. */
export function withMoreAttempts(message: Buffer, more: number): Buffer {
  const copy = Buffer.from(message);
  const attempts = copy.readUInt16BE(MessageField.attempts);
  copy.writeUInt16BE(Math.min(attempts + more, MAX_ATTEMPTS), MessageField.attempts);
  return copy;
}

export function attemptsOf(message: Buffer): number {
  return message.readUInt16BE(MessageField.attempts);
}

/** A copy of a run of message frames in which each is a first attempt, and may get a new time. */
export function asFirstAttempts(frames: Buffer, unixMs?: number): Buffer {
  const copy = Buffer.from(frames);
  for (let at = 0; at < copy.length; at += frameLength(copy, at)) {
    copy.writeUInt16BE(1, at + MessageField.attempts);
    if (unixMs !== undefined)
      copy.writeBigInt64BE(BigInt(Math.ceil(unixMs * 1000)) * 1000n, at + MessageField.timestamp);
  }
  return copy;
}

/** A copy of a run of message frames in which each was published `ms` later. */
export function withLaterTimestamps(frames: Buffer, ms: number): Buffer {
  const copy = Buffer.from(frames);
  const nanoseconds = BigInt(Math.ceil(ms)) * 1_000_000n;
  for (let at = 0; at < copy.length; at += frameLength(copy, at)) {
    const field = at + MessageField.timestamp;
    copy.writeBigInt64BE(BigInt.asIntN(64, copy.readBigInt64BE(field) + nanoseconds), field);
  }
  return copy;
}

/** The timestamp of the message frame at `at`, in whole Unix milliseconds. */
export function publishedAtMs(frames: Buffer, at: number): number {
  const start = at + MessageField.timestamp;
  const nanoseconds = frames.readUInt32BE(start) * 2 ** 32 + frames.readUInt32BE(start + 4);
  // A double is off by up to a quarter of a microsecond here.
  return Math.floor(Math.round(nanoseconds / 1000) / 1000);
}
