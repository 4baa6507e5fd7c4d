import type { CopiesStatus } from '../../../protocol/copies.js';
import { within } from '../../../runtime/clock.js';
import { ignore } from '../../../runtime/concurrency.js';
import type { Broker } from '../broker/broker.js';
import { acknowledgedSetOf } from '../storage/replication/acknowledged-set.js';
import { parseJson } from '../storage/replication/schemas.js';
import type { StoreOptions } from '../storage/store.js';
import { TICK_MS, type CopiesContext, type CopiesSettings } from './context.js';
import { Holder } from './holder/holder.js';
import { Shelves } from './holder/shelves.js';
import { Mender } from './origin/mender.js';
import { Origin } from './origin/origin.js';
import { Rejoin } from './origin/rejoin.js';
import { Roster } from './origin/roster.js';
import { Peers, type View } from './peers.js';
import { encodeJson, question, type Card } from './wire/messages.js';
import type { Link, LinkOwner, Network } from './wire/network.js';

/** How long a start waits to learn what was taken over, and a stop for confirmations and then to say goodbye. */
const LIMIT_MS = { rejoin: 5000, confirm: 10_000, leave: 2000 };
/** A holder without peers cannot look for an origin. After a start, this is how long one has to find it. */
const BEING_FOUND_MS = 30_000;

export interface CopiesOptions {
  settings: CopiesSettings;
  broker: Broker;
  network: Network;
  /** As the node's own store got them, but with the budget of the whole node. */
  storage: StoreOptions;
}

/** A node's two parts in keeping copies: the origin of its own messages, and a holder of others'. */
export class Copies {
  private readonly context: CopiesContext;
  private readonly roster: Roster;
  private readonly origin: Origin;
  private readonly rejoin: Rejoin;
  private readonly mender: Mender;
  private readonly shelves: Shelves;
  private readonly holder: Holder;
  private cancelTick: (() => void) | undefined;
  private isClosed = false;

  /** It must be made before the node takes any message. */
  constructor({ settings, broker, network, storage }: CopiesOptions) {
    const { clock, logger } = storage;
    const { store } = broker;
    const peers = new Peers(network, clock, store.catalog.node.volumeId);
    const context = { settings, broker, clock, logger, network, peers, address: '' };
    this.context = context;
    this.roster = new Roster(store);
    this.origin = new Origin(context, this.roster);
    this.rejoin = new Rejoin(context, this.roster);
    this.mender = new Mender(context, this.roster);
    this.shelves = new Shelves(store, storage);
    this.holder = new Holder(context, this.shelves, () => this.origin.ableSince);
    store.volume.mend = this.mender.mend.bind(this.mender);
    broker.onCleared = this.holder.cleared.bind(this.holder);
  }

  /** Whether it has anything to do. Without that, it sets no timer and calls no peer. */
  get isActive(): boolean {
    const { context, roster, shelves, holder } = this;
    const count = roster.records.length + shelves.mirrors.length;
    return context.settings.copies > 1 || count > 0 || holder.hasLinks || shelves.hasChores;
  }

  /** How many mirrors keep this node's volume from being given up. */
  get neededMirrors(): number {
    return this.holder.needed.length + this.shelves.shutCount;
  }

  /** Why publishers should go elsewhere. */
  get whyNotReady(): string | undefined {
    const { hasBeenAble, relay } = this.origin;
    if (relay.refusal) return relay.refusal.message;
    // While a holder is being replaced, publishes only pause.
    return hasBeenAble ? undefined : 'waiting for its holders';
  }

  get status(): CopiesStatus {
    const { origin, context } = this;
    return {
      volume: context.broker.store.catalog.node.volumeId,
      copies: context.settings.copies,
      min_copies: context.settings.minCopies,
      complete_copies: origin.completeCopies,
      refusal: origin.relay.refusal?.message,
      holders: origin.holders,
      mirrors: this.shelves.mirrors.filter(({ isBlank }) => !isBlank).map(({ status }) => status),
      passed_over: origin.passedOver,
    };
  }

  get counts(): { takeOvers: number; movedMessages: number; mendedBatches: number } {
    const { takeOvers, movedMessages } = this.holder;
    return { takeOvers, movedMessages, mendedBatches: this.mender.mendedBatches };
  }

