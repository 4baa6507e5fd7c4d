import { within } from '../../../../runtime/clock.js';
import { SharedRuns } from '../../../../runtime/concurrency.js';
import { messageOf } from '../../../../runtime/errors.js';
import { SILENCE_MS, type CopiesContext } from '../context.js';
import type { MirrorOnPeer, Peer } from '../peers.js';
import type { PeerMirror } from '../wire/messages.js';
import type { ReplicaSet } from './replica-set.js';

/** How long a node that has been away delivers nothing, to learn what was taken over meanwhile. */
const CATCH_UP_MS = 5000;

/**
 * Keeps this node from delivering what its holders have taken over. It delivers under a lease that
 * each tick renews, so a process that was frozen finds the lease expired, and asks its holders first.
 */
export class Rejoin {
  /** By mirror or hint, what it still owed when it was last asked. */
  private learnt = new Map<string, number | undefined>();
  private readonly learning = new SharedRuns(() => this.learnFromAll());
  private isLearning = false;
  private isCatchingUp = false;
  private isDismissing = false;

  constructor(
    private readonly context: CopiesContext,
    private readonly replicas: ReplicaSet,
  ) {}

  tick(): void {
    const { broker, clock, journal } = this.context;
    const { lease } = broker;
    if (!this.isLearning) void this.learning.run();
    if (this.isCatchingUp) return;
    if (this.replicas.records.length === 0) this.renewLease();
    else if (journal.fault !== undefined && this.beingTakenOver.length > 0) lease.revoke();
    else if (lease.isHeldAt(clock.now())) this.renewLease();
    else void this.catchUp();
  }

  /** Calls off the take-overs of this volume and learns what they have moved, within a limit. */
  async catchUp(): Promise<void> {
    this.isCatchingUp = true;
    await within(this.context.clock, CATCH_UP_MS, this.callOffAndLearn());
    this.isCatchingUp = false;
    this.renewLease();
  }

  /** Nobody takes over from a node without holders, and it may have no more ticks to renew a lease. */
  private renewLease(): void {
    const { broker, clock } = this.context;
    broker.lease.renew(this.replicas.records.length === 0 ? Infinity : clock.now() + SILENCE_MS);
  }

  /** The mirrors of this volume whose messages a holder delivers, or is about to. */
  private get beingTakenOver(): MirrorOnPeer[] {
    return this.fenced.filter(({ mirror }) => ['ready', 'moving'].includes(mirror.stance));
  }

  /** Those that are fenced, and the hints. */
  private get fenced(): MirrorOnPeer[] {
    const { peers, journal } = this.context;
    return peers.mirrorsOf(journal.volumeId).filter(({ mirror }) => mirror.messages !== undefined);
  }

  private async callOffAndLearn(): Promise<void> {
    const { peers, journal } = this.context;
    await peers.refresh();
    const open = this.fenced.filter(({ mirror }) => mirror.stance !== 'done');
    if (journal.fault === undefined) {
      const { history } = journal;
      await Promise.allSettled(
        open.map(({ peer, mirror }) =>
          peers.ask(peer.address, { ask: 'return', mirror: mirror.id, history }),
        ),
      );
      await peers.refresh(open.map(({ peer }) => peer.address));
    }
    await this.learning.run();
  }

  /** It never rejects. */
  private async learnFromAll(): Promise<void> {
    const { logger } = this.context;
    const { fenced } = this;
    const learnt = new Map<string, number | undefined>();
    this.isLearning = true;
    for (const { peer, mirror } of fenced) {
      const isKnown = [learnt, this.learnt].some((one) => one.get(mirror.id) === mirror.messages);
      try {
        if (!isKnown) await this.learn(peer, mirror);
        learnt.set(mirror.id, mirror.messages);
      } catch (error) {
        const fields = { holder: peer.status.address, reason: messageOf(error) };
        logger.warn(fields, 'cannot ask a holder what it took over');
      }
    }
    this.learnt = learnt;
    // A holder that is still at work needs the hints of the others.
    if (fenced.length > 0 && fenced.every(({ mirror }) => mirror.stance === 'done')) {
      void this.dismiss(fenced.filter(({ mirror }) => learnt.has(mirror.id)));
    }
    this.isLearning = false;
  }

  private async learn({ address, status }: Peer, mirror: PeerMirror): Promise<void> {
    const { peers, journal, logger } = this.context;
    const set = await peers.acknowledgedSetOf(address, mirror);
    const skipped = set ? await journal.dropAcknowledged(set) : 0;
    if (skipped === 0) return;
    logger.info({ holder: status.address, skipped }, 'skipped messages that were taken over');
  }

  /** Has hints forgotten, once this volume has saved what they told it. It never rejects. */
  private async dismiss(hints: MirrorOnPeer[]): Promise<void> {
    const { peers, journal, broker } = this.context;
    // A volume that is leaving will not be there to tell a holder that returns.
    const isStaying = broker.drainOrder.phase === 'serving';
    if (this.isDismissing || !isStaying || journal.fault !== undefined || journal.failure) return;
    this.isDismissing = true;
    try {
      await journal.saveProgress('synced');
      await Promise.allSettled(
        hints.map(({ peer, mirror }) =>
          peers.ask(peer.address, { ask: 'forget', mirror: mirror.id }),
        ),
      );
      await peers.refresh(hints.map(({ peer }) => peer.address));
    } catch {
      // The journal has reported its failure.
    }
    this.isDismissing = false;
  }
}
