import { defaultDeadLetterTopic, type QueueLimits } from '../../../../protocol/limits.js';
import type { Loan } from '../../storage/queues/loan.js';
import type { Queue, QueueUser } from '../../storage/queues/queue.js';
import type { Run, Span } from '../../storage/queues/span.js';
import type { TopicStore } from '../../storage/queues/topic-store.js';
import type { BrokerContext } from '../context.js';
import { ephemeralRoom } from '../limits/ephemeral-room.js';
import { Limiter } from '../limits/limiter.js';
import { Burials, type Death } from './burials.js';
import { Dispatcher } from './dispatcher.js';
import { NO_SLOT } from './flight-table.js';
import { InFlight } from './in-flight.js';
import { LatencyWindow } from './latency.js';
import { Subscription, type Consumer } from './subscription.js';

/** Why an answer was refused, in NSQ's words. */
export type Refusal = 'ID not in flight' | 'client does not own message';

/** What a consumer says of a message, other than FIN. */
export type Answer =
  | { verb: 'REQ'; delayMs: number; detail?: string }
  | { verb: 'REJ'; detail: string }
  | { verb: 'REL' | 'TOUCH' };

/** Which messages in flight a loan takes away from their consumers. */
export interface Recall {
  takenBefore: number;
  /** Also every redelivery, if nothing waits. One that is requeued for ever is never old. */
  redeliveries: boolean;
}

/** Nothing is delivered while this many dead letters wait for the disk. */
const MAX_UNBURIED = 10_000;
const HELD_BACK_GRACE_MS = 1000;

/** One channel: its consumers, what they have in flight, and their answers. */
export class Channel implements QueueUser {
  readonly name: string;
  /** It is ephemeral, or its topic is. */
  readonly inMemory: boolean;
  readonly limiter: Limiter;
  readonly subscriptions = new Map<number, Subscription>();
  readonly latency: LatencyWindow | undefined;
  messageCount = 0;
  finishCount = 0;
  requeueCount = 0;
  timeoutCount = 0;

  private readonly dispatcher: Dispatcher;
  private inFlight: InFlight;
  private burials: Burials | undefined;
  private lastSubscriptionId = 0;

  constructor(
    private readonly context: BrokerContext,
    private readonly topic: TopicStore,
    private readonly queue: Queue,
    private readonly onLastConsumerLeft: () => void,
  ) {
    const { settings, clock } = context;
    [this.name, this.inMemory] = [queue.name, queue.inMemory];
    this.limiter = new Limiter(clock, queue, topic);
    this.dispatcher = new Dispatcher(context, queue, topic, this);
    this.inFlight = this.newInFlight();
    if (settings.e2eProcessingLatencyPercentile.length > 0) {
      this.latency = new LatencyWindow(settings.e2eProcessingLatencyWindowTime, clock);
    }
    queue.user = this;
  }

  get paused(): boolean {
    return this.queue.paused;
  }

  /** Its own. `limiter.inForce` has the topic's too. */
  get limits(): QueueLimits {
    return this.queue.limits;
  }

  get isGone(): boolean {
    return this.queue.isGone;
  }

  get deadLetterTopic(): string {
    const topic = this.topic.queues.held.name;
    return this.limiter.inForce.dead_letter_topic ?? defaultDeadLetterTopic(topic, this.name);
  }

  get deadLetterCount(): number {
    return this.burials?.count ?? 0;
  }

  get waiting(): number {
    return this.queue.waiting;
  }

  /** Every message that it has not finished, whatever its state. */
  get unfinished(): number {
    return this.waiting + this.queue.lent + this.inFlight.size + (this.burials?.size ?? 0);
  }

  get inFlightCount(): number {
    return this.inFlight.size;
  }

  get isBackedUp(): boolean {
    return this.burials !== undefined && this.burials.size >= MAX_UNBURIED;
  }

  get contents(): { queue: Queue; inFlight: InFlight } {
    return { queue: this.queue, inFlight: this.inFlight };
  }

  get depth(): number {
    return this.counts().depth;
  }

  /** The messages that are still in the mirror of a node that this one has taken over. */
  get mirrored(): number {
    const { depth, deferred } = this.context.takenOver.count(
      this.topic.queues.held.name,
      this.name,
    );
    return depth + deferred;
  }

