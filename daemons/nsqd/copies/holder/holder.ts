import type { MirrorStatus } from '../../../../protocol/copies.js';
import { assert } from '../../../../runtime/assert.js';
import { ignore } from '../../../../runtime/concurrency.js';
import { messageOf } from '../../../../runtime/errors.js';
import type { TakenOverQueues } from '../../broker/context.js';
import type { AcknowledgedSet } from '../../storage/replication/index.js';
import { MAX_ABSENCE_MS, type CopiesContext } from '../context.js';
import { asPeerMirror, type Hints } from '../hints.js';
import { isWorking } from '../peers.js';
import {
  MAX_MIRRORS,
  type Asked,
  type Hello,
  type Hint,
  type PeerMirror,
} from '../wire/messages.js';
import type { Link, LinkOwner } from '../wire/network.js';
import {
  hearsOrigin,
  isOverdue,
  originAmong,
  originState,
  releases,
  type OriginState,
  type Witnesses,
} from './decisions.js';
import { Follower, type FollowerOwner } from './follower.js';
import type { FailOverRoom, MirrorSet } from './mirror-set.js';
import type { Mirror } from './mirror.js';
import { hintOf, idOfHint, statusOfHint, statusOfMirror } from './reports.js';
import { TakeOver, type TakeOverOwner } from './take-over.js';

const MAX_LINKS = 2 * MAX_MIRRORS;

/** What a holder must know of the node's other part, the origin of its own messages. */
export interface OwnCopies {
  /** Since when the node has had enough holders to take messages. Infinity while it has not. */
  readonly ableSince: number;
  /** How many more bytes a rebuild may send to them. */
  readonly spareBytes: number;
}

/** Holds the messages of other nodes, and delivers them while a node is absent. */
export class Holder implements FollowerOwner, TakeOverOwner, TakenOverQueues {
  takeOverCount = 0;
  movedMessages = 0;

  private readonly followers = new Set<Follower>();
  /** Each fenced mirror has one. */
  private readonly takeOvers = new Map<Mirror, TakeOver>();

  constructor(
    private readonly context: CopiesContext,
    private readonly mirrors: MirrorSet,
    private readonly hints: Hints,
    private readonly own: OwnCopies,
  ) {}

  /** Why it takes no new mirror. */
  get refusal(): string | undefined {
    const { broker, journal, clock, settings } = this.context;
    if (broker.drainOrder.phase !== 'serving') return 'it is leaving';
    const heardSince = clock.now() - settings.takeoverAfter;
    return broker.health.problem ?? journal.fault ?? this.mirrors.whyFull(heardSince);
  }

  /** The mirrors that must be replaced, or taken over, before this node's volume may go. */
  get needed(): Mirror[] {
    return this.mirrors.all.filter((one) => one.isFenced || (one.link ?? one.messages > 0));
  }

  /** The origins and other holders that it must keep an eye on. */
  get addresses(): string[] {
    return this.mirrors.all
      .flatMap(({ record }) => [record.address, ...record.claim.mirrors.map((one) => one.address)])
      .filter((address) => address !== '' && address !== this.context.address);
  }

  get hasLinks(): boolean {
    return this.followers.size > 0;
  }

  get room(): FailOverRoom {
    return this.mirrors.room;
  }

  get holdersSpareBytes(): number {
    return this.own.spareBytes;
  }

  /** Its mirrors and hints, as its peers see them. */
  get peerMirrors(): PeerMirror[] {
    const mirrors = this.greeted.map((mirror) => this.describe(mirror));
    return [...mirrors, ...this.hints.all.map(asPeerMirror)];
  }

  /** The same for people. A take-over shows on its holder, and on every node once that has gone. */
  get statuses(): MirrorStatus[] {
    const { peers, journal } = this.context;
    const isShown = ({ cause, maker }: Hint): boolean =>
      cause === 'taken-over' && (maker === journal.volumeId || peers.answersOf(maker).length === 0);
    const { greeted } = this;
    const unfinished = greeted.filter(
      (mirror) => !mirror.isDone || !this.hints.find(idOfHint(mirror)),
    );
    return [
      ...unfinished.map((mirror) => statusOfMirror(mirror, this.takeOvers.get(mirror))),
      ...this.hints.all.filter(isShown).map(statusOfHint),
    ];
  }

  accept(link: Link): LinkOwner {
    const follower = new Follower(this.context, this, link);
    if (this.followers.add(follower).size > MAX_LINKS) follower.end(`it has ${MAX_LINKS} links`);
    return follower;
  }

