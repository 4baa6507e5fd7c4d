// Copies keep a node's messages on other nodes, with no leader and no election. Every node is the
// origin of its own messages, and a holder of others'. docs/copies.md has the protocol.
//
// An origin streams its journal to its holders, and `OK` waits for them. A holder keeps each stream
// in a mirror. When an origin is absent, the holder fences the mirror and takes over: it moves
// messages to its own queues, at first only as consumers ask for them. If the origin returns, the
// take-over is called off, and the mirror follows again. Otherwise the rest is moved in a rebuild.
// Either way the take-over leaves a hint, which tells the nodes that were absent what to skip.
//
// The invariants:
// - A mirror either follows a link or is fenced. A fenced mirror confirms nothing.
// - A message counts as moved only once it has its copies in its new place.
// - A mirror is dropped only when its origin has released it, or when it has been taken over.
// - What a node has lost to damage is never in its acknowledged set.
import type { CopiesStatus } from '../../../protocol/copies.js';
import { within } from '../../../runtime/clock.js';
import { WallClockWatch } from '../../../runtime/wall-clock-watch.js';
import type { Broker } from '../broker/broker.js';
import type { Duties } from '../drain/drain.js';
import { JournalSource, parseJson, type StoreOptions } from '../storage/replication/index.js';
import { TICK_MS, type CopiesContext, type CopiesSettings } from './context.js';
import { Hints } from './hints.js';
import { Holder } from './holder/holder.js';
import { MirrorSet } from './holder/mirror-set.js';
import { Departure } from './origin/departure.js';
import { Origin } from './origin/origin.js';
import { Rejoin } from './origin/rejoin.js';
import { Repairer } from './origin/repairer.js';
import { ReplicaSet } from './origin/replica-set.js';
import { Peers, type Probe } from './peers.js';
import {
  asText,
  encodeJson,
  PROTOCOL_VERSION,
  question,
  type Hint,
  type PeerStatus,
} from './wire/messages.js';
import type { Link, LinkOwner, Network } from './wire/network.js';

/** How long a stop waits for confirmations, and then to say goodbye. */
const LIMIT_MS = { confirm: 10_000, leave: 2000 };
/** A holder without peers cannot look for an origin. After a start, this is how long one has to find it. */
const BEING_FOUND_MS = 30_000;

export interface CopiesOptions {
  settings: CopiesSettings;
  broker: Broker;
  network: Network;
  /** As the node's own store got them, but with the budget of the whole node. */
  storage: StoreOptions;
}

/** A node's two parts in keeping copies. */
export class Copies {
  private readonly context: CopiesContext;
  private readonly replicas: ReplicaSet;
  private readonly origin: Origin;
  private readonly rejoin: Rejoin;
  private readonly repairer: Repairer;
  private readonly departure: Departure;
  private readonly hints: Hints;
  private readonly mirrors: MirrorSet;
  private readonly holder: Holder;
  private readonly wallClock: WallClockWatch;
  private cancelTick: (() => void) | undefined;
  private isClosed = false;

  /** It must be made before the node takes any message. */
  constructor({ settings, broker, network, storage }: CopiesOptions) {
    const { clock, logger } = storage;
    const journal = new JournalSource(broker.store);
    const peers = new Peers(network, clock, journal.volumeId);
    const context = { settings, broker, journal, clock, logger, network, peers, address: '' };
    this.context = context;
    this.replicas = new ReplicaSet(context);
    this.origin = new Origin(context, this.replicas);
    this.rejoin = new Rejoin(context, this.replicas);
    this.repairer = new Repairer(context, this.replicas);
    this.hints = new Hints(context, storage);
    this.departure = new Departure(context, this.origin, this.replicas, this.hints);
    this.mirrors = new MirrorSet(context, storage);
    this.holder = new Holder(context, this.mirrors, this.hints, this.origin);
    this.wallClock = new WallClockWatch(clock);
    journal.repairWith((damaged) => this.repairer.repair(damaged));
    broker.include(this.holder);
  }

  /** Whether it has anything to do. Without that, it sets no timer and calls no peer. */
  get isActive(): boolean {
    const { context, replicas, mirrors, hints, holder } = this;
    const isOrigin = context.settings.copies > 1 || replicas.records.length > 0;
    return isOrigin || holder.hasLinks || !mirrors.isEmpty || !hints.isEmpty;
  }

  /** What keeps this node's volume from being given up, besides its own messages. */
  get duties(): Duties {
    const { holder, mirrors, departure, hints } = this;
    return {
      mirrors: holder.needed.length + mirrors.unreadableCount,
      hasNews: this.isActive && (departure.isPending || hints.hasUnshared),
    };
  }

  /** Why publishers should go elsewhere. */
  get whyNotReady(): string | undefined {
    const { hasBeenAble, relay } = this.origin;
    const { fault } = this.context.journal;
    if (fault !== undefined) return `NOK - ${fault}`;
    if (relay.refusal) return relay.refusal.message;
    // While a holder is being replaced, publishes only pause.
    return hasBeenAble ? undefined : 'waiting for its holders';
  }

  get status(): CopiesStatus {
    const { origin, context } = this;
    return {
      volume: context.journal.volumeId,
      copies: context.settings.copies,
      min_copies: context.settings.minCopies,
      complete_copies: origin.completeCopies,
      refusal: origin.relay.refusal?.message,
      holders: origin.holders,
      mirrors: this.holder.statuses,
      passed_over: origin.passedOver,
    };
  }

