import type { Clock } from '../../../runtime/clock.js';
import { messageOf } from '../../../runtime/errors.js';
import {
  acknowledgedSet,
  parseJson,
  type AcknowledgedSet,
} from '../storage/replication/schemas.js';
import { card, encodeJson, type Card, type Question } from './wire/messages.js';
import type { Network } from './wire/network.js';

const CARD_TIMEOUT_MS = 1500;
const ANSWER_TIMEOUT_MS = 15_000;
/** A large cluster asks less often, so that a node answers about 20 peers a second. */
const INTERVAL_MS = { least: 1000, perPeer: 50, hurried: 250 };

/** The last answer from one address. */
export interface View {
  address: string;
  /** When the question was sent. Whatever happened before that is in the answer. */
  askedAt: number;
  card?: Card;
  /** Why there is no card. */
  reason?: string;
}

export type Seen = View & { card: Card };

/** Asks every peer for its card, again and again. It decides nothing. */
export class Peers {
  /** Called when an address begins or ceases to answer, or another volume answers there. */
  onNews: ((view: View) => void) | undefined;

  private readonly views = new Map<string, View>();
  private readonly asking = new Set<string>();

  constructor(
    private readonly network: Network,
    private readonly clock: Clock,
    private readonly ownVolume: string,
  ) {}

  get all(): View[] {
    return [...this.views.values()];
  }

  /** The other nodes that answered last time, each once, though it may have several addresses. */
  get inReach(): Seen[] {
    const seen = new Map<string, Seen>();
    for (const view of this.views.values()) {
      const volume = view.card?.volume ?? this.ownVolume;
      if (view.askedAt > (seen.get(volume)?.askedAt ?? -Infinity)) seen.set(volume, view as Seen);
    }
    seen.delete(this.ownVolume);
    return [...seen.values()];
  }

  /** Newest first. They are of one node, unless its data directory was copied to another. */
  answersOf(volume: string): Seen[] {
    return this.all
      .filter((view): view is Seen => view.card?.volume === volume)
      .sort((a, b) => b.askedAt - a.askedAt);
  }

  get outOfReach(): { address: string; reason: string }[] {
    return this.all.flatMap(({ address, reason }) =>
      reason === undefined ? [] : { address, reason },
    );
  }

  /** Some peer has not had its chance to answer yet, as just after a start. */
  get isFirstLookPending(): boolean {
    return this.views.size === 0 || this.all.some(({ askedAt }) => askedAt === -Infinity);
  }

  /** Whether every peer was asked at `time` or later, and not long ago, and has had its time. */
  knowsAllSince(time: number): boolean {
    const lately = this.clock.now() - this.intervalMs - 2 * CARD_TIMEOUT_MS;
    return this.all.every(({ askedAt }) => askedAt >= Math.max(time, lately));
  }

  /**
   * Asks those whose turn it is, among the configured addresses and `onRecord`, the nodes that the
   * data directory names. Resolves when they have answered, or failed to.
   */
  async lookAround(onRecord: readonly string[], isHurried: boolean): Promise<void> {
    const { views, clock } = this;
    const configured = new Set(this.network.addresses());
    const found = new Set([...configured].map((address) => views.get(address)?.card?.address));
    const addresses = new Set([...configured, ...onRecord.filter((one) => !found.has(one))]);
    for (const address of views.keys()) if (!addresses.has(address)) views.delete(address);
    const restMs = this.intervalMs * (isHurried ? INTERVAL_MS.hurried / INTERVAL_MS.least : 1);
    const asked: Promise<void>[] = [];
    for (const address of addresses) {
      const view = views.get(address) ?? { address, askedAt: -Infinity };
      views.set(address, view);
      const isDue = clock.now() - view.askedAt >= restMs && !this.asking.has(address);
      if (isDue) asked.push(this.look(address));
    }
    await Promise.all(asked);
  }

  ask(address: string, question: Question, timeoutMs = ANSWER_TIMEOUT_MS): Promise<Buffer> {
    return this.network.ask(address, encodeJson(question), timeoutMs);
  }

  /** Undefined if the node cannot vouch for one. */
  async outlineOf(
    address: string,
    volume: string,
    mirror?: string,
  ): Promise<AcknowledgedSet | undefined> {
    const answer = await this.ask(address, { ask: 'outline', volume, mirror });
    return answer.length > 0 ? parseJson(acknowledgedSet, answer) : undefined;
  }

  private get intervalMs(): number {
    return Math.max(INTERVAL_MS.least, this.views.size * INTERVAL_MS.perPeer);
  }

  private async look(address: string): Promise<void> {
    const view: View = { address, askedAt: this.clock.now() };
    this.asking.add(address);
    try {
      view.card = parseJson(card, await this.ask(address, { ask: 'card' }, CARD_TIMEOUT_MS));
    } catch (error) {
      view.reason = messageOf(error);
    }
    this.asking.delete(address);
    const before = this.views.get(address);
    if (!before) return;
    this.views.set(address, view);
    if (before.card?.volume !== view.card?.volume) this.onNews?.(view);
  }
}
