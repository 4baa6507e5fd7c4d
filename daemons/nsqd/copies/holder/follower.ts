import { ignore } from '../../../../runtime/concurrency.js';
import { messageOf } from '../../../../runtime/errors.js';
import { Kind, kindOf } from '../../storage/format/entry.js';
import { lackingBodies } from '../../storage/replication/bodies.js';
import { check } from '../../storage/replication/errors.js';
import { covers } from '../../storage/replication/history.js';
import { parseJson } from '../../storage/replication/schemas.js';
import { verifyState, type VerifiedState } from '../../storage/replication/state.js';
import { soundEntries } from '../../storage/replication/verify.js';
import { TICK_MS, type CopiesContext } from '../context.js';
import {
  Confirm,
  confirmationFrame,
  entriesOf,
  FrameKind,
  FrameReader,
  jsonFrame,
  jsonOf,
  kindOfFrame,
  type EntriesFrame,
} from '../wire/frames.js';
import { fromOrigin, type FromHolder, type Hello } from '../wire/messages.js';
import type { Link, LinkOwner } from '../wire/network.js';
import type { Mirror } from './mirror.js';

const MAX_SILENCE_MS = 15_000;
/** A change in the distance of the two clocks is saved once it is this large. */
const SKEW_GRAIN_MS = 20;
/** The distance is the least of this many readings, as each includes the way here. */
const SKEW_READINGS = 8;

export interface FollowerOwner {
  /** Rejects with the reason if this node will not hold it. */
  mirrorFor(hello: Hello): Promise<Mirror>;
  ended(follower: Follower): void;
}

/** The holder's end of a link: it stores what one origin sends, and confirms it. */
export class Follower implements LinkOwner {
  private readonly reader = new FrameReader();
  private stage: 'new' | 'opening' | 'welcomed' | 'following' | 'ended' = 'new';
  private mirror: Mirror | undefined;
  private count = 0;
  /** While the state is being verified: the frames that have come behind it. */
  private behindState: Buffer[] | undefined;
  /** For a write and for a sync: the last that was waited for, and the frames that it covers. */
  private readonly awaited: ({ stored: Promise<void>; count: number } | undefined)[] = [];
  private skews: number[] = [];
  private isWishing = false;
  private silentTicks = 0;
  private ticks = 0;

  constructor(
    private readonly context: CopiesContext,
    private readonly owner: FollowerOwner,
    private readonly link: Link,
  ) {}

  received(bytes: Buffer): void {
    const { mirror } = this;
    this.silentTicks = 0;
    if (mirror) mirror.heardAt = mirror.changedAt = this.context.clock.now();
    try {
      for (const frame of this.reader.read(bytes)) if (this.stage !== 'ended') this.take(frame);
    } catch (error) {
      this.end(messageOf(error));
    }
  }

  closed(reason: string): void {
    this.end(reason);
  }

  tick(): void {
    if (++this.silentTicks * TICK_MS > MAX_SILENCE_MS) this.end('the origin is silent');
    else if (this.ticks++ % 2 === 0) this.say({ say: 'beat' });
    const { mirror } = this;
    if (this.stage !== 'following' || !mirror?.isDamaged || this.isWishing) return;
    mirror.isDamaged = false;
    void this.wish(mirror, mirror.store.evacuate());
  }

  end(reason: string, isFinal = false): void {
    if (this.stage === 'ended') return;
    this.say({ say: 'refusal', reason: reason.slice(0, 1000), isFinal });
    this.stage = 'ended';
    this.link.close();
    if (this.mirror?.link === this) this.mirror.link = undefined;
    this.owner.ended(this);
  }

  private take(frame: Buffer): void {
    const { mirror } = this;
    if (this.behindState) {
      this.behindState.push(frame);
      return;
    }
    if (kindOfFrame(frame) === FrameKind.entries) {
      check(mirror !== undefined, 'entries came before the welcome');
      if (this.count++ === 0) this.begin(mirror, entriesOf(frame));
      else this.store(mirror, entriesOf(frame));
      return;
    }
    const message = parseJson(fromOrigin, jsonOf(frame));
    check((message.say === 'hello') === (this.stage === 'new'), 'a link starts with one hello');
    if (message.say === 'hello') {
      this.stage = 'opening';
      this.greet(message).catch((error: unknown) => {
        this.end(messageOf(error));
      });
    } else if (message.say === 'beat') {
      this.noteSkew(this.context.clock.wall() - message.wall);
    } else {
      mirror?.update(message.say === 'claim' ? { claim: message.claim } : { hasLeft: true });
    }
  }

