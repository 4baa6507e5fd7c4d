// The entries that say what a queue is and owes.
import type { Clock } from '../../../../runtime/clock.js';
import { encodeChange, type QueueRecord } from '../format/changes.js';
import type { DueTimes } from '../format/due-times.js';
import { FINISHED, MAX_ROWS, SCHEDULE, type ScheduleRow } from '../format/tables.js';
import type { DuePage } from './due-page.js';
import type { DueTable } from './due-table.js';
import type { Owed, Queue, Retry } from './queue.js';

export interface RecordedTopic {
  readonly held: Queue;
  readonly discovering: boolean;
  readonly clock: Clock;
}

export function queueEntry(topic: RecordedTopic, queue: Queue, owed: Owed): Buffer {
  const { held, discovering, clock } = topic;
  const isTopic = queue === held;
  const [, , queued, deferred] = queue.logs;
  const record: QueueRecord = {
    id: queue.id,
    topicId: held.id,
    topic: held.name,
    ...(isTopic ? discovering && { discovering } : { channel: queue.name }),
    paused: queue.paused,
    limits: queue.limits,
    generation: queue.generation || undefined,
    emptiedVersion: queue.emptiedVersion || undefined,
    arrivals: (queued.arrivals ?? deferred.arrivals) && [
      queued.arrivals?.toStored(clock) ?? [],
      deferred.arrivals?.toStored(clock) ?? [],
    ],
    // What is in flight waits again after a restart.
    allowance: queue.allowance + (isTopic ? 0 : owed.taken),
    ends: [queued.end, deferred.end],
    published: owed.published.toDeltas(),
    adopted: owed.adopted.toDeltas(),
    lost: queue.lost?.map((seqs) => seqs.toDeltas()),
  };
  return encodeChange({ op: 'queue', ...record });
}

/** A whole schedule. Each entry is made only when it is asked for, so the table must be a copy. */
export function* scheduleEntries(id: number, table: DueTable, times: DueTimes): Generator<Buffer> {
  if (table.size === 0) return;
  const cells = new Float64Array(Math.min(table.size, MAX_ROWS) * SCHEDULE.columns);
  let filled = 0;
  for (const page of table.pages()) {
    if (filled + page.size * SCHEDULE.columns > cells.length) {
      yield SCHEDULE.entryOf(id, cells.subarray(0, filled));
      filled = 0;
    }
    filled = fill(cells, filled, page, times);
  }
  yield SCHEDULE.entryOf(id, cells.subarray(0, filled));
}

/** Adds the rows of one of the entries that `scheduleEntries` gave. */
export function readScheduleEntry(entry: Buffer, table: DueTable, times: DueTimes): void {
  const cells = SCHEDULE.cellsOf(entry);
  for (let at = 0; at < cells.length; at += SCHEDULE.columns) {
    const dueAt = times.fromStored(cells[at + 1] as number);
    table.set(cells[at] as number, dueAt, cells[at + 2] as number);
  }
}

/** What has changed in the schedule since the last call. */
export function takeScheduleChanges(queue: Queue, times: DueTimes): Generator<Buffer> {
  const rows = [...(queue.unsaved ?? [])].map(([key, retry]) => rowOf(key, retry, times));
  queue.unsaved = undefined;
  return SCHEDULE.encode(queue.id, rows);
}

function rowOf(key: number, retry: Retry | undefined, times: DueTimes): ScheduleRow {
  return retry ? [key, times.toStored(retry.dueAt), retry.retries] : [key, FINISHED, 0];
}

/** Puts a page's rows into `cells` from `at` on, and gives where they end. */
function fill(cells: Float64Array, at: number, page: DuePage, times: DueTimes): number {
  let end = at;
  for (let row = 0; row < page.size; row++) {
    cells[end++] = page.key(row);
    cells[end++] = times.toStored(page.dueAt(row));
    cells[end++] = page.retries(row);
  }
  return end;
}
