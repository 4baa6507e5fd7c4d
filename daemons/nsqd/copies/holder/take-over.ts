import { assert } from '../../../../runtime/assert.js';
import { within } from '../../../../runtime/clock.js';
import { ignore } from '../../../../runtime/concurrency.js';
import { messageOf } from '../../../../runtime/errors.js';
import type { AcknowledgedSet } from '../../storage/replication/index.js';
import { MAX_WINDOW_BYTES, TICK_MS, type CopiesContext } from '../context.js';
import { isCurrent } from '../peers.js';
import type { PeerMirror } from '../wire/messages.js';
import { yields, type Sibling, type Witnesses } from './decisions.js';
import type { FailOverRoom } from './mirror-set.js';
import type { Mirror } from './mirror.js';
import { Mover } from './mover.js';

/** The rest after a round that moved nothing, and after one that failed. */
const REST_MS = { idle: 50, yielding: TICK_MS, blocked: 1000 };
/** How often it asks the others what they have finished, while it moves and once it is done. */
const LEARN_EVERY_MS = { moving: 1000, done: 5000 };
const LEARN_TIMEOUT_MS = 3000;
/** A node that gives its status, and yet no acknowledged set this often, is not waited for. */
const MAX_FAILED_ASKS = 3;
/** No other holder waits for a take-over whose step, or whose wait for room, has taken this long. */
const STALL_MS = 5000;
/** How long a take-over that is called off waits for the messages that are being stored. */
const STOP_WITHIN_MS = 1000;

const MAY_RETURN = 'the origin may yet return, so the rest is moved after --rebuild-after';

export interface TakeOverOwner {
  witnessesOf(mirror: Mirror): Witnesses;
  /** Of a mirror or hint on this node. */
  acknowledgedSetOf(id: string): AcknowledgedSet | undefined;
  readonly room: FailOverRoom;
  /** How many more bytes a rebuild may send to this node's own holders. */
  readonly holdersSpareBytes: number;
  moved(count: number): void;
}

/**
 * Delivers the messages of a fenced mirror from this node. At first it moves only what consumers
 * are about to take, as the origin will most likely return. A rebuild moves all the rest.
 */
export class TakeOver {
  /** The origin will not return, so the rebuild need not wait. */
  isOriginLost = false;
  /** No other holder goes first, so the mirror's messages count as this node's. */
  isLeading = false;
  /** Why some messages cannot be moved. */
  blocked: string | undefined;
  /** Why it moves only what consumers ask for. */
  waiting: string | undefined;

  private mover: Mover | undefined;
  /** The backlog was no larger than the window when the moving began. */
  private isSmall = false;
  /** The mirror owes messages whose bodies it never got. */
  private readonly isPartial: boolean;
  private moved: number;
  /** By sibling, what it owed when it was last asked. */
  private learnt = new Map<string, number | undefined>();
  private learntAt = -Infinity;
  private failedAsks = 0;
  private readonly startedAt: number;
  private steppedAt: number;
  /** The last step moved nothing, though the rebuild is due. Another holder may have room, or more. */
  private waitsForRoom = false;
  /** After a stall it stays back this long, or it would lead again before another holder could. */
  private givesWayUntil = -Infinity;
  private isStopped = false;
  private wake: (() => void) | undefined;
  private readonly ended: Promise<void>;

  constructor(
    private readonly context: CopiesContext,
    private readonly owner: TakeOverOwner,
    private readonly mirror: Mirror,
  ) {
    this.moved = mirror.record.takeOver?.moved ?? 0;
    this.isPartial = mirror.replica.lacksBodies;
    this.startedAt = this.steppedAt = context.clock.now();
    this.ended = this.run();
  }

  /** A partial mirror lets a complete one go first. */
  get stance(): PeerMirror['stance'] {
    if (this.isStalled || this.blocked !== undefined) return 'stuck';
    if (this.isLeading) return 'moving';
    return this.isPartial || this.context.clock.now() < this.givesWayUntil ? 'stuck' : 'ready';
  }

