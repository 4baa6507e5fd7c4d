import { Alarm } from '../../common/clock.js';
import { allDone } from '../../common/concurrency.js';
import { draftOf, type Draft } from '../storage/batch.js';
import { Cursor } from '../storage/cursor.js';
import type { Deferral } from '../storage/deferred-store.js';
import type { Run } from '../storage/source.js';
import type { Channel } from './channel.js';
import { DISK_RETRY_MS, type BrokerContext } from './context.js';
import type { Topic } from './topic.js';

/** Makes the messages that were just stored durable. */
export type Sync = () => Promise<void>;

/** Held deferred messages are copied to the channels this many, or this much, at a time. */
const RELEASE_COUNT = 1000;
const RELEASE_BYTES = 4 * 1024 * 1024;
/** What an ephemeral topic may hold, at the least, while it waits to learn its channels. */
const DISCOVERY_ROOM = 10_000;

/** Stores a topic's messages, and passes them to its channels or holds them back. */
export class FanOut {
  private readonly nextRelease: Alarm;
  private closed = false;

  constructor(
    private readonly context: BrokerContext,
    private readonly topic: Topic,
  ) {
    topic.store.held.onDrop = (seq) => {
      for (const channel of topic.channels.values()) channel.store.backlog.skipTo(seq);
    };
    this.nextRelease = new Alarm(context.clock, () => {
      this.releaseDeferred();
    });
  }

  get flowing(): boolean {
    const { store, channels } = this.topic;
    return channels.size > 0 && !store.paused && !store.discovering;
  }

  /** Whether it holds back all that an ephemeral topic may. */
  isFull(): boolean {
    const { depth, incoming, store } = this.topic;
    const limit = Math.max(
      this.context.settings.memQueueSize,
      store.discovering ? DISCOVERY_ROOM : 0,
    );
    return !this.flowing && depth + incoming >= limit;
  }

  /** One write, however many channels there are. */
  append(drafts: readonly Draft[]): Sync {
    const { log } = this.topic.store;
    const segmentsBefore = log.segments.length;
    log.fresh = log.append(drafts);
    this.passLog((channel, count) => this.roomIn(channel, count));
    log.fresh = [];
    this.topic.limiter.arrived();
    this.topic.changed();
    // A full segment may be ready to go, which bounds the space by segments rather than by time.
    if (segmentsBefore > 0 && log.segments.length > segmentsBefore) {
      this.context.checkpointer.soon(this.topic);
    }
    return () => log.sync();
  }

  /** Each channel gets a copy at once, so a deferred message never waits behind a backlog. */
  defer(deferrals: readonly Deferral[]): Sync {
    const { store, channels } = this.topic;
    this.topic.changed();
    if (!this.flowing) {
      store.deferred.add(deferrals);
      this.topic.limiter.arrived();
      return () => store.deferred.log.sync();
    }
    const takers = [...channels.values()];
    for (const channel of takers) {
      const taken = deferrals.slice(0, this.roomIn(channel, deferrals.length));
      channel.store.deferred.add(taken);
      channel.messageCount += deferrals.length;
      channel.dispatchSoon();
    }
    return () => allDone(takers.map((channel) => channel.store.deferred.log.sync()));
  }

  /** Passes on what was held back, if the topic now flows. */
  release(): void {
    this.passLog((_channel, count) => count);
    this.releaseDeferred();
  }

  close(): void {
    this.closed = true;
    this.nextRelease.cancel();
  }

  private roomIn(channel: Channel, count: number): number {
    return channel.inMemory ? channel.roomFor(count) : count;
  }

  private passLog(admitted: (channel: Channel, count: number) => number): void {
    const { store, channels } = this.topic;
    const { end } = store.log;
    if (!this.flowing || store.held.size === 0) return;
    store.held.from = end;
    for (const channel of channels.values()) {
      const { backlog } = channel.store;
      const count = end - backlog.end;
      this.give(channel, count, admitted(channel, count));
      backlog.skipTo(end);
      channel.messageCount += count;
      channel.dispatch();
    }
  }

  /**
   * Gives a channel the first `admitted` of its next `count` records. Once it has had to drop
   * some, it gets copies: scattered over the log, a few messages would keep many segments.
   */
  private give(channel: Channel, count: number, admitted: number): void {
    const { backlog } = channel.store;
    if (channel.store.queued === 0) channel.hasDropped = false;
    // Only what was just written is copied, as that takes no read that could fail.
    if (channel.hasDropped && this.topic.store.log.fresh.length > 0) {
      const cursor = new Cursor(this.topic.store.log, { end: backlog.end, unfinished: [] });
      cursor.extendTo(backlog.end + admitted);
      for (let run = cursor.take(Infinity); run; run = cursor.take(Infinity)) {
        channel.store.adopt([draftOf(run.frames, run.count)]);
      }
    } else {
      backlog.extendTo(backlog.end + admitted);
    }
    if (admitted < count) channel.hasDropped = true;
  }

  private releaseDeferred(): void {
    const { deferred } = this.topic.store;
    if (this.closed || !this.flowing || deferred.size === 0) return;
    const runs: Run[] = [];
    try {
      this.context.health.checkRoom();
      for (let bytes = 0; runs.length < RELEASE_COUNT && bytes < RELEASE_BYTES;) {
        const run = deferred.take(1, Infinity);
        if (!run) break;
        runs.push(run);
        bytes += run.frames.length;
      }
      this.defer(runs.map(({ frames, dueAt }) => ({ frame: frames, dueAt })));
      for (const { firstSeq } of runs) deferred.finish(firstSeq);
      this.nextRelease.ringWithin(0);
    } catch (error) {
      for (const { firstSeq, offset, dueAt } of runs) deferred.putBack(firstSeq, offset, dueAt);
      this.context.health.failed(error);
      this.nextRelease.ringWithin(DISK_RETRY_MS);
    }
  }
}
