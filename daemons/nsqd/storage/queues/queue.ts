import type { QueueLimits } from '../../../../protocol/limits.js';
import { checkOwedOnce } from '../invariants.js';
import type { Loader } from '../logs/loader.js';
import type { Log } from '../logs/log.js';
import { RangeSet } from '../logs/range-set.js';
import type { Volume } from '../volume.js';
import { Cursor } from './cursor.js';
import type { DueTable } from './due-table.js';
import { Loan } from './loan.js';
import { Schedule, SCHEDULED_PER_TURN } from './schedule.js';
import { Shelf } from './shelf.js';
import {
  countOf,
  isScheduled,
  keyOf,
  Lane,
  LANES,
  type ByLane,
  type Source,
  type Span,
} from './span.js';

/** When a scheduled message is next due, and how often it has failed. */
export type Retry = Pick<Span, 'dueAt' | 'retries'>;

/** Whoever delivers a queue's messages. */
export interface QueueUser {
  /** The messages that it has taken and not finished. */
  taken(): Span[];
  /** Messages may be there to take. */
  readable(): void;
  /** `count` more have been stored for it. */
  arrived(count: number, isExcused: boolean): void;
  /** For a queue in memory: how many of `count` new messages it takes. */
  roomFor(count: number, isDeferred: boolean): number;
}

export interface QueueOwner {
  /** Something must be saved: soon, or with the next write if it `isUrgent`. */
  changed(isUrgent: boolean): void;
}

/** All that a queue owes at one moment. */
export interface Owed {
  published: RangeSet;
  adopted: RangeSet;
  /** How many of them do not wait, because they are in flight or lent. */
  taken: number;
  /** A copy of the schedule, with those that were taken from it. Ask before the queue changes. */
  scheduled: () => DueTable;
}

/** Lets someone read any of a queue's messages, and change nothing. */
export type QueueView = Pick<
  Queue,
  'id' | 'name' | 'paused' | 'limits' | 'generation' | 'emptiedVersion' | 'logs' | 'owed' | 'lookAt'
>;

export interface QueueParts {
  id: number;
  name: string;
  inMemory: boolean;
  /** By lane. */
  logs: readonly [Log, Log, Log, Log];
  owner: QueueOwner;
}

const NO_USER: QueueUser = {
  taken: () => [],
  readable: () => undefined,
  arrived: () => undefined,
  roomFor: (count) => count,
};

/** What one channel owes, or what a topic holds back. It refers to messages, and has no copies. */
export class Queue {
  readonly id: number;
  readonly name: string;
  readonly inMemory: boolean;
  paused = false;
  limits: QueueLimits = {};
  /** Tells it from an earlier queue of its name, which the cluster has deleted. */
  generation = 0;
  /** The version of the cluster's last empty that it has followed, which may drop no more of it. */
  emptiedVersion = 0;
  /** How far nsqd's own housekeeping has taken it past its `max_depth`. That makes it drop nothing. */
  allowance = 0;
  isGone = false;
  /** The journal's position when it was created. */
  createdAt = 0;
  user = NO_USER;

  readonly published: Cursor;
  readonly adopted: Cursor;
  readonly schedule: Schedule;
  /** What has become of scheduled messages since the journal was last told. Undefined is finished. */
  unsaved: Map<number, Retry | undefined> | undefined;

  private readonly shelf: Shelf;
  private readonly owner: QueueOwner;
  private loans: Loan[] = [];

  constructor(volume: Volume, loader: Loader, { id, name, inMemory, logs, owner }: QueueParts) {
    [this.id, this.name, this.inMemory, this.owner] = [id, name, inMemory, owner];
    this.shelf = new Shelf(volume, loader, logs, () => {
      this.user.readable();
    });
    this.published = new Cursor(this.shelf, Lane.published);
    this.adopted = new Cursor(this.shelf, Lane.adopted);
    this.schedule = new Schedule(this.shelf, (key) => {
      this.note(key, undefined);
    });
  }

  get logs(): readonly [Log, Log, Log, Log] {
    return this.shelf.logs;
  }