  /** They include the mirrored messages. */
  counts(): { depth: number; inFlight: number; deferred: number } {
    const inFlight = this.inFlight.size;
    const deferred = this.queue.countDeferred(this.context.clock.now());
    const mirrored = this.context.takenOver.count(this.topic.queues.held.name, this.name);
    const depth = this.unfinished - inFlight - deferred + mirrored.depth;
    return { depth, inFlight, deferred: deferred + mirrored.deferred };
  }

  subscribe(consumer: Consumer): Subscription {
    const subscription = new Subscription(++this.lastSubscriptionId, consumer);
    this.subscriptions.set(subscription.id, subscription);
    return subscription;
  }

  /** As in NSQ, its messages stay in flight until they time out: it may still be at work. */
  unsubscribe(subscription: Subscription): void {
    this.dispatcher.forget(subscription);
    if (!this.subscriptions.delete(subscription.id) || this.subscriptions.size > 0) return;
    this.queue.rest();
    this.onLastConsumerLeft();
  }

  /** Call when the subscription may have gained room. */
  offerTo(subscription: Subscription): void {
    if (this.subscriptions.has(subscription.id)) this.dispatcher.offerTo(subscription);
  }

  /** The id is the 16 bytes at `bytes[at]`, here and in `answer`. */
  finish(subscription: Subscription, bytes: Buffer, at: number): Refusal | undefined {
    const { inFlight } = this;
    const slot = this.slotOf(subscription, bytes, at);
    if (typeof slot === 'string') return slot;
    this.latency?.record(inFlight.publishedAt(slot));
    if (inFlight.isScheduled(slot)) this.queue.finish(inFlight.span(slot));
    if (this.inMemory && this.topic.queues.hasLentBacklog) {
      this.topic.queues.held.discard(inFlight.span(slot));
    }
    const takenAt = inFlight.takenAt(slot);
    inFlight.remove(slot);
    this.finishCount++;
    subscription.finishCount++;
    this.dispatcher.finished(subscription, subscription.inFlight-- === subscription.ready);
    subscription.handlingMs += this.dispatcher.turnBeganAt - takenAt;
    return undefined;
  }

  answer(from: Subscription, bytes: Buffer, at: number, answer: Answer): Refusal | undefined {
    const slot = this.slotOf(from, bytes, at);
    if (typeof slot === 'string') return slot;
    if (answer.verb === 'TOUCH') {
      this.extend(slot, from.consumer.msgTimeoutMs);
    } else if (answer.verb === 'REQ') {
      this.requeueCount++;
      from.requeueCount++;
      this.fail(slot, { reason: 'requeued', detail: answer.detail }, answer.delayMs);
    } else if (answer.verb === 'REJ') {
      this.fail(slot, { reason: 'rejected', detail: answer.detail }, 0);
    } else {
      this.queue.add(this.takeBack(slot));
      this.queue.allowance++;
    }
    return undefined;
  }

  /** Up to `most` messages: first those that `recall` takes back, then waiting ones, due or not. */
  lend(most: number, recall?: Recall): Loan {
    const { inFlight, queue } = this;
    const takesRedeliveries = recall?.redeliveries === true && queue.waiting === 0;
    const isRecalled = (slot: number): boolean =>
      inFlight.takenAt(slot) < (recall?.takenBefore ?? -Infinity) ||
      (takesRedeliveries && inFlight.isScheduled(slot));
    const slots = inFlight.select(isRecalled).slice(0, most);
    const recalled = slots.map((slot) => this.takeBack(slot)).sort((a, b) => a.seq - b.seq);
    return queue.lend([...recalled, ...queue.takeSpans(most - recalled.length)]);
  }

  look(most: number): Loan {
    return this.queue.look(most);
  }

  /** Resolves when no dead letter is under way. */
  async settled(): Promise<void> {
    await this.burials?.done;
  }

  /** Call when its queue has been emptied. What was in flight is gone too. */
  emptied(): void {
    this.inFlight.close();
    this.inFlight = this.newInFlight();
    this.burials?.clear();
    for (const subscription of this.subscriptions.values()) {
      subscription.inFlight = 0;
      this.offerTo(subscription);
    }
  }