  /** Resolves once it will change the mirror no more. */
  async stop(): Promise<void> {
    this.isStopped = true;
    this.mover?.stop();
    this.wake?.();
    await within(this.context.clock, STOP_WITHIN_MS, this.ended);
    this.stopLeading();
  }

  private get isStalled(): boolean {
    return this.context.clock.now() - this.steppedAt > STALL_MS;
  }

  /** Nothing yet rules out that the origin comes back for its messages. */
  private get mayReturn(): boolean {
    return !this.isOriginLost && !this.mirror.isFencedForGood;
  }

  private isOn(): boolean {
    return !this.isStopped && !this.mirror.isClosed;
  }

  private async run(): Promise<void> {
    const { mirror } = this;
    const { clock, logger } = this.context;
    // The fence comes first. A disk that refuses it gives no confirmation either.
    await mirror.replica.stored('synced').catch(ignore);
    while (this.isOn()) {
      const wasBlocked = this.blocked !== undefined;
      let restMs = REST_MS.blocked;
      try {
        restMs = await this.step();
        this.blocked = this.mover?.refusal?.message;
      } catch (error) {
        this.blocked = messageOf(error);
      }
      if (!this.isOn()) break;
      if (this.blocked !== undefined && !wasBlocked) {
        logger.warn(
          { origin: mirror.record.address, reason: this.blocked },
          'a take-over is blocked',
        );
      }
      if (!this.waitsForRoom) this.steppedAt = clock.now();
      await new Promise<void>((resolve) => clock.after(restMs, (this.wake = resolve)));
    }
    this.stopLeading();
  }

  /** Gives how long to rest before the next. */
  private async step(): Promise<number> {
    const { context, mirror, owner } = this;
    this.waitsForRoom = false;
    if (!this.isLeading && !context.peers.knowsAllSince(-Infinity)) return REST_MS.yielding;
    await this.learn();
    if (!this.isOn() || mirror.isDone) return REST_MS.blocked;
    assert(mirror.isFenced && !mirror.link, 'a mirror is fenced before its messages are moved');
    const { siblings } = owner.witnessesOf(mirror);
    // The holder that led has been called off, though the origin has yet to reach this one.
    const isHeard = siblings.some((sibling) => sibling.mirror.stance === 'hears');
    if (!this.isLeading && isHeard && this.mayReturn && mirror.messages > 0)
      return REST_MS.yielding;
    const fencedMs = context.clock.now() - this.startedAt;
    if (mirror.messages > 0 && yields(context, mirror, this.stance, siblings, fencedMs)) {
      if (this.isLeading && this.isStalled) this.givesWayUntil = context.clock.now() + STALL_MS;
      this.stopLeading();
      this.waiting = 'another holder delivers these messages';
      return REST_MS.yielding;
    }
    // The other holder may have moved more since it was last asked.
    if (!this.isLeading) await this.learn(0);
    // The node's own store does not see its mirrors grow and shrink.
    if (this.waiting !== MAY_RETURN) await context.broker.store.measureSpace();
    if (!this.isOn()) return 0;
    const mover = (this.mover ??= this.beginToLead());
    const { windowBytes } = owner.room;
    this.waiting = this.isSmall && mover.movedBytes < windowBytes ? undefined : this.whyNoRebuild();
    const hasAdvanced = await mover.round(this.rebuildBytes, windowBytes);
    this.waitsForRoom = !hasAdvanced && this.waiting !== undefined && this.waiting !== MAY_RETURN;
    if (this.isOn() && mover.isThrough) this.finish();
    else if (this.isOn() && hasAdvanced) this.save(false);
    return hasAdvanced ? 0 : REST_MS.idle;
  }

  /** How much one round may rebuild, before the room is looked at again. */
  private get rebuildBytes(): number {
    if (this.waiting !== undefined) return 0;
    const { room, holdersSpareBytes } = this.owner;
    const spareBytes = Math.min(room.spareBytes, holdersSpareBytes, MAX_WINDOW_BYTES);
    return Math.max(1, room.windowBytes, spareBytes);
  }

