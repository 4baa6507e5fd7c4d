import { sleep } from '../../../../runtime/clock.js';
import { messageOf } from '../../../../runtime/errors.js';
import type { Queue } from '../../storage/queues/queue.js';
import { dropAcknowledged } from '../../storage/replication/acknowledged-set.js';
import { covers } from '../../storage/replication/history.js';
import type { AcknowledgedSet } from '../../storage/replication/schemas.js';
import { TICK_MS, type CopiesContext } from '../context.js';
import type { Mirror } from './mirror.js';
import { Mover } from './mover.js';
import { yields, type Surroundings } from './verdict.js';

const RETRY_MS = 1000;
/** A node that shows its card, and yet gives no outline this often, is not waited for. */
const MAX_FAILED_LESSONS = 3;
/** How often a mirror that lacks some bodies asks whether another holder had them. */
const LEFTOVER_LOOK_MS = 5000;

export interface TakeOverOwner {
  surroundings(mirror: Mirror): Surroundings;
  outlineOf(id: string): AcknowledgedSet | undefined;
  moved(count: number): void;
}

/** Moves the unfinished messages of a fenced mirror to this node's queues, where they get copies. */
export class TakeOver {
  private failedLessons = 0;
  private moved: number;

  constructor(
    private readonly context: CopiesContext,
    private readonly owner: TakeOverOwner,
    private readonly mirror: Mirror,
  ) {
    this.moved = mirror.record.takeOver?.moved ?? 0;
  }

  /** Ends when the mirror owes nothing or is closed. It never rejects. */
  async run(): Promise<void> {
    const { mirror } = this;
    const { clock, logger } = this.context;
    let wasBlocked = false;
    while (!mirror.isClosed && !(mirror.isDone && mirror.messages === 0)) {
      try {
        await this.step();
        mirror.blocked = undefined;
      } catch (error) {
        const [origin, reason] = [mirror.record.address, messageOf(error)];
        if (!wasBlocked && this.isOn()) logger.warn({ origin, reason }, 'a take-over is blocked');
        mirror.blocked = reason;
      }
      mirror.isMoving = false;
      wasBlocked = mirror.blocked !== undefined;
      const restMs = mirror.isDone ? LEFTOVER_LOOK_MS : TICK_MS;
      if (!mirror.isDone || mirror.messages > 0)
        await sleep(clock, mirror.blocked ? RETRY_MS : restMs);
    }
  }

  private isOn(): boolean {
    return !this.mirror.isClosed;
  }

  private async step(): Promise<void> {
    const { context, mirror, owner } = this;
    const { store } = mirror;
    // The fence comes first. On a disk that takes nothing, no confirmation can be given either.
    if (!store.catalog.journal.failure) await store.saved();
    if (!context.peers.knowsAllSince(-Infinity)) return;
    await this.learn();
    if (mirror.isDone || !this.isOn()) return;
    if (mirror.messages > 0) {
      if (yields(context, mirror, owner.surroundings(mirror).fellows)) return;
      mirror.isMoving = true;
      await new Mover(context, mirror, (count) => {
        mirror.blocked = undefined;
        this.note(count);
      }).run();
    }
    if (this.isOn()) this.finish();
  }

  /** Drops what the origin, or another holder, knows to be finished or moved. */
  private async learn(): Promise<void> {
    const { mirror, owner } = this;
    const { peers } = this.context;
    const { origin, fellows } = owner.surroundings(mirror);
    const lessons = await Promise.allSettled([
      ...(origin ? [peers.outlineOf(origin.address, mirror.volume)] : []),
      ...fellows.map(async ({ via, card: { id } }) =>
        via === undefined ? owner.outlineOf(id) : peers.outlineOf(via, mirror.volume, id),
      ),
    ]);
    for (const lesson of lessons) {
      if (lesson.status === 'fulfilled' && lesson.value && this.isOn())
        await this.apply(lesson.value);
    }
    const failure = lessons.find((lesson) => lesson.status === 'rejected');
    this.failedLessons = failure ? this.failedLessons + 1 : 0;
    if (failure && this.failedLessons <= MAX_FAILED_LESSONS) throw failure.reason;
  }

  private async apply(outline: AcknowledgedSet): Promise<void> {
    const { store, history, record } = this.mirror;
    // Otherwise the two may mean different messages by one number. Within an epoch, they cannot.
    const isSameEpoch = outline.history.at(-1)?.epoch === history.at(-1)?.epoch;
    const isLater = record.isSound && covers(history, outline.history);
    if (!isSameEpoch && !isLater && !covers(outline.history, history)) return;
    await dropAcknowledged(store.catalog, outline);
    if (!this.isOn()) return;
    const listed = new Set(outline.queues.map(({ id }) => id));
    const isDeleted = ({ id }: Queue): boolean => id < outline.nextQueueId && !listed.has(id);
    for (const topic of [...store.catalog.topics.values()]) {
      if (isDeleted(topic.queues.held)) store.deleteTopic(topic);
      else
        for (const channel of topic.queues.stored.filter(isDeleted)) topic.deleteChannel(channel);
    }
  }

  private note(count: number, isDone = false): void {
    const { mirror } = this;
    this.moved += count;
    this.owner.moved(count);
    const at = mirror.record.takeOver?.at ?? 0;
    if (this.isOn()) mirror.update({ takeOver: { at, moved: this.moved, isDone } });
  }

  private finish(): void {
    const { mirror, moved } = this;
    mirror.store.catalog.recordProgress();
    this.note(0, true);
    const [origin, lacking] = [mirror.record.address, mirror.messages];
    const { logger } = this.context;
    if (lacking === 0) logger.info({ origin, moved }, 'a take-over is done');
    else
      logger.warn(
        { origin, moved, lacking },
        'a take-over is done, but for messages that are not here',
      );
  }
}