  /** By lane, the messages that it has given up as damaged. It owes them no more. */
  get lost(): readonly RangeSet[] | undefined {
    return this.shelf.lost;
  }

  set lost(lost: readonly RangeSet[] | undefined) {
    this.shelf.lost = lost;
  }

  /** In the order in which they give up messages. */
  get sources(): readonly Source[] {
    return [this.adopted, this.published, this.schedule];
  }

  /** Messages that wait with no due time. */
  get queued(): number {
    return this.published.size + this.adopted.size;
  }

  get waiting(): number {
    return this.queued + this.schedule.size;
  }

  get lent(): number {
    return this.loans.reduce((sum, loan) => sum + loan.count, 0);
  }

  /** Those that wait or are lent, and are not due by `now`. */
  countDeferred(now: number): number {
    const lent = this.loans.flatMap(({ spans }) => spans).filter(({ dueAt }) => dueAt > now);
    return this.schedule.size - this.schedule.countDueBy(now) + lent.length;
  }

  /** Makes messages wait: new ones, or taken ones as if they had never been taken. */
  add(span: Span): void {
    const { lane, seq, count, retries } = span;
    if (isScheduled(lane, retries)) this.schedule.add(span);
    else this.cursorOf(lane).waiting.add(seq, seq + count);
  }

  /** For a message that was taken. One from a range needs no call: `QueueUser.taken` omits it. */
  finish({ lane, seq, retries }: Pick<Span, 'lane' | 'seq' | 'retries'>): void {
    if (isScheduled(lane, retries)) this.note(keyOf(lane, seq), undefined);
  }

  /** Makes a taken message wait until `dueAt`, with one more attempt. */
  retry(span: Span, dueAt: number): void {
    const { lane, seq, count } = span;
    const retries = span.retries + 1;
    for (let one = seq; one < seq + count; one++) {
      const key = keyOf(lane, one);
      this.schedule.add({ lane, seq: one, count: 1, retries, dueAt });
      this.note(key, { dueAt, retries });
    }
  }

  /** Finishes messages that were not taken, if they wait here. */
  discard({ lane, seq, count }: Pick<Span, 'lane' | 'seq' | 'count'>): void {
    if (!isScheduled(lane, 0)) {
      this.cursorOf(lane).waiting.remove(seq, seq + count);
      this.owner.changed(false);
      return;
    }
    this.schedule.table.delete(keyOf(lane, seq));
    this.note(keyOf(lane, seq), undefined);
  }

  /**
   * Finishes those that wait and are in `settled`, which is by lane, and says how many they were.
   * Scheduled messages cost time one by one, so it leaves those beyond `mostScheduled`.
   */
  discardAll(settled: readonly RangeSet[], mostScheduled = Infinity): number {
    const before = this.waiting;
    for (const lane of [Lane.published, Lane.adopted]) {
      const cursor = this.cursorOf(lane);
      cursor.waiting = cursor.waiting.without(settled[lane] ?? new RangeSet());
    }
    const { table } = this.schedule;
    const least = Math.max(0, table.size - mostScheduled);
    for (const lane of LANES) {
      const some = settled[lane];
      if (!some?.size || table.size === least) continue;
      for (const [from, to] of table.seqsOf(lane).intersection(some).ranges()) {
        for (let seq = from; seq < to && table.size > least; seq++) {
          table.delete(keyOf(lane, seq));
          this.note(keyOf(lane, seq), undefined);
        }
        if (table.size === least) break;
      }
    }
    if (this.waiting < before) this.owner.changed(false);
    return before - this.waiting;
  }

  /** Takes up to `most` of those that wait, queued ones first, then those due by `dueBy`. */
  takeSpans(most: number, dueBy = Infinity): Span[] {
    const queued = this.published.takeSpans(most);
    const adopted = this.adopted.takeSpans(most - countOf(queued));
    return [
      ...queued,
      ...adopted,
      ...this.schedule.takeSpans(most - countOf(queued) - countOf(adopted), dueBy),
    ];
  }