  async mirrorFor({ mirror: id, volume, claim }: Hello): Promise<Mirror> {
    const known = this.mirrors.find(id);
    if (known && known.volume !== volume) throw new Error('that mirror is of another volume');
    // A node that is leaving may have said that it is empty, on account of a mirror that is.
    const isLeaving = this.context.broker.drainOrder.phase !== 'serving';
    const isNew = !known || (isLeaving && !this.needed.includes(known));
    const refusal = isNew ? this.refusal : undefined;
    if (refusal !== undefined) throw new Error(refusal);
    await this.originReturned({ mirror: id, history: claim.history });
    return this.mirrors.obtain({ id, volume });
  }

  ended(follower: Follower): void {
    this.followers.delete(follower);
  }

  /** The origins then connect again, and each sends the state of its queues anew. */
  endLinks(reason: string): void {
    for (const follower of this.followers) follower.end(reason);
  }

  tick(): void {
    for (const follower of this.followers) follower.tick();
    this.mirrors.tick();
    for (const mirror of this.mirrors.all) this.review(mirror);
  }

  witnessesOf(mirror: Mirror): Witnesses {
    const { peers, address } = this.context;
    const { volume } = mirror;
    const here = [
      ...this.greeted
        .filter((one) => one !== mirror && one.volume === volume)
        .map((one) => this.describe(one)),
      ...this.hints.all.filter((one) => one.volume === volume).map(asPeerMirror),
    ].map((sibling) => ({ address, via: undefined, mirror: sibling }));
    const elsewhere = peers.mirrorsOf(volume).map(({ peer, mirror: one }) => ({
      address: peer.status.address,
      via: peer.address,
      mirror: one,
    }));
    return {
      origin: originAmong(peers.answersOf(volume), mirror),
      siblings: [...elsewhere, ...here],
    };
  }

  acknowledgedSetOf(id: string): AcknowledgedSet | undefined {
    return this.mirrors.find(id)?.acknowledgedSet ?? this.hints.find(id)?.acknowledged;
  }

  moved(count: number): void {
    this.movedMessages += count;
  }

  /** Any mirror that has a sound body gives it, fenced or not. */
  async bodies({ mirror: id, history, log }: Asked<'bodies'>): Promise<Buffer> {
    const mirror = this.mirrors.find(id);
    if (!mirror && this.mirrors.isUnreadable(id)) throw new Error('the mirror cannot be read');
    return mirror?.agreesWith(history) ? mirror.replica.bodies(log) : Buffer.alloc(0);
  }

  release({ volume, claim }: Asked<'release'>): void {
    for (const mirror of this.mirrors.all) {
      const isOpen = mirror.volume === volume && !mirror.isFenced;
      if (isOpen && releases(claim, mirror)) this.dropReleased(mirror);
    }
  }

  async originReturned({ mirror: id, history }: Omit<Asked<'return'>, 'ask'>): Promise<void> {
    const mirror = this.mirrors.find(id);
    if (mirror?.isFenced && mirror.isContinuedBy(history)) await this.callOff(mirror);
  }

  /** The origin has learnt all that the hint, or the mirror that is done, could tell it. */
  forget(id: string): void {
    const mirror = this.mirrors.find(id);
    if (mirror?.isDone) this.drop(mirror);
    this.hints.forget(id);
  }

  count(topic: string, channel: string | undefined): { depth: number; deferred: number } {
    const counts = { depth: 0, deferred: 0 };
    for (const [{ replica }, { isLeading }] of this.takeOvers) {
      const queue = isLeading ? replica.queue(topic, channel) : undefined;
      if (!queue) continue;
      const { deferred } = queue;
      counts.depth += queue.waiting - deferred;
      counts.deferred += deferred;
    }
    return counts;
  }

  async clear(how: 'delete' | 'empty', topic: string, channel: string | undefined): Promise<void> {
    const fenced = this.mirrors.all.filter(({ isFenced }) => isFenced);
    await Promise.all(fenced.map(({ replica }) => replica.clear(how, topic, channel)));
  }

  /** They go on after the next start. */
  async stopTakeOvers(): Promise<void> {
    await Promise.all([...this.takeOvers.values()].map((takeOver) => takeOver.stop()));
  }

  async close(): Promise<void> {
    this.endLinks('it is stopping');
    await this.stopTakeOvers();
    await this.mirrors.close().catch((error: unknown) => {
      this.context.logger.error({ reason: messageOf(error) }, 'cannot save a mirror');
    });
  }

  private get greeted(): Mirror[] {
    return this.mirrors.all.filter(({ isBlank }) => !isBlank);
  }

