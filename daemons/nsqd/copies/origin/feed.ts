import { Outcome } from '../../../../runtime/concurrency.js';
import { messageOf } from '../../../../runtime/errors.js';
import { check, lengthOf, parseJson, type ReplicaList } from '../../storage/replication/index.js';
import { MAX_WINDOW_BYTES, SILENCE_MS, TICK_MS, type CopiesContext } from '../context.js';
import type { Peer } from '../peers.js';
import {
  Confirm,
  confirmedCountOf,
  entriesFrame,
  FrameKind,
  FrameReader,
  jsonFrame,
  jsonOf,
  kindOfFrame,
} from '../wire/frames.js';
import { fromHolder, type FromOrigin } from '../wire/messages.js';
import type { Link, LinkOwner } from '../wire/network.js';
import { Backfill, type BackfillTarget } from './backfill.js';

/** A large state keeps a holder too busy to answer. */
const JOINING_SILENCE_MS = 15_000;
/** A holder that answers, and yet confirms nothing for this long, is given up. */
const MAX_LAG_MS = 30_000;

const NO_ROOM = 'the backlog would fill its disk';
const STANDS_IN = 'another holder may yet return, so the backlog is copied after --rebuild-after';

export interface FeedOwner {
  /** The holder is ready for the state of every queue. */
  welcomed(feed: Feed): void;
  confirmed(): void;
  /** It has joined, or become complete. */
  advanced(): void;
  /** After a final end, the mirror will never follow again. */
  ended(feed: Feed, reason: string, isFinal: boolean): void;
}

interface Sent {
  count: number;
  group: number;
  bytes: number;
  at: number;
  synced?: Outcome | undefined;
}

/** The stream of the journal to one holder, for as long as one link lasts. */
export class Feed implements LinkOwner, BackfillTarget {
  /** One that has `joined` has the state of every queue, and confirms new messages. */
  stage: 'greeting' | 'welcomed' | 'joining' | 'joined' | 'ended' = 'greeting';
  /** The last of the journal's groups that the holder has confirmed. */
  writtenGroup = 0;
  syncedGroup = 0;
  /** Of the groups behind those. */
  unwrittenBytes = 0;
  readonly mirror: string;
  readonly backfill: Backfill;
  windowBytes = 0;
  /** How many more bytes a rebuild may add to the holder's disk. */
  spareBytes = Infinity;

  private readonly link: Link;
  private readonly reader = new FrameReader();
  private readonly openedAt: number;
  private readonly unwritten: Sent[] = [];
  private readonly unsynced: Sent[] = [];
  /** While the state is being encoded: a place for its frame, and the frames that follow it. */
  private behindState: Buffer[][] | undefined;
  private last = { count: 0, group: 0, position: 0 };
  /** It stands in for a holder that is expected back. */
  private isStandIn = true;
  /** When the holder was last asked how much room it has. */
  private roomAskedAt = -Infinity;
  /** Counted in ticks, so that a pause of this process is not taken for the holder's. */
  private silentTicks = 0;
  private ticks = 0;

  constructor(
    private readonly context: CopiesContext,
    private readonly owner: FeedOwner,
    { mirror, via, list: claim }: { mirror: string; via: string; list: ReplicaList },
  ) {
    const { clock, network, journal, address } = context;
    this.mirror = mirror;
    this.openedAt = clock.now();
    this.backfill = new Backfill(context, this, () => {
      owner.advanced();
    });
    this.link = network.connect(via, this);
    this.say({ say: 'hello', mirror, volume: journal.volumeId, address, claim });
    this.beat();
  }

  get isJoined(): boolean {
    return this.stage === 'joined';
  }

  get isComplete(): boolean {
    return this.isJoined && this.backfill.isDone;
  }

  get whyNoRebuild(): string | undefined {
    if (this.spareBytes <= 0) return NO_ROOM;
    return this.isStandIn ? STANDS_IN : undefined;
  }

  get lacksRoom(): boolean {
    return this.backfill.waiting === NO_ROOM;
  }

  /** How long the holder has kept us waiting. */
  get lagMs(): number {
    const now = this.context.clock.now();
    if (!this.isJoined) return now - this.openedAt;
    return now - Math.min(this.unwritten[0]?.at ?? now, this.unsynced[0]?.at ?? now);
  }

  /** The `state` is as of that group, and the `waiting` messages still wait for a holder. */
  join(state: Promise<Buffer[]>, waiting: Buffer[], group: number, position: number): void {
    this.stage = 'joining';
    this.last.position = position;
    const frames: Buffer[][] = (this.behindState = []);
    // Alone, as a holder whose disk is full must still learn what it can free.
    this.send([], { group: 0, bytes: 0 }, 0);
    void state.then((parts) => {
      frames[0] = entriesFrame(parts, position, 0);
      this.behindState = undefined;
      for (const frame of frames) if (this.stage !== 'ended') this.link.write(frame);
    });
    const { synced } = Confirm;
    this.send(entriesFrame(waiting, position, synced), { group, bytes: 0 }, synced);
  }