  /** The spans must have been taken. */
  lend(spans: readonly Span[]): Loan {
    const loan = new Loan(this.shelf, spans, {
      finish: (span) => {
        this.finish(span);
        this.owner.changed(false);
      },
      putBack: (span) => {
        this.add(span);
      },
      closed: () => {
        this.loans = this.loans.filter((other) => other !== loan);
        this.user.readable();
      },
    });
    this.loans.push(loan);
    return loan;
  }

  /** The next `most` messages, which go on waiting. */
  look(most: number): Loan {
    const spans = this.takeSpans(most);
    for (const span of spans) this.add(span);
    return new Loan(this.shelf, spans);
  }

  /** The spans must be written. They stay where they are, waiting or taken. */
  lookAt(spans: readonly Span[]): Loan {
    return new Loan(this.shelf, spans);
  }

  owed(): Owed {
    const taken = this.taken();
    const unscheduled = taken.filter(({ lane, retries }) => !isScheduled(lane, retries));
    const published = this.published.waiting.union(seqsIn(unscheduled, Lane.published));
    const adopted = this.adopted.waiting.union(seqsIn(unscheduled, Lane.adopted));
    if (!this.shelf.volume.isReplica) {
      checkOwedOnce(this.id, published.size + adopted.size, this.queued, countOf(unscheduled));
    }
    return {
      published,
      adopted,
      taken: countOf(taken),
      scheduled: () => {
        const table = this.schedule.table.copy();
        for (const { lane, seq, retries, dueAt } of taken) {
          if (isScheduled(lane, retries)) table.set(keyOf(lane, seq), dueAt, retries);
        }
        return table;
      },
    };
  }

  /** The numbers of all that it owes, scheduled or not. The sets are the caller's. */
  owedByLane(): ByLane<RangeSet> {
    const taken = this.taken();
    return LANES.map((lane) => {
      let seqs = this.schedule.table.seqsOf(lane);
      if (!isScheduled(lane, 0)) seqs = seqs.union(this.cursorOf(lane).waiting);
      const own = seqsIn(taken, lane);
      return own.size > 0 ? seqs.union(own) : seqs;
    }) as ByLane<RangeSet>;
  }

  /** Adds what another queue of its topic owes, from the given numbers of the topic's logs on. */
  addAll({ published, scheduled }: Owed, from: readonly [number, number] = [0, 0]): number {
    const before = this.published.size;
    // After damage, both queues may owe a message that this one has in flight.
    const added = published.without(seqsIn(this.taken(), Lane.published));
    for (const range of added.ranges(from[Lane.published])) this.published.waiting.add(...range);
    return this.published.size - before + this.schedule.addAll(scheduled(), from);
  }

  /** Finishes all that waits or is lent. Its user must forget what it has taken. */
  clear(): void {
    for (const loan of this.loans.splice(0)) loan.cancel();
    for (const cursor of [this.published, this.adopted]) cursor.waiting = new RangeSet();
    this.rest();
    this.schedule.clear();
    this.unsaved = undefined;
    this.allowance = 0;
  }

  /** Nothing is kept in memory for it until it is read again. */
  rest(): void {
    this.published.rest();
    this.adopted.rest();
  }

  private cursorOf(lane: Lane): Cursor {
    return lane === Lane.published ? this.published : this.adopted;
  }

  /** Those that are in flight or lent. */
  private taken(): Span[] {
    return [...this.user.taken(), ...this.loans.flatMap(({ spans }) => spans)];
  }

  private note(key: number, retry: Retry | undefined): void {
    const count = this.inMemory ? 0 : (this.unsaved ??= new Map()).set(key, retry).size;
    // A due time is a promise to the consumer. A finish that is forgotten only repeats a message,
    // so finishes are saved early only before they are too many for one turn.
    this.owner.changed(count >= (retry ? 1 : SCHEDULED_PER_TURN));
  }
}

/** The numbers of those spans that are in the lane. */
function seqsIn(spans: readonly Span[], lane: Lane): RangeSet {
  const seqs = new RangeSet();
  const own = spans.filter((span) => span.lane === lane).sort((a, b) => a.seq - b.seq);
  for (const { seq, count } of own) seqs.add(seq, seq + count);
  return seqs;
}
