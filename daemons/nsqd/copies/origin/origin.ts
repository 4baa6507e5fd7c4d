import type { CopiesStatus, HolderStatus } from '../../../../protocol/copies.js';
import { assert } from '../../../../runtime/assert.js';
import { ignore } from '../../../../runtime/concurrency.js';
import type { HolderRecord } from '../../storage/replication/index.js';
import type { CopiesContext } from '../context.js';
import { TooFewCopiesError } from '../errors.js';
import type { OwnCopies } from '../holder/holder.js';
import { isWorking, type Peer } from '../peers.js';
import { MAX_MIRRORS } from '../wire/messages.js';
import { Admission } from './admission.js';
import { Feed, type FeedOwner } from './feed.js';
import { HolderProgress } from './holder-progress.js';
import { chooseHolders } from './placement.js';
import { Relay } from './relay.js';
import type { ReplicaSet } from './replica-set.js';

/** Besides those that it wants, it keeps up to this many until they are complete. */
const SPARE_FEEDS = 2;
const TWIN = "its data directory and this node's are copies of one";
const REPLACED = 'another holder has taken its place';

/**
 * Keeps this node's messages on enough holders. A holder is added and caught up before another is
 * dropped. One that only stands in for an absent holder gets the new messages, and no large backlog.
 */
export class Origin implements FeedOwner, OwnCopies {
  readonly relay: Relay;

  private readonly admission: Admission;
  /** By volume. */
  private readonly progress = new Map<string, HolderProgress>();
  private isReviewDue = false;
  private isReleasing = false;
  private isClosed = false;

  constructor(
    private readonly context: CopiesContext,
    private readonly replicas: ReplicaSet,
  ) {
    this.relay = new Relay(context);
    this.admission = new Admission(context, this.relay, replicas);
    if (context.settings.copies > 1) context.journal.subscribe(this.relay);
  }

  get ableSince(): number {
    return this.admission.ableSince;
  }

  get hasBeenAble(): boolean {
    return this.admission.hasBeenAble;
  }

  get spareBytes(): number {
    return Math.min(...[...this.relay.feeds].map(({ spareBytes }) => spareBytes));
  }

  /** The nodes in reach that have all its messages, itself included. */
  get completeCopies(): number {
    const { relay } = this;
    return 1 + [...relay.feeds].filter((feed) => relay.hasAll(feed)).length;
  }

  /** Whether some mirror of this volume does not know how far it has got. */
  get hasStaleMirrors(): boolean {
    const { records, former } = this.replicas;
    return former.length > 0 || records.some(({ volume }) => !this.feedOf(volume)?.isJoined);
  }

  get holders(): HolderStatus[] {
    return this.replicas.records.map(({ address, volume, zone, machine }) => {
      const { feed, reason = 'it has not answered' } = this.progress.get(volume) ?? {};
      const hasAll = feed && this.relay.hasAll(feed);
      const state = hasAll ? 'complete' : feed?.isJoined ? 'catching-up' : 'away';
      const figures = {
        missing_messages: feed?.backfill.missing ?? 0,
        lag_ms: Math.round(feed?.lagMs ?? 0),
        waiting: feed?.backfill.waiting,
      };
      const why = state === 'away' && { reason: feed ? 'it is being connected' : reason };
      return { address, volume, zone, machine, state, ...figures, ...why };
    });
  }

  get passedOver(): CopiesStatus['passed_over'] {
    const { peers, journal, address } = this.context;
    const twins = peers
      .answersOf(journal.volumeId)
      .flatMap(({ status }) =>
        status.address === address ? [] : { address: status.address, reason: TWIN },
      );
    const unwilling = peers.inReach.flatMap(({ status }) => {
      const progress = this.progress.get(status.volume);
      const slowness = progress?.isSlow ? 'it is slow' : undefined;
      const reason = status.refusal ?? progress?.reason ?? slowness;
      return reason === undefined ? [] : { address: status.address, reason };
    });
    return [...twins, ...unwilling, ...peers.outOfReach];
  }

  tick(): void {
    for (const feed of this.relay.feeds) feed.tick();
    if (!this.isClosed) this.replicas.prune();
    this.review();
  }