  private beginToLead(): Mover {
    const { context, mirror, owner } = this;
    const { bytes, scheduled } = mirror.replica.measure();
    const { windowBytes, windowScheduled } = owner.room;
    this.isSmall = bytes <= windowBytes && scheduled <= windowScheduled;
    this.isLeading = true;
    return new Mover(
      context,
      mirror,
      Math.max(1, bytes / Math.max(1, mirror.messages)),
      (count) => {
        this.moved += count;
        owner.moved(count);
      },
    );
  }

  private stopLeading(): void {
    this.mover?.close();
    [this.mover, this.isLeading] = [undefined, false];
  }

  private whyNoRebuild(): string | undefined {
    const { context, mirror, owner } = this;
    const { broker, clock, settings } = context;
    // This volume is about to go, and the mirror with it.
    if (['handing-over', 'sealed'].includes(broker.drainOrder.phase)) return undefined;
    if (this.mayReturn && clock.now() - mirror.heardAt < settings.rebuildAfter) return MAY_RETURN;
    if (owner.room.spareBytes <= 0) return "moving the rest would fill this node's disk";
    if (owner.holdersSpareBytes <= 0) return "moving the rest would fill its holders' disks";
    return undefined;
  }

  /** Drops what the origin, or a sibling, knows to be finished or moved. */
  private async learn(everyMs?: number): Promise<void> {
    const { mirror, owner } = this;
    const { peers, clock } = this.context;
    const restMs = everyMs ?? (mirror.isDone ? LEARN_EVERY_MS.done : LEARN_EVERY_MS.moving);
    if (clock.now() - this.learntAt < restMs) return;
    const { origin, siblings } = owner.witnessesOf(mirror);
    const isNews = ({ mirror: { id, messages } }: Sibling): boolean =>
      !this.learnt.has(id) || this.learnt.get(id) !== messages;
    // Every node may have the same hint.
    const unread = new Map(siblings.filter(isNews).map((one) => [one.mirror.id, one]));
    const answers = await Promise.allSettled([
      // Release 0.2.0 reports what it has lost to damage as finished.
      ...(origin && isCurrent(origin.status)
        ? [peers.acknowledgedSetOf(origin.address, { volume: mirror.volume }, LEARN_TIMEOUT_MS)]
        : []),
      ...[...unread.values()].map(async ({ via, mirror: sibling }) =>
        via === undefined
          ? owner.acknowledgedSetOf(sibling.id)
          : peers.acknowledgedSetOf(via, sibling, LEARN_TIMEOUT_MS),
      ),
    ]);
    for (const answer of answers) {
      const set = answer.status === 'fulfilled' ? answer.value : undefined;
      if (!set || !this.isOn() || !mirror.agreesWith(set.history)) continue;
      await mirror.replica.dropAcknowledged(set);
    }
    const failure = answers.find((answer) => answer.status === 'rejected');
    this.failedAsks = failure ? this.failedAsks + 1 : 0;
    if (failure && !this.isLeading && this.failedAsks <= MAX_FAILED_ASKS) throw failure.reason;
    this.learntAt = clock.now();
    if (!failure)
      this.learnt = new Map(siblings.map((one) => [one.mirror.id, one.mirror.messages]));
  }

  private save(isDone: boolean): void {
    const { mirror, moved } = this;
    const { takeOver } = mirror.record;
    mirror.replica.saveProgress();
    if (takeOver) mirror.update({ takeOver: { ...takeOver, moved, isDone } });
  }

  private finish(): void {
    const { mirror, moved } = this;
    const { logger } = this.context;
    this.stopLeading();
    this.save(true);
    // What was set aside for lack of a body has not been compared with what the siblings know.
    this.learnt.clear();
    [this.waiting, this.learntAt] = [undefined, -Infinity];
    const [origin, lacking] = [mirror.record.address, mirror.messages];
    if (lacking === 0) logger.info({ origin, moved }, 'a take-over is done');
    else
      logger.warn(
        { origin, moved, lacking },
        'a take-over is done, but for messages that are not here',
      );
  }
}