  /** Call often, with the holder's last status. */
  update(holder: Peer | undefined, isStandIn: boolean): void {
    this.isStandIn = isStandIn;
    if (!holder || holder.askedAt <= this.roomAskedAt) return;
    const { maxWindowBytes = MAX_WINDOW_BYTES } = this.context.settings;
    const { window = maxWindowBytes, spare = Infinity } = holder.status.room ?? {};
    [this.windowBytes, this.spareBytes, this.roomAskedAt] = [window, spare, holder.askedAt];
  }

  /** Passes on a group of the journal, as the frame that all holders get. */
  follow(frame: Buffer[], group: number, position: number, confirm: number): void {
    if (this.stage !== 'joining' && this.stage !== 'joined') return;
    this.last.position = position;
    this.send(frame, { group, bytes: lengthOf(frame) }, confirm);
  }

  /** Resolves once the holder has synced these, and all before them. Only once it is joining. */
  sendAndSync(entries: Buffer[] = []): Promise<void> {
    if (this.stage === 'ended') return Promise.reject(new Error('the link has ended'));
    const { group, position } = this.last;
    const synced = new Outcome();
    const frame = entriesFrame(entries, position, Confirm.synced);
    this.send(frame, { group, bytes: 0, synced }, Confirm.synced);
    return synced.promise;
  }

  say(message: FromOrigin): void {
    if (this.stage !== 'ended') this.write(jsonFrame(message));
  }

  tick(): void {
    const limitMs = this.isJoined ? SILENCE_MS : JOINING_SILENCE_MS;
    if (++this.silentTicks * TICK_MS > limitMs) this.end(`it was silent for ${limitMs} ms`);
    else if (this.lagMs > MAX_LAG_MS) this.end(`it confirmed nothing for ${MAX_LAG_MS} ms`);
    else if (this.ticks++ % 2 === 0) this.beat();
  }

  received(bytes: Buffer): void {
    this.silentTicks = 0;
    try {
      for (const frame of this.reader.read(bytes)) if (this.stage !== 'ended') this.take(frame);
    } catch (error) {
      this.end(`it sent bad data: ${messageOf(error)}`);
    }
  }

  closed(reason: string): void {
    this.end(reason);
  }

  end(reason: string, isFinal = false): void {
    if (this.stage === 'ended') return;
    this.stage = 'ended';
    this.link.close();
    this.backfill.stop();
    for (const { synced } of this.unsynced.splice(0)) synced?.reject(new Error(reason));
    this.owner.ended(this, reason, isFinal);
  }

  /** It also tells the holder how far the two clocks are apart. */
  private beat(): void {
    const { clock, journal } = this.context;
    this.say({ say: 'beat', wall: clock.wall(), hasFault: journal.fault !== undefined });
  }

  private send(frame: Buffer[], what: Omit<Sent, 'count' | 'at'>, confirm: number): void {
    const { group, bytes, synced } = what;
    const sent = { count: ++this.last.count, group, bytes, at: this.context.clock.now(), synced };
    this.last.group = group;
    this.unwritten.push(sent);
    this.unwrittenBytes += bytes;
    this.spareBytes -= bytes || lengthOf(frame);
    if (confirm & Confirm.synced) this.unsynced.push(sent);
    this.write(frame);
  }

  private write(frame: Buffer[]): void {
    if (this.behindState) this.behindState.push(frame);
    else this.link.write(frame);
  }

  private take(frame: Buffer): void {
    const kind = kindOfFrame(frame);
    if (kind === FrameKind.written || kind === FrameKind.synced) {
      this.confirm(confirmedCountOf(frame), kind === FrameKind.synced);
      return;
    }
    const message = parseJson(fromHolder, jsonOf(frame));
    if (message.say === 'refusal') {
      this.end(message.reason, message.isFinal);
    } else if (message.say === 'welcome') {
      check(this.stage === 'greeting', 'a second welcome');
      this.stage = 'welcomed';
      this.owner.welcomed(this);
    } else if (message.say === 'want') {
      check(this.last.count > 0, 'it wants bodies before it has the state');
      this.backfill.want(message.logs);
    }
  }

  private confirm(count: number, isSynced: boolean): void {
    const { unwritten, unsynced } = this;
    check(count <= this.last.count, 'a confirmation of what was never sent');
    for (let sent = unwritten[0]; sent && sent.count <= count; sent = unwritten[0]) {
      unwritten.shift();
      this.unwrittenBytes -= sent.bytes;
      this.writtenGroup = sent.group;
    }
    for (let sent = unsynced[0]; isSynced && sent && sent.count <= count; sent = unsynced[0]) {
      unsynced.shift();
      this.syncedGroup = sent.group;
      sent.synced?.resolve();
    }
    const hasJoined = this.stage === 'joining' && this.syncedGroup > 0;
    if (hasJoined) this.stage = 'joined';
    this.owner.confirmed();
    if (hasJoined) this.owner.advanced();
  }
}
