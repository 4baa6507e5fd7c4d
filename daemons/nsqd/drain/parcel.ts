import { crc32 } from 'node:zlib';
import { frameLength, FrameType, MessageField } from '../../../protocol/frames.js';
import { invalidLimit, type QueueLimits } from '../../../protocol/limits.js';
import { isEphemeral, isValidName } from '../../../protocol/names.js';
import type { LentRun } from '../broker/loans.js';

/** Above a loan's 2 MiB plus the largest batch that any `--max-body-size` allows. */
export const MAX_PARCEL_BYTES = 256 * 1024 * 1024;

const PARCEL_FORMAT = 1;
const Head = { checksum: 0, format: 4, labelBytes: 8, label: 12 } as const;
const RunHead = { delayMs: 0, bytes: 8, frames: 12 } as const;

export interface QueueLabel {
  name: string;
  paused: boolean;
  limits: QueueLimits;
}

export interface ParcelLabel {
  topic: QueueLabel;
  /** All the topic's channels on the sender. The receiver creates those that it lacks. */
  channels: QueueLabel[];
  /** The channel that the messages are for. Absent if they have reached none. */
  channel?: string;
}

/** The body of `POST /handover`. */
export interface Parcel {
  label: ParcelLabel;
  runs: LentRun[];
}

export class BadParcelError extends Error {
  override readonly name = 'BadParcelError';
}

/** Due times travel as delays from `now`, so that no skew between clocks can make one early. */
export function encodeParcel({ label, runs }: Parcel, now: number): Buffer {
  const json = Buffer.from(JSON.stringify(label));
  const head = Buffer.alloc(Head.label);
  head.writeUInt32BE(PARCEL_FORMAT, Head.format);
  head.writeUInt32BE(json.length, Head.labelBytes);
  const parts: Buffer[] = [head, json];
  for (const { frames, dueAt } of runs) {
    const runHead = Buffer.allocUnsafe(RunHead.frames);
    runHead.writeDoubleBE(Math.max(0, dueAt - now), RunHead.delayMs);
    runHead.writeUInt32BE(frames.length, RunHead.bytes);
    parts.push(runHead, frames);
  }
  const bytes = Buffer.concat(parts);
  bytes.writeUInt32BE(crc32(bytes.subarray(Head.format)), Head.checksum);
  return bytes;
}

export function decodeParcel(bytes: Buffer, now: number): Parcel {
  check(bytes.length >= Head.label, 'it is too short');
  check(bytes.readUInt32BE(Head.checksum) === crc32(bytes.subarray(Head.format)), 'wrong checksum');
  const format = bytes.readUInt32BE(Head.format);
  check(format === PARCEL_FORMAT, `format ${format} is unknown`);
  let at = Head.label + bytes.readUInt32BE(Head.labelBytes);
  const label = decodeLabel(bytes.toString('utf8', Head.label, at));
  const runs: LentRun[] = [];
  while (at < bytes.length) {
    check(at + RunHead.frames <= bytes.length, 'a run is cut short');
    const delayMs = bytes.readDoubleBE(at + RunHead.delayMs);
    const end = at + RunHead.frames + bytes.readUInt32BE(at + RunHead.bytes);
    check(end <= bytes.length, 'a run is cut short');
    const frames = bytes.subarray(at + RunHead.frames, end);
    const count = countFrames(frames);
    check(delayMs === 0 ? count > 0 : count === 1, 'a run has the wrong number of messages');
    check(Number.isFinite(delayMs) && delayMs >= 0, 'a delay is out of range');
    runs.push({ frames, count, dueAt: now + delayMs });
    at = end;
  }
  return { label, runs };
}

function countFrames(frames: Buffer): number {
  let count = 0;
  for (let at = 0; at < frames.length; at += frameLength(frames, at), count++) {
    const whole =
      at + MessageField.body < frames.length &&
      frameLength(frames, at) > MessageField.body &&
      at + frameLength(frames, at) <= frames.length &&
      frames.readInt32BE(at + MessageField.type) === FrameType.message;
    check(whole, 'a message is malformed');
  }
  return count;
}

function decodeLabel(json: string): ParcelLabel {
  let parsed: Partial<Record<keyof ParcelLabel, unknown>> | null;
  try {
    parsed = JSON.parse(json) as typeof parsed;
  } catch {
    throw new BadParcelError('its label is not JSON');
  }
  const { topic, channels, channel } = parsed ?? {};
  check(isQueueLabel(topic), 'its label has no valid topic');
  check(Array.isArray(channels) && channels.every(isQueueLabel), 'its label has a bad channel');
  const target = channels.find(({ name }) => name === channel);
  check(channel === undefined || target !== undefined, 'its channel is not in its label');
  return { topic, channels, channel: target?.name };
}

function isQueueLabel(value: unknown): value is QueueLabel {
  const { name, paused, limits } = (value ?? {}) as Partial<Record<keyof QueueLabel, unknown>>;
  return (
    typeof paused === 'boolean' &&
    typeof limits === 'object' &&
    limits !== null &&
    !invalidLimit(limits, '') &&
    typeof name === 'string' &&
    isValidName(name) &&
    !isEphemeral(name)
  );
}

function check(condition: boolean, problem: string): asserts condition {
  if (!condition) throw new BadParcelError(problem);
}