  reviewSoon(): void {
    if (this.isReviewDue) return;
    this.isReviewDue = true;
    this.context.clock.endOfTurn(() => {
      this.isReviewDue = false;
      this.review();
    });
  }

  /** It then connects again, and sends each holder the state of its queues anew. */
  endLinks(reason: string): void {
    for (const feed of this.relay.feeds) feed.end(reason);
  }

  /** Tells the holders how far it has got, and that it means to return or needs them no more. */
  async leave(): Promise<void> {
    const { broker, journal } = this.context;
    this.isClosed = true;
    if (this.relay.feeds.size === 0) return;
    await journal.saveProgress('written').catch(ignore);
    const isSealed = broker.drainOrder.phase === 'sealed';
    if (!isSealed) for (const feed of this.relay.feeds) feed.say({ say: 'goodbye' });
    await this.relay.caughtUp();
    if (!isSealed || broker.unfinished > 0) return;
    // First, so that nothing can be confirmed into a mirror that is about to go.
    this.close();
    await this.release(this.replicas.records.map(({ id }) => id));
  }

  close(): void {
    const { relay } = this;
    this.isClosed = true;
    relay.refuseAll((relay.refusal = new TooFewCopiesError('this node is stopping')));
    this.endLinks('this node is stopping');
  }

  welcomed({ mirror }: Feed): void {
    this.replicas.noteFollowing(mirror);
    // The state is taken with the next write.
    this.context.journal.nextWrite();
  }

  confirmed(): void {
    this.relay.settle();
  }

  advanced(): void {
    this.reviewSoon();
  }

  ended(feed: Feed, reason: string, isFinal: boolean): void {
    this.relay.feeds.delete(feed);
    for (const [volume, progress] of this.progress) {
      if (progress.feed !== feed) continue;
      if (reason !== progress.reason && reason !== REPLACED && !this.isClosed) {
        const holder = this.replicas.recordOf(volume)?.address;
        this.context.logger.warn({ holder, reason }, 'lost a holder');
      }
      progress.linkEnded(reason === REPLACED ? undefined : reason, isFinal);
      if (isFinal) void this.release([feed.mirror]);
    }
    this.reviewSoon();
  }

  private review(): void {
    if (this.isClosed) return;
    const { relay, replicas } = this;
    const { settings, peers, journal, address } = this.context;
    const wanted = settings.copies - 1;
    for (const { volume } of replicas.records) {
      const works = peers.answersOf(volume).some(({ status }) => isWorking(status));
      this.progressOf(volume).update(works, relay.ownWaitMs);
    }
    relay.slow = new Set(
      [...this.progress.values()].flatMap(({ feed, isSlow }) => (feed && isSlow ? feed : [])),
    );

    const usable = peers.inReach.filter(
      ({ status }) => isWorking(status) && !this.progress.get(status.volume)?.isResting,
    );
    const candidates = usable
      .filter(({ status }) => status.refusal === undefined)
      .map((peer) => ({ ...peer.status, peer, isUnfit: this.isUnfit(peer.status.volume) }));
    const own = { ...settings, address };
    const acting = chooseHolders(own, candidates, wanted);
    const complete = acting.flatMap(({ volume }) => {
      const feed = this.feedOf(volume);
      return feed?.isComplete ? feed : [];
    });
    if (complete.length === wanted) {
      void this.releaseAllBut(complete);
    } else if (!journal.failure && journal.fault === undefined) {
      const onRecord = usable.filter(({ status }) => replicas.recordOf(status.volume));
      for (const { peer } of acting) this.connect(peer, wanted + SPARE_FEEDS + wanted);
      for (const peer of onRecord) this.connect(peer, wanted + SPARE_FEEDS);
    }

    // The holders that it would choose if those that are expected back were here.
    const expected = replicas.records.filter((record) => this.isExpected(record));
    const others = candidates.filter(({ volume }) =>
      expected.every((one) => one.volume !== volume),
    );
    const asIfWell = expected.map((record) => ({
      ...record,
      isUnfit: this.feedOf(record.volume)?.lacksRoom === true,
    }));
    const lasting = chooseHolders(own, [...asIfWell, ...others], wanted);
    for (const [volume, { feed }] of this.progress) {
      feed?.update(
        peers.answersOf(volume)[0],
        lasting.every((one) => one.volume !== volume),
      );
    }
    this.admission.review(() => this.passedOver);
    relay.settle();
  }

