import { crc32 } from 'node:zlib';
import { invalidLimit, type QueueLimits } from '../../../protocol/limits.js';
import { isEphemeral, isValidName } from '../../../protocol/names.js';
import type { MovedRun } from '../broker/context.js';
import { lastArrivalAt } from '../storage/logs/arrivals.js';
import type { QueueView } from '../storage/queues/queue.js';
import { countFrames, isValidNote } from '../storage/format/moved.js';

/** Above a loan's 2 MiB plus its 8,192 messages of the largest batch that can be published. */
export const MAX_PARCEL_BYTES = 256 * 1024 * 1024;

/** The error that tells a sender to ask again. */
export const STILL_STORING = 'STILL_STORING';

const MAX_ID_LENGTH = 128;
const PARCEL_FORMAT = 1;
const Head = { checksum: 0, format: 4, labelBytes: 8, label: 12 } as const;
const RunHead = { delayMs: 0, bytes: 8, frames: 12 } as const;

export interface QueueLabel {
  name: string;
  paused: boolean;
  limits: QueueLimits;
  /** Absent from a release that has no records. */
  generation?: number;
  emptiedVersion?: number;
  /** A time on this node's clock by which the queue had all its messages, if one is known. */
  lastArrivalAt?: number;
}

/** Call it after taking a parcel's messages from the queue, or it would not cover them all. */
export function labelOf(queue: QueueView): QueueLabel {
  const { name, paused, limits, generation, emptiedVersion, logs } = queue;
  return { name, paused, limits, generation, emptiedVersion, lastArrivalAt: lastArrivalAt(logs) };
}

export interface ParcelLabel {
  topic: QueueLabel;
  /** All the topic's channels on the sender. The receiver creates those that it lacks. */
  channels: QueueLabel[];
  /** The channel that the messages are for. Absent if they have reached none. */
  channel?: string;
  /** The sender understands `STILL_STORING`. The first release does not. */
  asksAgain?: boolean;
  /** The same whenever the sender sends these very messages again. Earlier releases give none. */
  transferId?: string;
  /** By the sender's clock, in Unix milliseconds. */
  sentAt?: number;
}

/** The answer to `POST /handover`. */
export interface Receipt {
  /** How many more messages the queue takes within its `max_depth`. Null if it has none. */
  room: number | null;
}

/** The body of `POST /handover`. */
export interface Parcel {
  label: ParcelLabel;
  runs: MovedRun[];
}

export class BadParcelError extends Error {
  override readonly name = 'BadParcelError';
}

/** Times travel as distances from `now`, so that no skew between clocks can make one early. */
export function encodeParcel({ label, runs }: Parcel, now: number): Buffer {
  // In the label, where the first release passes them over.
  const notes = runs.some(({ note }) => note)
    ? runs.map(({ note }) => note?.toString())
    : undefined;
  const json = Buffer.from(JSON.stringify({ ...shiftedLabel(label, -now), notes }));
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
  const { notes, ...label } = decodeLabel(bytes.toString('utf8', Head.label, at));
  const runs: MovedRun[] = [];
  while (at < bytes.length) {
    check(at + RunHead.frames <= bytes.length, 'a run is cut short');
    const delayMs = bytes.readDoubleBE(at + RunHead.delayMs);
    const end = at + RunHead.frames + bytes.readUInt32BE(at + RunHead.bytes);
    check(end <= bytes.length, 'a run is cut short');
    const frames = bytes.subarray(at + RunHead.frames, end);
    const count = countFrames(frames);
    check(!Number.isNaN(count), 'a message is malformed');
    check(delayMs === 0 ? count > 0 : count === 1, 'a run has the wrong number of messages');
    check(Number.isFinite(delayMs) && delayMs >= 0, 'a delay is out of range');
    runs.push({ frames, count, dueAt: now + delayMs, note: decodeNote(notes[runs.length]) });
    at = end;
  }
  return { label: shiftedLabel(label, now), runs };
}

/** JSON has no infinite number, so such a time is left out, which means unknown. */
function shiftedLabel(label: ParcelLabel, ms: number): ParcelLabel {
  const shift = ({ lastArrivalAt: time = NaN, ...queue }: QueueLabel): QueueLabel =>
    Number.isFinite(time) ? { ...queue, lastArrivalAt: time + ms } : queue;
  return { ...label, topic: shift(label.topic), channels: label.channels.map(shift) };
}

/** Undefined for the empty answer of the first release. */
export function decodeReceipt(answer: Buffer): Receipt | undefined {
  if (answer.length === 0) return undefined;
  const { room } = JSON.parse(answer.toString()) as Partial<Receipt>;
  return { room: typeof room === 'number' ? room : null };
}

function decodeNote(json: unknown): Buffer | undefined {
  if (json === undefined || json === null) return undefined;
  const note = Buffer.from(typeof json === 'string' ? json : '');
  check(isValidNote(note), 'a note is malformed');
  return note;
}

function decodeLabel(json: string): ParcelLabel & { notes: unknown[] } {
  let parsed: Partial<Record<keyof ParcelLabel | 'notes', unknown>> | null;
  try {
    parsed = JSON.parse(json) as typeof parsed;
  } catch {
    throw new BadParcelError('its label is not JSON');
  }
  const { topic, channels, channel, asksAgain, transferId, sentAt, notes = [] } = parsed ?? {};
  check(isQueueLabel(topic), 'its label has no valid topic');
  check(Array.isArray(channels) && channels.every(isQueueLabel), 'its label has a bad channel');
  const target = channels.find(({ name }) => name === channel);
  check(channel === undefined || target !== undefined, 'its channel is not in its label');
  check(Array.isArray(notes), 'its notes are no list');
  const hasId = typeof transferId === 'string' && transferId.length <= MAX_ID_LENGTH;
  check(hasId || transferId === undefined, 'its id is malformed');
  const hasTime = typeof sentAt === 'number' && Number.isSafeInteger(sentAt);
  check(hasTime || sentAt === undefined, 'its time is malformed');
  return {
    topic,
    channels,
    channel: target?.name,
    ...(asksAgain === true && { asksAgain }),
    ...(hasId && { transferId }),
    ...(hasTime && { sentAt }),
    notes,
  };
}

function isQueueLabel(value: unknown): value is QueueLabel {
  const {
    name,
    paused,
    limits,
    generation = 0,
    emptiedVersion = 0,
  } = (value ?? {}) as Partial<Record<keyof QueueLabel, unknown>>;
  return (
    typeof paused === 'boolean' &&
    [generation, emptiedVersion].every(Number.isSafeInteger) &&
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
