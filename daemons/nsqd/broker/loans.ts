import { Lane, type Run } from '../storage/source.js';
import type { Channel } from './channel.js';
import { Holder } from './flight-table.js';
import type { Topic } from './topic.js';

export type LentRun = Pick<Run, 'frames' | 'count' | 'dueAt'>;

const MAX_MESSAGES = 8192;
const MAX_BYTES = 2 * 1024 * 1024;

let lastHolder: number = Holder.loan;

/**
 * Messages on their way to another queue or node. They stay on disk here, and are owed, until
 * the loan is settled.
 */
export class Loan {
  readonly runs: LentRun[] = [];
  count = 0;
  private bytes = 0;

  /** `settle(true)` lets go of the messages; `settle(false)` makes them wait here again. */
  constructor(
    private readonly most: number,
    readonly settle: (accepted: boolean) => void,
  ) {}

  get room(): number {
    return this.bytes < MAX_BYTES ? Math.min(this.most, MAX_MESSAGES) - this.count : 0;
  }

  /** Lets go of the messages if `store` resolves. */
  async settleBy(store: () => Promise<void>): Promise<void> {
    let accepted = false;
    try {
      if (this.count > 0) await store();
      accepted = true;
    } finally {
      this.settle(accepted);
    }
  }

  add(run: LentRun): void {
    this.runs.push(run);
    this.count += run.count;
    this.bytes += run.frames.length;
  }

  /** Fills it from `take`, and shows each run to `onTaken`. */
  fill(take: (most: number) => Run | undefined, onTaken?: (run: Run) => void): void {
    while (this.room > 0) {
      const run = take(this.room);
      if (!run) return;
      onTaken?.(run);
      this.add(run);
    }
  }
}

export interface LoanTerms {
  most?: number;
  /** Consumers must give back what they took before this time. */
  recallBefore?: number;
  /**
   * If nothing else is left, they must also give back every redelivery. One that is requeued
   * again and again is never old, and never waits.
   */
  recallRedeliveries?: boolean;
}

/** Lends what waits in a channel, due or not, and what the terms take from its consumers. */
export function lendChannel(channel: Channel, terms: LoanTerms): Loan {
  const { most = Infinity, recallBefore = -Infinity } = terms;
  const { inFlight, store } = channel;
  const { table } = inFlight;
  const lent = --lastHolder;
  const loan = new Loan(most, (accepted) => {
    // Emptying the channel has settled it already.
    if (channel.inFlight !== inFlight) return;
    for (const slot of table.select((any) => table.holder(any) === lent)) {
      if (accepted) inFlight.finish(slot);
      else inFlight.putBack(slot);
    }
    channel.dispatchSoon();
  });
  return filled(loan, () => {
    const recallsRedeliveries = terms.recallRedeliveries === true && channel.limiter.waiting === 0;
    const isRecalled = (slot: number): boolean =>
      table.takenAt(slot) < recallBefore ||
      (recallsRedeliveries && table.lane(slot) === Lane.deferred);
    const stuck = table.select((slot) =>
      table.holder(slot) > 0 ? isRecalled(slot) : table.holder(slot) === Holder.retry,
    );
    for (const slot of stuck.sort((a, b) => table.seq(a) - table.seq(b))) {
      if (loan.room === 0) break;
      const frames = inFlight.nextFrame(slot);
      const holder = table.holder(slot);
      const dueAt = holder > 0 ? 0 : table.deadline(slot);
      channel.recall(holder);
      table.assign(slot, lent, dueAt);
      if (frames) loan.add({ frames, count: 1, dueAt });
      else inFlight.finish(slot);
    }
    for (const lane of Object.values(Lane)) {
      loan.fill(
        (room) => channel.takeUnexpired(lane, room, Infinity),
        (run) => {
          table.addRun(run, lane, lent, 0, run.dueAt);
        },
      );
    }
    if (channel.subscriptions.size === 0) for (const source of store.sources) source.rest();
  });
}

/** Lends what a topic holds back. Two loans at a time may have the same messages. */
export function lendTopic(topic: Topic, most = Infinity): Loan {
  const { held, deferred } = topic.store;
  const cursor = held.read();
  const lentDeferred: Run[] = [];
  const loan = new Loan(most, (accepted) => {
    if (accepted) held.dropBelow(cursor.end - cursor.size);
    for (const { firstSeq, offset, dueAt } of lentDeferred) {
      if (accepted) deferred.finish(firstSeq);
      else deferred.putBack(firstSeq, offset, dueAt);
    }
    topic.fanOut.release();
    topic.changed();
  });
  return filled(loan, () => {
    loan.fill((room) => cursor.take(room));
    loan.fill(
      (room) => deferred.take(room, Infinity),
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