  /** Opens the mirrors, and learns what was taken over. Call it before any message is delivered. */
  async open(): Promise<void> {
    const { peers, clock } = this.context;
    await this.shelves.openAll();
    if (this.roster.records.length === 0) return;
    const learnt = peers.lookAround(this.addresses, true).then(() => this.rejoin.run());
    await within(clock, LIMIT_MS.rejoin, learnt);
  }

  /** `address` is where other nodes reach this one. */
  start(address: string): void {
    const { context, origin } = this;
    context.address = address;
    const { settings, network, clock } = context;
    const isBlind = settings.copies === 1 && network.addresses().length === 0;
    const silentFrom = clock.now() + (isBlind ? BEING_FOUND_MS : 0);
    for (const mirror of this.shelves.mirrors) mirror.heardAt = silentFrom;
    for (const view of context.peers.all) this.warnOfMixUp(view);
    context.peers.onNews = (view) => {
      this.warnOfMixUp(view);
      origin.reviewSoon();
    };
    this.tick();
  }

  /** Answers `POST /mirror`. Throws `BadPeerDataError` on a question that is malformed. */
  async answer(bytes: Buffer): Promise<Buffer> {
    const { holder, roster } = this;
    const { catalog } = this.context.broker.store;
    const asked = parseJson(question, bytes);
    if (this.context.address === '' || this.isClosed) throw new Error('it is starting or stopping');
    if (asked.ask === 'card') return encodeJson(this.card);
    if (asked.ask === 'bodies') return holder.bodies(asked);
    if (asked.ask === 'release') holder.release(asked);
    if (asked.ask === 'forget') holder.forget(asked.mirror);
    if (asked.ask !== 'outline') return Buffer.alloc(0);
    const isOwn = asked.mirror === undefined && asked.volume === catalog.node.volumeId;
    const outline = isOwn
      ? acknowledgedSetOf(catalog, roster.history)
      : holder.outlineOf(asked.mirror ?? '');
    return outline ? encodeJson(outline) : Buffer.alloc(0);
  }

  /** Takes a link from an origin. */
  accept(link: Link): LinkOwner {
    const owner = this.holder.accept(link);
    if (this.context.address === '' || this.isClosed) owner.closed('it is starting or stopping');
    else this.tickLater();
    return owner;
  }

  /**
   * Call when the node takes no more messages, and before its store is closed. `underWay` is the work
   * that may still wait for the holders. It is refused if they take too long.
   */
  async close(underWay: Promise<unknown>): Promise<void> {
    const { origin, holder, context } = this;
    await within(context.clock, LIMIT_MS.confirm, underWay);
    await within(context.clock, LIMIT_MS.leave, origin.leave());
    this.isClosed = true;
    this.cancelTick?.();
    origin.close();
    await holder.close();
  }

  private get addresses(): string[] {
    return [...this.roster.records.map(({ address }) => address), ...this.holder.addresses];
  }

  private get card(): Card {
    const { settings, broker, address } = this.context;
    const { zone, machine } = settings;
    const { refusal, cards: mirrors } = this.holder;
    const volume = broker.store.catalog.node.volumeId;
    const { claim } = this.roster;
    return { volume, address, zone, machine, claim, refusal: refusal?.slice(0, 1000), mirrors };
  }

  /** A peer that shares only one of the two with this node is not this node. */
  private warnOfMixUp({ address: peer, card }: View): void {
    const { broker, address, logger } = this.context;
    const hasVolume = card?.volume === broker.store.catalog.node.volumeId;
    if (hasVolume === (card?.address === address)) return;
    const shared = hasVolume ? 'a copy of the same data directory' : 'the same broadcast address';
    logger.warn({ peer }, `another node has ${shared}, so messages may come twice`);
  }

  private tick(): void {
    const { origin, holder, context } = this;
    this.cancelTick = undefined;
    origin.tick();
    holder.tick();
    if (!this.isActive) return;
    this.tickLater();
    context.peers.lookAround(this.addresses, origin.ableSince === Infinity).catch(ignore);
    void this.rejoin.run();
  }

  private tickLater(): void {
    this.cancelTick ??= this.context.clock.after(TICK_MS, () => {
      this.tick();
    });
  }
}