  private isUnfit(volume: string): boolean {
    const { isSlow = false, feed } = this.progress.get(volume) ?? {};
    return isSlow || feed?.lacksRoom === true;
  }

  /** A holder is here, or is expected back for a while, unless it refuses or is gone. */
  private isExpected(record: HolderRecord): boolean {
    const { peers, settings } = this.context;
    const { absentMs } = this.progressOf(record.volume);
    const status = peers.answersOf(record.volume)[0]?.status;
    const refuses = status !== undefined && isWorking(status) && status.refusal !== undefined;
    return absentMs < settings.rebuildAfter && !refuses && !peers.isGone(record);
  }

  private connect({ status, address: via }: Peer, mostFeeds: number): void {
    const { context, replicas, relay } = this;
    const progress = this.progressOf(status.volume);
    if (progress.feed ?? relay.feeds.size >= mostFeeds) return;
    const record = replicas.recordOf(status.volume);
    if (!record) {
      if (replicas.records.length >= MAX_MIRRORS) return;
      replicas.add(status);
      progress.added();
      this.announce();
      context.journal.saveProgress('synced').then(() => {
        this.reviewSoon();
      }, ignore);
    } else if (replicas.isSaved) {
      progress.feed = new Feed(context, this, { mirror: record.id, via, list: replicas.list });
      progress.feedsMade++;
      relay.feeds.add(progress.feed);
    }
  }

  /** The others go only once those that stay have all that the others ever confirmed. */
  private async releaseAllBut(staying: readonly Feed[]): Promise<void> {
    const leaving = this.replicas.records
      .map(({ id, volume }) => ({ id, progress: this.progressOf(volume) }))
      .filter(({ progress: { feed } }) => !feed || !staying.includes(feed))
      .map((one) => ({ ...one, feedsMade: one.progress.feedsMade }));
    if (leaving.length === 0 || this.isReleasing) return;
    this.isReleasing = true;
    for (const { progress } of leaving) progress.feed?.end(REPLACED);
    const syncs = await Promise.allSettled(staying.map((feed) => feed.sendAndSync()));
    this.isReleasing = false;
    const isSafe = syncs.every(({ status }) => status === 'fulfilled');
    if (!isSafe || this.isClosed || staying.some(({ isComplete }) => !isComplete)) return;
    const idle = leaving.filter(({ progress, feedsMade }) => progress.feedsMade === feedsMade);
    await this.release(idle.map(({ id }) => id));
  }

  /** Resolves once the holders of these mirrors have been told, or have failed to answer. */
  private async release(ids: readonly string[]): Promise<void> {
    const { replicas } = this;
    const { peers, journal } = this.context;
    const isFed = [...this.relay.feeds].some(({ mirror }) => ids.includes(mirror));
    assert(!isFed, 'a mirror that can still confirm messages is not released');
    const released = replicas.records.filter(({ id }) => ids.includes(id));
    replicas.remove(ids);
    this.announce();
    // This node may be gone, or at another address, before they next ask for its status.
    const news = { volume: journal.volumeId, claim: replicas.list };
    const told = released.map(({ volume, address }) =>
      peers.ask(peers.answersOf(volume)[0]?.address ?? address, { ask: 'release', ...news }),
    );
    for (const [volume, { feed }] of this.progress) {
      const isKnown = replicas.recordOf(volume) ?? peers.answersOf(volume).length > 0;
      if (!feed && !isKnown) this.progress.delete(volume);
    }
    await Promise.allSettled(told);
  }

  private announce(): void {
    for (const feed of this.relay.feeds) feed.say({ say: 'claim', claim: this.replicas.list });
  }

  private feedOf(volume: string): Feed | undefined {
    return this.progress.get(volume)?.feed;
  }

  private progressOf(volume: string): HolderProgress {
    const progress = this.progress.get(volume) ?? new HolderProgress(this.context.clock);
    this.progress.set(volume, progress);
    return progress;
  }
}
