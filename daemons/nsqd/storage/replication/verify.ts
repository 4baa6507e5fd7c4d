// Nothing from another node reaches a journal, or a consumer, before it has passed these checks.
import { z } from 'zod';
import { invalidLimit } from '../../../../protocol/limits.js';
import { isEphemeral, isValidName } from '../../../../protocol/names.js';
import { messageOf } from '../../../../runtime/errors.js';
import { decodeBatch, type StoredBatch } from '../format/batch.js';
import { entriesOfState, splitEntries } from '../format/bundle.js';
import { ENTRY_BODY, isIntact, Kind, kindOf } from '../format/entry.js';
import { countFrames, isValidNote } from '../format/moved.js';
import { SCHEDULE } from '../format/tables.js';
import { BadPeerDataError, check } from './errors.js';
import { deltas, parseJson, queueId, seq } from './schemas.js';

const ONE_STATE = 'the entries of a link start with one state';

const name = z.string().refine((one) => isValidName(one) && !isEphemeral(one));

const change = z.discriminatedUnion('op', [
  z
    .object({
      op: z.literal('queue'),
      id: queueId,
      topicId: queueId,
      topic: name,
      channel: name.optional(),
      paused: z.boolean(),
      limits: z.looseObject({}).refine((limits) => !invalidLimit(limits, '')),
      allowance: z.number(),
      ends: z.tuple([seq, seq]),
      published: deltas,
      adopted: deltas,
      lost: z.array(deltas).length(4).optional(),
    })
    .refine(({ id, topicId, channel }) => (id === topicId) === (channel === undefined)),
  z.object({ op: z.enum(['delete', 'empty', 'release']), id: queueId }),
  z.object({ op: z.enum(['node', 'follows']) }),
]);

/** The entries in `bytes`, without those that only concern the origin's own files and settings. */
export function soundEntries(bytes: Buffer): Buffer[] {
  try {
    return splitEntries(bytes).filter(isForMirror);
  } catch (error) {
    throw new BadPeerDataError(messageOf(error));
  }
}

/** Throws unless the bytes are one intact state. Each part has yet to pass `checkPartOfState`. */
export function partsOfState(bytes: Buffer): Buffer[] {
  check(splitEntries(bytes).length === 1, ONE_STATE);
  check(isIntact(bytes), 'an entry has the wrong checksum');
  check(kindOf(bytes) === Kind.state, ONE_STATE);
  return entriesOfState(bytes);
}

export function checkPartOfState(part: Buffer): void {
  if (kindOf(part) === Kind.schedule) checkSchedule(part);
  else check(opOf(part) === 'queue', 'a state has more than queues');
}

function isForMirror(entry: Buffer): boolean {
  check(isIntact(entry), 'an entry has the wrong checksum');
  const kind = kindOf(entry);
  check(kind !== Kind.state, ONE_STATE);
  if (kind === Kind.batch || kind === Kind.copy) {
    checkBatch(decodeBatch(entry) as StoredBatch);
  } else if (kind === Kind.schedule) {
    checkSchedule(entry);
  } else {
    return !['node', 'follows'].includes(opOf(entry));
  }
  return true;
}

function opOf(entry: Buffer): string {
  check(kindOf(entry) === Kind.change, `entries of kind ${kindOf(entry)} are unknown`);
  return parseJson(change, entry.subarray(ENTRY_BODY)).op;
}

function checkBatch({ frames, count, firstSeq, dueAt, note }: StoredBatch): void {
  check(count > 0 && count === countFrames(frames), 'a batch has the wrong number of messages');
  check(isCount(firstSeq) && isCount(4 * (firstSeq + count)), 'a batch has a bad number');
  check(dueAt === 0 || (isCount(dueAt) && count === 1), 'a batch has a bad due time');
  check(!note || isValidNote(note), 'a note is malformed');
}

function checkSchedule(entry: Buffer): void {
  SCHEDULE.queueIdOf(entry);
  const cells = SCHEDULE.cellsOf(entry);
  for (let at = 0; at < cells.length; at += SCHEDULE.columns) {
    const [key, dueAt, retries] = [cells[at] ?? NaN, cells[at + 1] ?? NaN, cells[at + 2] ?? NaN];
    check(isCount(key) && isCount(dueAt + 1) && isCount(retries), 'a schedule has a bad row');
  }
}

function isCount(value: number): boolean {
  return Number.isSafeInteger(value) && value >= 0;
}
