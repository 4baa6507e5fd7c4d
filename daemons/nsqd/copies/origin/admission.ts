import type { CopiesStatus } from '../../../../protocol/copies.js';
import type { CopiesContext } from '../context.js';
import { TooFewCopiesError } from '../errors.js';
import type { Relay } from './relay.js';
import type { ReplicaSet } from './replica-set.js';

/** How long publishes wait while there are too few holders: with none in sight, and with one. */
const PATIENCE_MS = { hopeless: 1000, hopeful: 10_000 };
const MAX_REASONS_SHOWN = 4;

/** Decides whether publishes are taken, wait or are refused, by the holders that are in reach. */
export class Admission {
  /** Since when there have been enough holders to take publishes. Infinity while there are not. */
  ableSince = Infinity;
  hasBeenAble = false;
  private shortSince = Infinity;

  constructor(
    private readonly context: CopiesContext,
    private readonly relay: Relay,
    private readonly replicas: ReplicaSet,
  ) {}

  /** `passedOver` says why each peer is no holder. */
  review(passedOver: () => CopiesStatus['passed_over']): void {
    const { relay, replicas } = this;
    const { settings, clock, logger, peers } = this.context;
    const now = clock.now();
    const inReach = 1 + [...relay.feeds].filter(({ isJoined }) => isJoined).length;
    if (inReach >= settings.minCopies) {
      if (relay.refusal) logger.info('there are enough holders again');
      // A take-over waits until every peer has been asked since.
      if (this.ableSince === Infinity) void peers.refresh();
      [relay.refusal, this.shortSince] = [undefined, Infinity];
      [this.ableSince, this.hasBeenAble] = [Math.min(this.ableSince, now), true];
      return;
    }
    [this.ableSince, this.shortSince] = [Infinity, Math.min(this.shortSince, now)];
    // After a stall of this process, what it knows of its peers is out of date.
    const isInformed = !peers.isFirstProbePending && peers.knowsAllSince(-Infinity);
    const isHopeful =
      1 + relay.feeds.size >= settings.minCopies || !replicas.isSaved || !isInformed;
    const patienceMs = isHopeful ? PATIENCE_MS.hopeful : PATIENCE_MS.hopeless;
    if (!relay.refusal && now - this.shortSince < patienceMs) return;
    const reasons = passedOver()
      .slice(0, MAX_REASONS_SHOWN)
      .map(({ address, reason }) => `; ${address}: ${reason}`);
    const shortage = `too few copies: ${inReach} of the ${settings.minCopies} nodes that --min-copies asks for`;
    const refusal = new TooFewCopiesError(`${shortage} are in reach${reasons.join('')}`);
    if (!relay.refusal) logger.error({ reason: refusal.message }, 'publishes are refused');
    relay.refuseAll((relay.refusal = refusal));
  }
}