  get counts(): { takeOvers: number; movedMessages: number; repairedBatches: number } {
    const { takeOverCount: takeOvers, movedMessages } = this.holder;
    return { takeOvers, movedMessages, repairedBatches: this.repairer.repairedBatches };
  }

  /** Opens the mirrors, and learns what was taken over. Call it before any message is delivered. */
  async open(): Promise<void> {
    const { peers, broker } = this.context;
    await this.hints.load(broker.store.initialNames);
    await this.mirrors.openAll();
    if (this.replicas.records.length === 0) return;
    peers.track(this.addresses);
    await this.rejoin.catchUp();
  }

  /** `address` is where other nodes reach this one. */
  start(address: string): void {
    const { context, origin } = this;
    context.address = address;
    const { settings, network, clock } = context;
    const isBlind = settings.copies === 1 && network.addresses().length === 0;
    const silentFrom = clock.now() + (isBlind ? BEING_FOUND_MS : 0);
    for (const mirror of this.mirrors.all) mirror.heardAt = silentFrom;
    for (const probe of context.peers.all) this.warnOfMixUp(probe);
    context.peers.onChange = (probe) => {
      this.warnOfMixUp(probe);
      origin.reviewSoon();
    };
    this.tick();
  }

  /** Takes someone's word that a volume is gone for good, so that nothing waits for its return. */
  declareGone(volume: string): void {
    this.context.logger.info({ volume }, 'a volume was declared gone');
    this.context.peers.declareGone(volume);
  }

  /** Answers `POST /mirror`. Throws `BadPeerDataError` on a question that is malformed. */
  async answer(bytes: Buffer): Promise<Buffer> {
    const { holder, context } = this;
    const asked = parseJson(question, bytes);
    if (context.address === '' || this.isClosed) throw new Error('it is starting or stopping');
    switch (asked.ask) {
      case 'card':
        return encodeJson(this.peerStatus);
      case 'outline': {
        const isOwn = asked.mirror === undefined && asked.volume === context.journal.volumeId;
        const set = isOwn
          ? context.journal.acknowledgedSet()
          : holder.acknowledgedSetOf(asked.mirror ?? '');
        return set ? encodeJson(set) : Buffer.alloc(0);
      }
      case 'bodies':
        return holder.bodies(asked);
      case 'release':
        holder.release(asked);
        break;
      case 'return':
        await holder.originReturned(asked);
        break;
      case 'remember':
        await this.remember(asked.hint);
        break;
      case 'forget':
        holder.forget(asked.mirror);
    }
    return Buffer.alloc(0);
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
    // First, while what it is moving can still get its copies.
    const stopped = holder.stopTakeOvers();
    await within(context.clock, LIMIT_MS.confirm, Promise.all([underWay, stopped]));
    await within(context.clock, LIMIT_MS.leave, origin.leave());
    this.isClosed = true;
    this.cancelTick?.();
    origin.close();
    await holder.close();
  }

  /** A hint about this node's own volume has found the node that it was kept for. */
  private async remember(hint: Hint): Promise<void> {
    const { journal } = this.context;
    if (hint.volume !== journal.volumeId) {
      this.tickLater();
      await this.hints.add(hint);
    } else if (hint.acknowledged) {
      await journal.dropAcknowledged(hint.acknowledged);
      await journal.saveProgress('synced');
    }
  }

  private get addresses(): string[] {
    const { replicas, holder, hints, context } = this;
    // A node that leaves gives its hints to those that stay, even if no flag names them.
    const staying = hints.isEmpty ? [] : context.broker.drainOrder.peers;
    return [...replicas.records.map(({ address }) => address), ...holder.addresses, ...staying];
  }

  private get peerStatus(): PeerStatus {
    const { settings, journal, address } = this.context;
    const { zone, machine } = settings;
    const { refusal, peerMirrors: mirrors, room } = this.holder;
    const { volumeId: volume, fault } = journal;
    return {
      ...{ version: PROTOCOL_VERSION, volume, address, zone, machine, mirrors },
      claim: this.replicas.list,
      refusal: refusal && asText(refusal),
      fault: fault && asText(fault),
      room: { window: room.windowBytes, spare: room.spareBytes },
    };
  }

  /** A peer that shares only one of the two with this node is not this node. */
  private warnOfMixUp({ address: peer, status }: Probe): void {
    const { journal, address, logger } = this.context;
    const hasVolume = status?.volume === journal.volumeId;
    if (hasVolume === (status?.address === address)) return;
    const shared = hasVolume ? 'a copy of the same data directory' : 'the same broadcast address';
    logger.warn({ peer }, `another node has ${shared}, so messages may come twice`);
  }

  private tick(): void {
    const { origin, holder, context } = this;
    this.cancelTick = undefined;
    // Due times travel by the wall clock, so after a step of it every mirror needs them anew.
    if (this.wallClock.hasStepped()) {
      for (const part of [origin, holder]) part.endLinks('its clock has been set');
    }
    origin.tick();
    holder.tick();
    this.rejoin.tick();
    this.departure.tick();
    this.hints.tick();
    if (!this.isActive) return;
    this.tickLater();
    context.journal.watchDisk();
    context.peers.track(this.addresses);
    context.peers.poll(origin.ableSince === Infinity);
  }

  private tickLater(): void {
    this.cancelTick ??= this.context.clock.after(TICK_MS, () => {
      this.tick();
    });
  }
}