  private async greet(hello: Hello): Promise<void> {
    const { address, claim } = hello;
    const mirror = await this.owner.mirrorFor(hello);
    if (this.stage === 'ended') return;
    const isSameEpoch = mirror.history.at(-1)?.epoch === claim.history.at(-1)?.epoch;
    const isContinued =
      covers(claim.history, mirror.history) || (isSameEpoch && !mirror.record.isSound);
    if (mirror.isFenced || !(mirror.isBlank || isContinued)) {
      const why = mirror.isFenced ? 'has taken over' : 'has messages that this volume has lost';
      this.end(`its mirror ${why}`, true);
      return;
    }
    const { journal } = mirror.store.catalog;
    if (mirror.isClosed) throw new Error('its mirror has been dropped');
    if (journal.failure) throw journal.failure;
    // Or each new link would add to what waits for a disk that hangs.
    if (mirror.store.isBackedUp) throw new Error('it is too slow: its disk has fallen behind');
    mirror.link?.end('the origin has connected again');
    const isSound = mirror.isBlank || mirror.record.isSound;
    mirror.follow.apply([], claim.history.at(-1)?.position ?? 0);
    mirror.update({ address, claim, isSound, hasLeft: false });
    [this.stage, this.mirror, mirror.link] = ['welcomed', mirror, this];
    mirror.heardAt = mirror.changedAt = this.context.clock.now();
    this.say({ say: 'welcome' });
  }

  private begin(mirror: Mirror, frame: EntriesFrame): void {
    const frames: Buffer[] = (this.behindState = []);
    const verified = verifyState(frame.entries, this.context.clock);
    this.link.holdBack(verified.then(ignore));
    verified
      .then((state) => {
        this.behindState = undefined;
        if (this.stage !== 'ended') this.storeState(mirror, state, frame);
        for (const next of frames) if (this.stage !== 'ended') this.take(next);
      })
      .catch((error: unknown) => {
        this.end(messageOf(error));
      });
  }

  private storeState(mirror: Mirror, state: VerifiedState, frame: EntriesFrame): void {
    const { store } = mirror;
    if (store.catalog.journal.failure) throw store.catalog.journal.failure;
    mirror.follow.replace(state, frame.position);
    this.stage = 'following';
    this.saveSkew(mirror);
    if (!mirror.record.isSound) mirror.update({ isSound: true });
    // A move that is under way keeps only what was owed before.
    store.catalog.sweep(true);
    void this.wish(mirror, store.settled());
    this.confirm(mirror, frame.confirm);
  }

  private store(mirror: Mirror, { entries: bytes, position, confirm }: EntriesFrame): void {
    const { store } = mirror;
    const { journal } = store.catalog;
    const entries = soundEntries(bytes);
    if (journal.failure) throw journal.failure;
    // Progress frees space, so only messages need room. A holder without room must not join.
    const hasBodies = entries.some((entry) => kindOf(entry) <= Kind.copy);
    if (hasBodies || this.count === 2) store.admit(bytes.length, 0);
    mirror.follow.apply(entries, position);
    this.confirm(mirror, confirm);
  }

  private confirm({ store }: Mirror, confirm: number): void {
    const { journal } = store.catalog;
    if (store.isBackedUp) this.link.holdBack(journal.written());
    if (confirm & Confirm.written) this.confirmWhen(journal.written(), false);
    if (confirm & Confirm.synced) this.confirmWhen(journal.synced(), true);
  }

  private confirmWhen(stored: Promise<void>, isSynced: boolean): void {
    const last = this.awaited[Number(isSynced)];
    if (last?.stored === stored) {
      last.count = this.count;
      return;
    }
    const awaited = (this.awaited[Number(isSynced)] = { stored, count: this.count });
    stored.then(
      () => {
        if (this.stage !== 'ended') this.link.write(confirmationFrame(isSynced, awaited.count));
      },
      (error: unknown) => {
        this.end(messageOf(error));
      },
    );
  }

  private async wish(mirror: Mirror, upkeep: Promise<void>): Promise<void> {
    this.isWishing = true;
    await upkeep.catch(ignore);
    this.isWishing = false;
    if (this.stage !== 'ended')
      this.say({ say: 'want', logs: lackingBodies(mirror.store.catalog) });
  }

  private noteSkew(skewMs: number): void {
    this.skews = [...this.skews, Math.max(0, Math.ceil(skewMs))].slice(-SKEW_READINGS);
    if (this.mirror) this.saveSkew(this.mirror);
  }

  /** Never less than the truth, so that no deferred message comes early. */
  private saveSkew(mirror: Mirror): void {
    const [saved, skewMs] = [mirror.record.skewMs, Math.min(...this.skews)];
    if (skewMs === Infinity || (skewMs <= saved && skewMs >= saved - 2 * SKEW_GRAIN_MS)) return;
    mirror.update({ skewMs: skewMs + SKEW_GRAIN_MS });
  }

  private say(message: FromHolder): void {
    if (this.stage !== 'ended') this.link.write(jsonFrame(message));
  }
}
