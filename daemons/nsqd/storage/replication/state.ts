// A state tells a replica what every queue is, and which messages it owes. It is one entry, so
// that a crash keeps all of it or none. A large one is made and read over many turns of the event loop.
import { nextTurn, type Clock } from '../../../../runtime/clock.js';
import { DueTimes } from '../format/due-times.js';
import { headOfEntry, Kind, kindOf } from '../format/entry.js';
import { SCHEDULE } from '../format/tables.js';
import type { Catalog } from '../queues/catalog.js';
import { DueTable } from '../queues/due-table.js';
import { queueEntry, readScheduleEntry, scheduleEntries } from '../queues/records.js';
import { checkPartOfState, partsOfState } from './verify.js';

const BYTES_PER_TURN = 256 * 1024;

/** A state that has passed its checks. */
export interface VerifiedState {
  entry: Buffer;
  /** Its schedules, read already, by queue id. */
  schedules: ReadonlyMap<number, DueTable>;
}

/** The bytes of the entry, in pieces. It is the state at the moment of the call. */
export async function stateOf(catalog: Catalog): Promise<Buffer[]> {
  const { clock } = catalog.volume;
  const times = new DueTimes(clock);
  const sources: Iterable<Buffer>[] = [];
  for (const { queues } of catalog.topics.values()) {
    for (const queue of queues.durable) {
      const owed = queue.owed();
      sources.push([queueEntry(queues, queue, owed)]);
      sources.push(scheduleEntries(queue.id, owed.scheduled(), times));
    }
  }
  const parts: Buffer[] = [];
  await inSlices(clock, concatenated(sources), (part) => parts.push(part));
  return [headOfEntry(Kind.state, parts), ...parts];
}

/** Rejects unless the bytes are one sound state. */
export async function verifyState(entry: Buffer, clock: Clock): Promise<VerifiedState> {
  const times = new DueTimes(clock);
  const schedules = new Map<number, DueTable>();
  await inSlices(clock, partsOfState(entry), (part) => {
    checkPartOfState(part);
    if (kindOf(part) !== Kind.schedule) return;
    const id = SCHEDULE.queueIdOf(part);
    const table = schedules.get(id) ?? new DueTable();
    schedules.set(id, table);
    readScheduleEntry(part, table, times);
  });
  return { entry, schedules };
}

async function inSlices(
  clock: Clock,
  parts: Iterable<Buffer>,
  visit: (part: Buffer) => unknown,
): Promise<void> {
  let bytes = 0;
  for (const part of parts) {
    if ((bytes += part.length) > BYTES_PER_TURN) {
      await nextTurn(clock);
      bytes = 0;
    }
    visit(part);
  }
}

function* concatenated(sources: readonly Iterable<Buffer>[]): Generator<Buffer> {
  for (const source of sources) yield* source;
}
