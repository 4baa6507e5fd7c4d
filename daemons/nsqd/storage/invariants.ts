/**
 * What must hold of the journal, the logs and the queues, whatever the disk or a client does. Each
 * check runs in a step that walks the same state anyway, and before that step changes a file.
 * A mirror's queues are as its origin describes them, so they are not checked here.
 */
import { assert } from '../../../runtime/assert.js';
import type { DataFile } from './journal/data-file.js';
import type { Extent } from './logs/extent.js';
import type { RangeSet } from './logs/range-set.js';

interface Positions {
  position: number;
  writtenPosition: number;
  syncedPosition: number;
}

interface LogState {
  queueId: number;
  end: number;
  extents: readonly Extent[];
}

/** Before each write. Recovery believes nothing behind a hole, and an overwrite loses entries. */
export function checkWriteFollows(file: DataFile, offset: number, writtenSize: number): void {
  if (offset === writtenSize) return;
  const details = { file: file.name, offset, writtenSize };
  assert(false, 'each write of the journal begins where the last one ended', details);
}

/** After each fsync, and when a journal file is closed. */
export function checkPositions({ position, writtenPosition, syncedPosition }: Positions): void {
  assert(
    syncedPosition <= writtenPosition && writtenPosition <= position,
    'the journal has synced only what it has written, and written only what was appended',
    { position, writtenPosition, syncedPosition },
  );
}

/** After each sweep, those of a start and of a checkpoint too. */
export function checkExtents({ queueId, end, extents }: LogState): void {
  let last = 0;
  for (const { firstSeq, endSeq } of extents) {
    if (firstSeq < last || endSeq > end) {
      const details = { queueId, firstSeq, endSeq, last, end };
      assert(false, 'the extents of a log are in order, apart, and below its end', details);
    }
    last = endSeq;
  }
}

/** Before each sweep. A new message would otherwise get the number of one that is owed. */
export function checkOwedExist({ queueId, end }: LogState, owed: RangeSet): void {
  const details = { queueId, end, owedEnd: owed.end };
  assert(owed.end <= end, 'a queue owes only numbers that its log has given out', details);
}

/** Before a queue's progress is saved. */
export function checkOwedOnce(queueId: number, owed: number, waiting: number, taken: number): void {
  assert(
    owed === waiting + taken,
    'each message that a queue owes either waits or has been taken once',
    { queueId, owed, waiting, taken },
  );
}

/** Before a checkpoint is written. The journal names a queue by its id alone. */
export function checkQueueIds(ids: readonly number[], nextQueueId: number): void {
  assert(
    new Set(ids).size === ids.length && ids.every((id) => id < nextQueueId),
    'no two queues have, or will get, the same id',
    { nextQueueId },
  );
}

/** Before the files that a checkpoint has freed are removed. `position` is that of the checkpoint. */
export function checkRemovable(
  files: readonly DataFile[],
  logs: Iterable<LogState>,
  { syncedPosition }: Positions,
  position: number,
): void {
  assert(syncedPosition >= position, 'all that a checkpoint refers to is durable', {
    syncedPosition,
    position,
  });
  const removed = new Set<DataFile | undefined>(files);
  for (const { queueId, extents } of removed.size > 0 ? logs : []) {
    const file = extents.find((extent) => removed.has(extent.file))?.file?.name;
    assert(file === undefined, 'a file that is removed holds no message', { queueId, file });
  }
}
