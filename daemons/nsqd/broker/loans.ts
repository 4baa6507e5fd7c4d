import { Cursor } from '../storage/cursor.js';
import { Lane, type Run } from '../storage/source.js';
import type { Channel } from './channel.js';
import { Holder } from './flight-table.js';
import type { Topic } from './topic.js';

export type LentRun = Pick<Run, 'frames' | 'count' | 'dueAt'>;

const MAX_MESSAGES = 8192;
const MAX_BYTES = 2 * 1024 * 1024;

/**
 * Messages on their way to another node. They stay on disk here, and are owed, until the loan is
 * settled. A queue has one loan at a time.
 */
export class Loan {
  readonly runs: LentRun[] = [];
  count = 0;
  private bytes = 0;

  /** `settle(true)` lets go of the messages; `settle(false)` makes them wait here again. */
  constructor(readonly settle: (accepted: boolean) => void) {}

  get room(): number {
    return this.bytes < MAX_BYTES ? MAX_MESSAGES - this.count : 0;
  }

  add(run: LentRun): void {
    this.runs.push(run);
    this.count += run.count;
    this.bytes += run.frames.length;
  }

  /** Fills it from `take`, whatever the due times, and shows each run to `onTaken`. */
  fill(take: (most: number) => Run | undefined, onTaken: (run: Run) => void): void {
    while (this.room > 0) {
      const run = take(this.room);
      if (!run) return;
      onTaken(run);
      this.add(run);
    }
  }
}

/** Lends a channel's messages, including those that consumers took before `recallBefore`. */
export function lendChannel(channel: Channel, recallBefore: number): Loan {
  const { inFlight, store } = channel;
  const { table } = inFlight;
  const loan = new Loan((accepted) => {
    // Emptying the channel has settled it already.
    if (channel.inFlight !== inFlight) return;
    for (const slot of table.select((lent) => table.holder(lent) === Holder.loan)) {
      if (accepted) inFlight.finish(slot);
      else inFlight.putBack(slot);
    }
    channel.dispatchSoon();
  });
  return filled(loan, () => {
    const stuck = table.select((slot) =>
      table.holder(slot) > 0
        ? table.takenAt(slot) < recallBefore
        : table.holder(slot) === Holder.retry,
    );
    for (const slot of stuck.sort((a, b) => table.seq(a) - table.seq(b))) {
      if (loan.room === 0) break;
      const frames = inFlight.nextFrame(slot);
      const holder = table.holder(slot);
      const dueAt = holder > 0 ? 0 : table.deadline(slot);
      channel.recall(holder);
      table.assign(slot, Holder.loan, dueAt);
      if (frames) loan.add({ frames, count: 1, dueAt });
      else inFlight.finish(slot);
    }
    for (const lane of Object.values(Lane)) {
      loan.fill(
        (most) => store.sources[lane].take(most, Infinity),
        (run) => {
          table.addRun(run, lane, Holder.loan, 0, run.dueAt);
        },
      );
    }
  });
}

/** Lends the messages that a topic holds back. */
export function lendTopic(topic: Topic): Loan {
  const { log, heldFrom, deferred } = topic.store;
  const cursor = new Cursor(log, { end: heldFrom, unfinished: [] });
  cursor.extendTo(log.end);
  const lentDeferred: Run[] = [];
  const loan = new Loan((accepted) => {
    if (accepted) topic.fanOut.dropHeld(cursor.end - cursor.size);
    for (const { firstSeq, offset, dueAt } of lentDeferred) {
      if (accepted) deferred.finish(firstSeq);
      else deferred.putBack(firstSeq, offset, dueAt);
    }
    topic.fanOut.release();
    topic.changed();
  });
  return filled(loan, () => {
    loan.fill(
      (most) => cursor.take(most),
      () => undefined,
    );
    loan.fill(
      (most) => deferred.take(most, Infinity),
      (run) => lentDeferred.push(run),
    );
  });
}

function filled(loan: Loan, fill: () => void): Loan {
  try {
    fill();
    return loan;
  } catch (error) {
    loan.settle(false);
    throw error;
  }
}
