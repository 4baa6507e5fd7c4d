import type { Clock } from '../../../../runtime/clock.js';
import type { Loan } from '../queues/loan.js';
import type { Queue } from '../queues/queue.js';
import { countOf, Lane, spanOf, type Run } from '../queues/span.js';
import type { TopicQueues } from '../queues/topic-queues.js';

/** Messages that were read from a replica. They stay owed until they are finished. */
export class Lease {
  private readonly extensions: Loan[] = [];

  constructor(
    private readonly loan: Loan,
    /** Those that are not finished yet. */
    public runs: Run[],
    private readonly otherChannels: readonly Queue[],
  ) {}

  /** False once the queue has been emptied or deleted, or the lease closed. */
  get isOpen(): boolean {
    return this.loan.isOpen;
  }

  /** How many messages it has, with those whose bodies could not be read. */
  get count(): number {
    return this.loan.count;
  }

  /** Why some could not be read now. Without it, those that are not among `runs` are not here. */
  get trouble(): Error | undefined {
    return this.loan.trouble;
  }

  /** Whether every other channel of the topic waits for the run too, as it was published. */
  isShared({ lane, seq, count, retries }: Run): boolean {
    const isWaiting = ({ published }: Queue): boolean =>
      published.waiting.countIn(seq, seq + count) === count;
    return lane === Lane.published && retries === 0 && this.otherChannels.every(isWaiting);
  }

  /** Makes shared runs part of the lease on the other channels too, so that none reads them again. */
  extendToAllChannels(runs: readonly Run[]): void {
    const spans = runs.map(spanOf);
    for (const other of this.otherChannels) {
      for (const { seq, count } of spans) other.published.waiting.remove(seq, seq + count);
      this.extensions.push(other.lend(spans));
    }
  }

  /** Gives how many messages that were, once for each channel. */
  finish(runs: readonly Run[], { onAllChannels = false } = {}): number {
    const finished = new Set(runs);
    this.runs = this.runs.filter((run) => !finished.has(run));
    let count = this.isOpen ? countOf(runs) : 0;
    this.loan.finish(runs, this.runs);
    for (const loan of onAllChannels ? this.extensions.splice(0) : []) {
      count += loan.count;
      loan.finishAll();
    }
    return count;
  }

  /** All that is not finished waits again. */
  close(): void {
    for (const loan of [this.loan, ...this.extensions.splice(0)]) loan.close();
  }
}

/** One channel of a replica, or what one of its topics holds back. */
export class ReplicaQueue {
  constructor(
    private readonly queues: TopicQueues,
    private readonly queue: Queue,
    private readonly clock: Clock,
  ) {}

  get id(): number {
    return this.queue.id;
  }

  get topic(): Queue {
    return this.queues.held;
  }

  /** All the channels of its topic. */
  get channels(): readonly Queue[] {
    return this.queues.stored;
  }

  get channelName(): string | undefined {
    return this.queue === this.topic ? undefined : this.queue.name;
  }

  get waiting(): number {
    return this.queue.waiting;
  }

  get deferred(): number {
    const { schedule } = this.queue;
    return schedule.size - schedule.countDueBy(this.clock.now());
  }

  /**
   * Reads up to `most` of the messages that are due by `dueBy`, or about `mostBytes` if that is
   * less. Undefined if there are none.
   */
  async lease(most: number, mostBytes: number, dueBy: number): Promise<Lease | undefined> {
    const { queue, channels } = this;
    // What has come due must not wait behind the backlog.
    const due = queue.schedule.takeSpans(Math.ceil(most / 2), this.clock.now());
    // When all are wanted, the order of due times would only cost a read for each message.
    const isAll = dueBy === Infinity;
    const next = [...due, ...queue.takeSpans(most - due.length, isAll ? -Infinity : dueBy)];
    const spans = isAll ? [...next, ...queue.schedule.takeOldest(most - countOf(next))] : next;
    if (spans.length === 0) return undefined;
    const loan = queue.lend(spans);
    const runs = await loan.read(mostBytes);
    loan.returnUnread();
    return new Lease(
      loan,
      runs,
      channels.filter((channel) => channel !== queue),
    );
  }
}
