import { Alarm } from '../../../../runtime/clock.js';
import type { Queue, QueueOwner } from '../../storage/queues/queue.js';
import type { Run, Source } from '../../storage/queues/span.js';
import type { BrokerContext } from '../context.js';
import type { Limiter } from '../limits/limiter.js';
import { RequeueThrottle, THROTTLE_PERIOD_MS } from './requeue-throttle.js';
import type { Consumer, Subscription } from './subscription.js';

/** What each consumer may have in flight once the node's budget for that is used up. */
const LEAST_IN_FLIGHT = 16;

export interface DispatcherOwner {
  readonly limiter: Limiter;
  /** Too much of what it delivered is still waiting for the disk. */
  readonly isBackedUp: boolean;
  readonly inFlightCount: number;
  sending(run: Run, subscription: Subscription, now: number): void;
}

/** Shares one channel's waiting messages out among the consumers that have room. */
export class Dispatcher {
  /** When this turn read its first answer. It spares each answer a look at the clock. */
  turnBeganAt = 0;

  /** Those that may have room, in the order of their turns. */
  private readonly hungry = new Set<Subscription>();
  /** Those that only the node's budget for messages in flight keeps from being hungry. */
  private overBudget: Set<Subscription> | undefined;
  private readonly throttle: RequeueThrottle;
  private readonly sources: readonly Source[];
  private readonly alarm: Alarm;
  private turn = 0;
  private isPending = false;

  constructor(
    private readonly context: BrokerContext,
    private readonly queue: Queue,
    private readonly store: QueueOwner,
    private readonly owner: DispatcherOwner,
  ) {
    this.sources = [queue.published, queue.adopted, queue.schedule];
    this.throttle = new RequeueThrottle(context.store.volume);
    this.alarm = new Alarm(context.clock, this.dispatchPending);
  }

  /** How many messages the consumers would take now. */
  get room(): number {
    let room = 0;
    for (const subscription of this.queue.paused ? [] : this.hungry) room += subscription.room;
    return room;
  }

  /** Call when the subscription may have gained room. */
  offerTo(subscription: Subscription): void {
    this.hungry.add(subscription);
    this.dispatchSoon();
  }

  /** Call for each FIN. A consumer's last one needs no dispatch, unless messages wait. */
  finished(subscription: Subscription, wasFull: boolean): void {
    if (wasFull) this.hungry.add(subscription);
    if (this.isPending || subscription.inFlight > 0 || this.queue.waiting > 0) {
      this.dispatchSoon();
      return;
    }
    this.turnBeganAt = this.context.clock.now();
    this.store.changed(false);
  }

  forget(subscription: Subscription): void {
    this.hungry.delete(subscription);
    this.overBudget?.delete(subscription);
  }

  /** Dispatches once this turn's commands have been read, and marks the channel as changed. */
  dispatchSoon(): void {
    if (this.isPending) return;
    this.isPending = true;
    this.turnBeganAt = this.context.clock.now();
    this.context.clock.endOfTurn(this.dispatchPending);
  }

  /** Sends all that the consumers have room for, as far as it is in memory. */
  readonly dispatch = (): void => {
    const { queue, hungry } = this;
    if (queue.paused || hungry.size === 0 || this.owner.isBackedUp) return;
    const { clock, lease } = this.context;
    const now = clock.now();
    if (!lease.isHeldAt(now) && !queue.inMemory) {
      lease.whenRenewed(this.dispatch);
      return;
    }
    const share = Math.max(1, Math.ceil(queue.queued / hungry.size));
    // One that is added back comes round again, behind the others.
    for (const subscription of hungry) {
      if (queue.queued === 0 && queue.schedule.firstDueAt > now) break;
      // The queue says when what is missing has been read.
      if (!this.send(subscription, share, now) && this.roomOf(subscription) > 0) break;
      if (hungry.size === 1 && subscription.room > 0 && queue.waiting === 0) break;
      hungry.delete(subscription);
      if (this.roomOf(subscription) > 0) hungry.add(subscription);
      else if (subscription.room > 0) (this.overBudget ??= new Set()).add(subscription);
    }
    if (this.overBudget || (queue.queued > 0 && this.roomForNew(now) <= 0)) {
      this.alarm.ringBy(now + THROTTLE_PERIOD_MS);
    }
    const { firstDueAt } = queue.schedule;
    if (hungry.size > 0 && firstDueAt > now) this.alarm.ringBy(firstDueAt);
  };

  close(): void {
    this.hungry.clear();
    this.overBudget = undefined;
    this.alarm.cancel();
  }

  private readonly dispatchPending = (): void => {
    this.isPending = false;
    this.store.changed(false);
    if (this.overBudget) for (const subscription of this.overBudget) this.hungry.add(subscription);
    this.overBudget = undefined;
    this.dispatch();
  };

  /** As `Subscription.room`, within the node's budget for messages in flight. */
  private roomOf({ room, inFlight }: Subscription): number {
    const { use, budget } = this.context.store.volume;
    return Math.min(room, Math.max(budget.inFlight - use.inFlight, LEAST_IN_FLIGHT - inFlight));
  }

  private roomForNew(now: number): number {
    return this.throttle.room(this.queue.schedule.size, this.owner.inFlightCount, now);
  }

  /**
   * Each call starts behind the source that was served last. So a backlog in one starves none of
   * the others, and one that had to be read first is next.
   */
  private send(subscription: Subscription, most: number, now: number): boolean {
    const { sources, queue } = this;
    let left = most;
    for (let index = this.turn, end = index + sources.length; index < end; index++) {
      const source = sources[index % sources.length] as Source;
      while (left > 0 && source.size > 0) {
        const allowed = source === queue.schedule ? left : Math.min(left, this.roomForNew(now));
        const count = Math.min(allowed, this.roomOf(subscription));
        const run = count > 0 && this.take(source, count, subscription, now);
        if (!run) break;
        this.owner.sending(run, subscription, now);
        subscription.consumer.deliver(run.frames, run.note);
        left -= run.count;
        this.turn = (index + 1) % sources.length;
      }
    }
    return left < most;
  }

  private take(source: Source, most: number, to: Subscription, now: number): Run | undefined {
    const { sampleRate } = to.consumer;
    for (;;) {
      const next = this.owner.limiter.peek(source, sampleRate > 0 ? 1 : most, now);
      const run = next && admitted(next, to.consumer);
      if (!run) return undefined;
      source.take(run, run.count);
      if (sampleRate === 0 || Math.random() * 100 < sampleRate) return run;
      this.queue.finish(run);
      this.store.changed(false);
    }
  }
}

/** The leading messages of the run that the consumer has memory for. */
function admitted(run: Run, consumer: Consumer): Run | undefined {
  const { frames } = run;
  const endOf = (start: number): number => start + 4 + frames.readInt32BE(start);
  const mostBytes = consumer.admit?.(endOf(0)) ?? Infinity;
  if (frames.length <= mostBytes) return run;
  let [count, end] = [0, 0];
  for (; endOf(end) <= mostBytes; end = endOf(end)) count++;
  return count > 0 ? { ...run, count, frames: frames.subarray(0, end) } : undefined;
}