  /** Ends all activity. What is in flight stays unfinished. */
  close(): void {
    const evicted = [...this.subscriptions.values()];
    this.subscriptions.clear();
    this.dispatcher.close();
    this.limiter.close();
    this.inFlight.close();
    for (const { consumer } of evicted) consumer.evict();
  }

  taken(): Span[] {
    return [...this.inFlight.spans, ...(this.burials?.spans ?? [])];
  }

  readable(): void {
    this.dispatcher.dispatch();
    this.limiter.readable();
  }

  arrived(count: number, isExcused: boolean): void {
    this.messageCount += count;
    if (isExcused) this.readable();
    else this.limiter.trimAfter(count, this.dispatcher.dispatch);
  }

  roomFor(count: number, isDeferred: boolean): number {
    const size = this.context.settings.memQueueSize;
    const queued = this.topic.liveCount(this.queue);
    const arrival = { count, isDeferred, size, queued, ready: 0 };
    if (ephemeralRoom(this.context, arrival) === count) return count;
    return ephemeralRoom(this.context, { ...arrival, ready: this.dispatcher.room });
  }

  sending(run: Run, subscription: Subscription, now: number): void {
    this.inFlight.add(run, subscription.id, now, now + subscription.consumer.msgTimeoutMs);
    subscription.inFlight += run.count;
    subscription.messageCount += run.count;
  }

  /** A delivery has failed. The message waits again, or becomes a dead letter. */
  private fail(slot: number, death: Omit<Death, 'attempts'>, delayMs: number): void {
    const { context, queue } = this;
    const attempts = this.inFlight.attempts(slot);
    const span = this.takeBack(slot);
    const isRejected = death.reason === 'rejected';
    if (!isRejected && attempts < (this.limiter.inForce.max_attempts ?? Infinity)) {
      queue.retry(span, context.clock.now() + delayMs);
    } else if (!this.inMemory) {
      const topic = this.topic.queues.held.name;
      this.burials ??= new Burials(context, queue, topic, () => this.deadLetterTopic);
      this.burials.add(span, { ...death, attempts });
    }
  }

  private timedOut(slot: number): void {
    if (this.context.isStopping) return;
    const holder = this.subscriptions.get(this.inFlight.holder(slot));
    // Its answer may be among the input that we are not reading.
    if (holder?.consumer.isHeldBack && this.extend(slot, HELD_BACK_GRACE_MS)) return;
    this.timeoutCount++;
    if (holder) holder.timeoutCount++;
    this.fail(slot, { reason: 'timed-out' }, 0);
  }

  /** Says whether the message has time left, within `--max-msg-timeout`. */
  private extend(slot: number, ms: number): boolean {
    const { inFlight, context } = this;
    const now = context.clock.now();
    const latest = inFlight.takenAt(slot) + context.settings.maxMsgTimeout;
    inFlight.setDeadline(slot, Math.max(inFlight.deadline(slot), Math.min(now + ms, latest)));
    return latest > now;
  }

  /** Takes a message away from its consumer. */
  private takeBack(slot: number): Span {
    const { inFlight } = this;
    const [span, holder] = [inFlight.span(slot), this.subscriptions.get(inFlight.holder(slot))];
    inFlight.remove(slot);
    if (holder) this.answered(holder);
    else this.dispatcher.dispatchSoon();
    return span;
  }

  private slotOf(subscription: Subscription, bytes: Buffer, at: number): number | Refusal {
    const slot = this.inFlight.find(bytes, at, subscription.id);
    if (slot === NO_SLOT) return 'ID not in flight';
    return this.inFlight.holder(slot) === subscription.id ? slot : 'client does not own message';
  }

  private answered(subscription: Subscription): void {
    // Below its limit it is hungry already, or congested and will offer itself.
    if (subscription.inFlight-- === subscription.ready) this.dispatcher.offerTo(subscription);
    else this.dispatcher.dispatchSoon();
  }

  private newInFlight(): InFlight {
    const { clock, store } = this.context;
    return new InFlight(clock, store.volume.use, (slot) => {
      this.timedOut(slot);
    });
  }
}
