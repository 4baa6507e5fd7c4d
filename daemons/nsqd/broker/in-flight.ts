import { attemptsOf, withNextAttempt } from '../../../protocol/frames.js';
import { Alarm } from '../../common/clock.js';
import { allDone } from '../../common/concurrency.js';
import { messageOf } from '../../common/errors.js';
import type { ChannelStore } from '../storage/channel-store.js';
import type { Deferral } from '../storage/deferred-store.js';
import { Lane, type Run } from '../storage/source.js';
import { DISK_RETRY_MS, type BrokerContext } from './context.js';
import { FlightTable, Holder } from './flight-table.js';

/** Each ring scans the table, so rings are at least this far apart. */
const TIMEOUT_GRAIN_MS = 10;
const MAX_MOVE_BYTES = 4 * 1024 * 1024;

export interface InFlightOwner {
  timedOut(subscriptionId: number): void;
  /** Messages wait on disk again, or have left. */
  moved(): void;
  maxAttempts(): number;
  /** Resolves once the frames are durable in the dead-letter topic. */
  storeDeadLetters(frames: readonly Buffer[]): Promise<void>;
}

/**
 * The life of a channel's messages from being taken to being finished. One that is requeued or
 * times out is copied to the channel's deferred store, so that it pins no segment of the topic.
 */
export class InFlight {
  readonly table = new FlightTable();
  /** Resolves when the dead letters that are under way have been stored, or kept. */
  burials: Promise<void> = Promise.resolve();
  private requeues: number[] = [];
  private readonly alarm: Alarm;
  private closed = false;

  constructor(
    private readonly context: BrokerContext,
    private readonly store: ChannelStore,
    private readonly owner: InFlightOwner,
  ) {
    this.alarm = new Alarm(context.clock, () => {
      this.expire();
    });
  }

  add(run: Run, lane: Lane, subscriptionId: number, now: number, deadline: number): void {
    this.table.addRun(run, lane, subscriptionId, now, deadline);
    this.alarm.ringBy(deadline);
  }

  finish(slot: number): void {
    this.store.sources[this.table.lane(slot)].finish(this.table.seq(slot));
    this.table.remove(slot);
  }

  /** Lets the message wait where it came from, as if it had never been taken, until `dueAt`. */
  putBack(slot: number, dueAt = this.table.deadline(slot)): void {
    const { table } = this;
    const lane = table.lane(slot);
    if (lane === Lane.deferred || dueAt <= this.context.clock.now()) {
      this.store.sources[lane].putBack(table.seq(slot), table.offset(slot), dueAt);
      table.remove(slot);
    } else {
      // A cursor knows no due times.
      table.assign(slot, Holder.retry, dueAt);
      this.alarm.ringBy(dueAt);
    }
  }

  /** The frame for the message's next delivery. Undefined if it was damaged on disk. */
  nextFrame(slot: number): Buffer | undefined {
    const { table } = this;
    const frame = this.store.sources[table.lane(slot)].reread(table.seq(slot), table.offset(slot));
    return frame && withNextAttempt(frame);
  }

  /** The requeues of one turn share a write. */
  requeue(slot: number, dueAt: number): void {
    this.table.assign(slot, Holder.requeue, dueAt);
    if (this.requeues.push(slot) > 1) return;
    this.context.clock.endOfTurn(() => {
      this.moveRequeues(this.owner.maxAttempts());
    });
  }

  /** For a clean stop: every delivery counts as an attempt, and is due again at once. */
  requeueAll(): void {
    const now = this.context.clock.now();
    for (const slot of this.heldByConsumers()) this.requeue(slot, now);
    this.moveRequeues(Infinity);
  }

  heldByConsumers(): number[] {
    return this.table.select((slot) => this.table.holder(slot) > 0);
  }

  seqsOf(lane: Lane): number[] {
    const { table } = this;
    return table.select((slot) => table.lane(slot) === lane).map((slot) => table.seq(slot));
  }

  /** Nothing more happens to the messages in here. */
  close(): void {
    this.closed = true;
    this.alarm.cancel();
    this.requeues = [];
  }

  private expire(): void {
    const { table } = this;
    const now = this.context.clock.now();
    const timed = table.select(
      (slot) => table.holder(slot) > 0 || table.holder(slot) === Holder.retry,
    );
    let next = Infinity;
    for (const slot of timed) {
      if (table.deadline(slot) > now) {
        next = Math.min(next, table.deadline(slot));
        continue;
      }
      if (table.holder(slot) > 0) this.owner.timedOut(table.holder(slot));
      this.requeue(slot, now);
    }
    this.alarm.ringBy(Math.max(next, now + TIMEOUT_GRAIN_MS));
  }

  private moveRequeues(maxAttempts: number): void {
    const { table, requeues } = this;
    if (requeues.length === 0) return;
    this.requeues = [];
    // In disk order, each batch is read once; reversed, as `move` takes from the end.
    requeues.sort((a, b) => table.lane(b) - table.lane(a) || table.seq(b) - table.seq(a));
    try {
      this.context.health.checkRoom();
      while (requeues.length > 0) requeues.length -= this.move(requeues, maxAttempts);
    } catch (error) {
      this.context.health.failed(error);
      // Consumers must be able to drain a full disk, even if their attempts go uncounted.
      for (const slot of requeues.reverse()) this.putBack(slot);
    }
    this.owner.moved();
  }

  /** Moves the last few of `slots`, and says how many. If it throws, it has moved none. */
  private move(slots: readonly number[], maxAttempts: number): number {
    const { table } = this;
    const deferrals: Deferral[] = [];
    const dead = new Map<number, Buffer>();
    let first = slots.length;
    for (let bytes = 0; first > 0 && bytes < MAX_MOVE_BYTES;) {
      const slot = slots[--first] as number;
      const frame = this.nextFrame(slot);
      if (!frame) continue;
      const origin = { lane: table.lane(slot), seq: table.seq(slot) };
      if (attemptsOf(frame) > maxAttempts) dead.set(slot, frame);
      else deferrals.push({ frame, dueAt: table.deadline(slot), origin });
      bytes += frame.length;
    }
    this.store.deferred.add(deferrals);
    for (const slot of slots.slice(first)) if (!dead.has(slot)) this.finish(slot);
    if (dead.size > 0) this.burials = allDone([this.burials, this.bury(dead)]);
    return slots.length - first;
  }

  /** Lets go of dead letters once they are durable. Failing that, they wait here again. */
  private async bury(dead: ReadonlyMap<number, Buffer>): Promise<void> {
    const { table, context } = this;
    for (const slot of dead.keys()) table.assign(slot, Holder.deadLetter, table.deadline(slot));
    const stored = await this.owner.storeDeadLetters([...dead.values()]).then(
      () => true,
      (error: unknown) => {
        context.logger.error({ reason: messageOf(error) }, 'cannot store dead letters');
        return false;
      },
    );
    if (this.closed) return;
    for (const slot of dead.keys()) {
      if (stored) this.finish(slot);
      else this.putBack(slot, Math.max(table.deadline(slot), context.clock.now() + DISK_RETRY_MS));
    }
    this.owner.moved();
  }
}
