import { assert } from '../../../../runtime/assert.js';
import { ignore } from '../../../../runtime/concurrency.js';
import { messageOf } from '../../../../runtime/errors.js';
import { check, parseJson } from '../../storage/replication/index.js';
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
import { asText, fromOrigin, type FromHolder, type Hello } from '../wire/messages.js';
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
  /** How many frames of entries have come. */
  private count = 0;
  /** While the state is being verified: the frames that have come behind it. */
  private behindState: Buffer[] | undefined;
  /** For a write and for a sync: the last that was waited for, and the frames that it covers. */
  private readonly awaited: ({ stored: Promise<void>; count: number } | undefined)[] = [];
  private skews: number[] = [];
  private originHasFault = false;
  private isListingBodies = false;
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
    if (mirror) mirror.changedAt = this.context.clock.now();
    if (mirror && !this.originHasFault) mirror.heardAt = mirror.changedAt;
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
    if (this.stage === 'following' && mirror?.replica.isDamaged && !this.isListingBodies) {
      void this.askForBodies(mirror);
    }
  }

  /** After a final end, the origin makes a new mirror in the place of this one. */
  end(reason: string, isFinal = false): void {
    if (this.stage === 'ended') return;
    this.say({ say: 'refusal', reason: asText(reason), isFinal });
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
      this.originHasFault = message.hasFault === true;
      this.noteSkew(this.context.clock.wall() - message.wall);
    } else {
      mirror?.update(message.say === 'claim' ? { claim: message.claim } : { hasLeft: true });
    }
  }

  private async greet(hello: Hello): Promise<void> {
    const { address, claim } = hello;
    const mirror = await this.owner.mirrorFor(hello);
    if (this.stage === 'ended') return;
    if (mirror.isFencedForGood || !(mirror.isBlank || mirror.isContinuedBy(claim.history))) {
      const why = mirror.isFencedForGood
        ? 'has taken over'
        : 'has messages that this volume has lost';
      this.end(`its mirror ${why}`, true);
      return;
    }
    const { replica } = mirror;
    if (mirror.isClosed) throw new Error('its mirror has been dropped');
    if (mirror.isFenced) throw new Error('its mirror is being taken over');
    if (replica.failure) throw replica.failure;
    // Or each new link would add to what waits for a disk that hangs.
    if (replica.store.isBackedUp) throw new Error('it is too slow: its disk has fallen behind');
    mirror.link?.end('the origin has connected again');
    const isSound = mirror.isBlank || mirror.record.isSound;
    replica.expectStream(claim.history.at(-1)?.position ?? 0);
    mirror.update({ address, claim, isSound, hasLeft: false });
    [this.stage, this.mirror, mirror.link] = ['welcomed', mirror, this];
    mirror.heardAt = mirror.changedAt = this.context.clock.now();
    this.say({ say: 'welcome' });
  }

  private begin(mirror: Mirror, { entries, position, confirm }: EntriesFrame): void {
    const frames: Buffer[] = (this.behindState = []);
    // First, as the due times of the state are read by the origin's clock.
    this.saveSkew(mirror);
    const verified = mirror.replica.verifyState(entries);
    this.link.holdBack(verified.then(ignore));
    verified
      .then((state) => {
        this.behindState = undefined;
        if (this.stage === 'ended') return;
        mirror.replica.restore(state, position);
        this.stage = 'following';
        if (!mirror.record.isSound) mirror.update({ isSound: true });
        void this.askForBodies(mirror);
        this.confirm(mirror, confirm);
        for (const frame of frames) if (!this.hasEnded()) this.take(frame);
      })
      .catch((error: unknown) => {
        this.end(messageOf(error));
      });
  }

  private hasEnded(): boolean {
    return this.stage === 'ended';
  }

  private store(mirror: Mirror, { entries, position, confirm }: EntriesFrame): void {
    // The origin counts on this holder from its second frame on, so a full one must refuse that.
    mirror.replica.append(entries, position, this.count === 2);
    this.confirm(mirror, confirm);
  }

  private confirm({ replica, isFenced }: Mirror, confirm: number): void {
    assert(!isFenced, 'a fenced mirror confirms nothing');
    if (replica.store.isBackedUp) this.link.holdBack(replica.stored('written'));
    if (confirm & Confirm.written) this.confirmWhen(replica.stored('written'), false);
    if (confirm & Confirm.synced) this.confirmWhen(replica.stored('synced'), true);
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

  private async askForBodies({ replica }: Mirror): Promise<void> {
    this.isListingBodies = true;
    const logs = await replica.lackingBodies();
    this.isListingBodies = false;
    this.say({ say: 'want', logs });
  }

  private noteSkew(skewMs: number): void {
    this.skews = [...this.skews, Math.ceil(skewMs)].slice(-SKEW_READINGS);
    if (this.mirror) this.saveSkew(this.mirror);
  }

  /** It is never less than the truth, so that no deferred message comes early. */
  private saveSkew(mirror: Mirror): void {
    const [saved, skewMs] = [mirror.record.skewMs, Math.min(...this.skews)];
    if (skewMs === Infinity || (skewMs <= saved && skewMs >= saved - 2 * SKEW_GRAIN_MS)) return;
    mirror.update({ skewMs: skewMs + SKEW_GRAIN_MS });
  }

  private say(message: FromHolder): void {
    if (this.stage !== 'ended') this.link.write(jsonFrame(message));
  }
}