  private review(mirror: Mirror): void {
    const { context } = this;
    if (mirror.isBlank) {
      if (context.clock.now() - mirror.heardAt > context.settings.takeoverAfter) this.drop(mirror);
      return;
    }
    const witnesses = this.witnessesOf(mirror);
    const { origin, siblings } = witnesses;
    if (origin && isWorking(origin.status))
      mirror.heardAt = Math.max(mirror.heardAt, origin.askedAt);
    const state = originState(context, mirror, witnesses);
    if (!mirror.isFenced) {
      if (state.is === 'released') this.dropReleased(mirror);
      else if (state.is === 'lost') this.fence(mirror, state.reason);
      else if (state.is === 'absent' && isOverdue(context, mirror, siblings, this.own.ableSince)) {
        const silentMs = Math.round(context.clock.now() - mirror.heardAt);
        const fault = origin?.status.fault;
        this.fence(
          mirror,
          fault
            ? `the origin's disk has failed: ${fault}`
            : `the origin has been silent for ${silentMs} ms`,
        );
      }
    }
    if (mirror.isFenced) this.reviewFenced(mirror, state);
  }

  private fence(mirror: Mirror, reason: string): void {
    const { clock, logger } = this.context;
    logger.warn(
      { origin: mirror.record.address, messages: mirror.messages, reason },
      'taking over',
    );
    this.takeOverCount++;
    const at = Math.floor(clock.wall());
    mirror.update({ takeOver: { at, moved: 0, isDone: false, isProvisional: true } });
    mirror.link?.end('its mirror is being taken over');
  }

  private reviewFenced(mirror: Mirror, state: OriginState): void {
    const { context, takeOvers } = this;
    const takeOver = takeOvers.get(mirror) ?? new TakeOver(context, this, mirror);
    takeOvers.set(mirror, takeOver);
    takeOver.isOriginLost = state.is === 'lost';
    if (mirror.isDone && this.hasNothingToAdd(mirror)) {
      // The folder goes only once the hint would outlast a restart.
      this.hints.add(hintOf(context, mirror, 'taken-over')).then(() => {
        if (mirror.isDone) this.drop(mirror);
      }, ignore);
    } else if (state.is === 'working' || state.is === 'released') {
      void this.callOff(mirror);
    }
  }

  /** A mirror that lacks some bodies stays, to learn whether another holder has moved those. */
  private hasNothingToAdd(mirror: Mirror): boolean {
    const { broker, clock } = this.context;
    const isOld = clock.wall() - (mirror.record.takeOver?.at ?? 0) > MAX_ABSENCE_MS;
    const isInTheWay = broker.drainOrder.phase !== 'serving' || this.mirrors.isAtLimit;
    return mirror.messages === 0 || isOld || isInTheWay;
  }

  /** The hint keeps what was moved, as the origin's next state will take the place of the mirror's. */
  private async callOff(mirror: Mirror): Promise<void> {
    const { context, takeOvers } = this;
    const { takeOver: record } = mirror.record;
    if (mirror.isFencedForGood) return;
    const takeOver = takeOvers.get(mirror);
    await takeOver?.stop();
    if (mirror.isClosed || mirror.record.takeOver?.at !== record?.at) return;
    const hint = hintOf(context, mirror, 'called-off');
    this.hints.add(hint).catch(ignore);
    takeOvers.delete(mirror);
    mirror.update({ takeOver: undefined });
    mirror.heardAt = context.clock.now();
    context.logger.info({ origin: hint.address, moved: hint.moved }, 'a take-over is called off');
  }

  private dropReleased(mirror: Mirror): void {
    const origin = mirror.record.address;
    this.context.logger.info({ origin }, 'dropped a mirror that its origin has replaced');
    this.drop(mirror);
  }

  private drop(mirror: Mirror): void {
    if (mirror.isClosed) return;
    assert(!mirror.isFenced || mirror.isDone, 'a mirror is not dropped while it is taken over');
    void this.takeOvers.get(mirror)?.stop();
    this.takeOvers.delete(mirror);
    this.mirrors.drop(mirror);
  }

  private describe(mirror: Mirror): PeerMirror {
    const { id, volume, history, record, isFenced } = mirror;
    const messages = isFenced ? mirror.messages : undefined;
    return { id, volume, history, claim: record.claim, stance: this.stanceOf(mirror), messages };
  }

  private stanceOf(mirror: Mirror): PeerMirror['stance'] {
    const { context } = this;
    if (mirror.isDone) return 'done';
    if (context.journal.fault !== undefined) return 'stuck';
    if (!mirror.isFenced && hearsOrigin(context, mirror)) return 'hears';
    if (this.own.ableSince === Infinity) return 'stuck';
    return this.takeOvers.get(mirror)?.stance ?? 'ready';
  }
}
