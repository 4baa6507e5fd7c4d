import { ignore } from '../../../../runtime/concurrency.js';
import { messageOf } from '../../../../runtime/errors.js';
import { RangeSet } from '../../storage/logs/range-set.js';
import { logKey, logsByKey, readBodies } from '../../storage/replication/bodies.js';
import { covers } from '../../storage/replication/history.js';
import type { AcknowledgedSet } from '../../storage/replication/schemas.js';
import type { CopiesContext } from '../context.js';
import { MAX_MIRRORS, type Hello, type MirrorCard, type Question } from '../wire/messages.js';
import type { Link, LinkOwner } from '../wire/network.js';
import { Follower, type FollowerOwner } from './follower.js';
import type { Mirror } from './mirror.js';
import type { Shelves } from './shelves.js';
import { TakeOver, type TakeOverOwner } from './take-over.js';
import { originAmong, releases, stanceOf, verdictOn, type Surroundings } from './verdict.js';

/** What is left of a mirror that was taken over tells its origin what to skip. */
const KEPT_NOTES = { most: MAX_MIRRORS, ms: 7 * 24 * 3_600_000 };
const MAX_LINKS = 2 * MAX_MIRRORS;
/** Above any extent that is worth mending. */
const MAX_BODIES_BYTES = 32 * 1024 * 1024;

/** Holds the messages of other nodes, and delivers them when a node is gone. */
export class Holder implements FollowerOwner, TakeOverOwner {
  takeOvers = 0;
  movedMessages = 0;

  private readonly followers = new Set<Follower>();
  private readonly takingOver = new WeakSet<Mirror>();

  /** `ableSince` says since when this node has had enough holders of its own. */
  constructor(
    private readonly context: CopiesContext,
    private readonly shelves: Shelves,
    private readonly ableSince: () => number,
  ) {}

  /** Why it takes no new mirror. */
  get refusal(): string | undefined {
    const { broker, clock, settings } = this.context;
    if (broker.drainOrder.phase !== 'serving') return 'it is leaving';
    return broker.health.problem ?? this.shelves.whyFull(clock.now() - settings.takeoverAfter);
  }

  /** The mirrors that must be replaced, or taken over, before this node's volume may go. */
  get needed(): Mirror[] {
    return this.shelves.mirrors.filter((one) => !one.isDone && (one.link ?? one.messages > 0));
  }

  /** The origins and other holders that it must keep an eye on. */
  get addresses(): string[] {
    return this.shelves.mirrors
      .filter((mirror) => !mirror.isDone || mirror.messages > 0)
      .flatMap(({ record }) => [record.address, ...record.claim.mirrors.map((one) => one.address)])
      .filter((address) => address !== '' && address !== this.context.address);
  }

  get hasLinks(): boolean {
    return this.followers.size > 0;
  }

  get cards(): MirrorCard[] {
    return this.shelves.mirrors.filter(({ isBlank }) => !isBlank).map((one) => this.cardOf(one));
  }

  accept(link: Link): LinkOwner {
    const follower = new Follower(this.context, this, link);
    if (this.followers.add(follower).size > MAX_LINKS) follower.end(`it has ${MAX_LINKS} links`);
    return follower;
  }

  async mirrorFor(hello: Hello): Promise<Mirror> {
    const name = { id: hello.mirror, volume: hello.volume };
    const known = this.shelves.find(name.id);
    if (known && known.volume !== name.volume) throw new Error('that mirror is of another volume');
    // A node that is leaving may have said that it is empty, on account of a mirror that is.
    const isLeaving = this.context.broker.drainOrder.phase !== 'serving';
    const isNew = !known || (isLeaving && !known.isFenced && !this.needed.includes(known));
    const refusal = isNew ? this.refusal : undefined;
    if (refusal !== undefined) throw new Error(refusal);
    return this.shelves.obtain(name);
  }

  ended(follower: Follower): void {
    this.followers.delete(follower);
  }

  tick(): void {
    const { shelves, context } = this;
    for (const follower of this.followers) follower.tick();
    shelves.tick();
    for (const mirror of shelves.mirrors) {
      if (!mirror.isFenced) this.review(mirror);
      if (!mirror.isFenced || this.takingOver.has(mirror)) continue;
      this.takingOver.add(mirror);
      void new TakeOver(context, this, mirror).run();
    }
    const timeOf = (mirror: Mirror): number => mirror.record.takeOver?.at ?? 0;
    const notes = shelves.mirrors
      .filter(({ isDone }) => isDone)
      .sort((a, b) => timeOf(b) - timeOf(a));
    for (const [index, note] of notes.entries()) {
      const isOld = context.clock.wall() - timeOf(note) > KEPT_NOTES.ms;
      if (isOld || index >= KEPT_NOTES.most) shelves.drop(note);
    }
  }

  surroundings(mirror: Mirror): Surroundings {
    const { peers, address } = this.context;
    const { inReach } = peers;
    const own = this.shelves.mirrors
      .filter((one) => one !== mirror && one.volume === mirror.volume && !one.isBlank)
      .map((one) => ({ address, via: undefined, card: this.cardOf(one) }));
    const others = inReach.flatMap(({ address: via, card }) =>
      card.mirrors
        .filter(({ volume }) => volume === mirror.volume)
        .map((one) => ({ address: card.address, via, card: one })),
    );
    const origin = originAmong(peers.answersOf(mirror.volume), mirror);
    return { origin, fellows: [...own, ...others], ableSince: this.ableSince() };
  }

  outlineOf(id: string): AcknowledgedSet | undefined {
    return this.shelves.find(id)?.outline;
  }

  moved(count: number): void {
    this.movedMessages += count;
  }

  async bodies({
    mirror: id,
    history,
    log: name,
  }: Extract<Question, { ask: 'bodies' }>): Promise<Buffer> {
    const mirror = this.shelves.find(id);
    if (!mirror && this.shelves.isShut(id)) throw new Error('the mirror cannot be read');
    if (!mirror) return Buffer.alloc(0);
    const isSameEpoch = history.at(-1)?.epoch === mirror.history.at(-1)?.epoch;
    const { catalog } = mirror.store;
    const log = logsByKey(catalog).get(logKey(name));
    if (!log || !(isSameEpoch || covers(history, mirror.history))) return Buffer.alloc(0);
    const wanted = RangeSet.fromDeltas(name.ranges);
    const { entries, trouble } = await readBodies(catalog, log, wanted, MAX_BODIES_BYTES);
    if (trouble) throw trouble;
    return Buffer.concat(entries);
  }

  release({ volume, claim }: Extract<Question, { ask: 'release' }>): void {
    for (const mirror of this.shelves.mirrors) {
      const isOpen = mirror.volume === volume && !mirror.isFenced;
      if (isOpen && releases(claim, mirror)) this.dropReleased(mirror);
    }
  }

  /** The origin has learnt all that the note could tell it. */
  forget(id: string): void {
    const mirror = this.shelves.find(id);
    if (mirror?.isDone) this.shelves.drop(mirror);
  }

  /** A queue that is deleted or emptied here must not fill again from a take-over. */
  cleared(
    how: 'delete' | 'empty',
    topicName: string,
    channelName: string | undefined,
  ): Promise<void> {
    const saves = this.shelves.mirrors
      .filter(({ isFenced, isDone }) => isFenced && !isDone)
      .map(async ({ store }) => {
        const topic = store.catalog.topics.get(topicName);
        const queue = channelName ? topic?.queues.channels.get(channelName) : topic?.queues.held;
        if (!topic || !queue) return;
        if (how === 'empty') topic.empty(queue);
        else if (channelName) topic.deleteChannel(queue);
        else store.deleteTopic(topic);
        await store.saved();
      });
    return Promise.all(saves).then(ignore);
  }

  async close(): Promise<void> {
    for (const follower of this.followers) follower.end('it is stopping');
    await this.shelves.close().catch((error: unknown) => {
      this.context.logger.error({ reason: messageOf(error) }, 'cannot save a mirror');
    });
  }

  private review(mirror: Mirror): void {
    const { context, shelves } = this;
    const { clock, logger } = context;
    const origin = mirror.record.address;
    if (mirror.isBlank) {
      if (clock.now() - mirror.heardAt > context.settings.takeoverAfter) shelves.drop(mirror);
      return;
    }
    const around = this.surroundings(mirror);
    mirror.heardAt = Math.max(mirror.heardAt, around.origin?.askedAt ?? 0);
    const verdict = verdictOn(context, mirror, around);
    if (verdict.is === 'released') {
      this.dropReleased(mirror);
    } else if (verdict.is === 'take-over') {
      logger.warn({ origin, messages: mirror.messages, reason: verdict.reason }, 'taking over');
      this.takeOvers++;
      mirror.update({ takeOver: { at: Math.floor(clock.wall()), moved: 0, isDone: false } });
      mirror.link?.end('its mirror has taken over', true);
    }
  }

  private dropReleased(mirror: Mirror): void {
    const origin = mirror.record.address;
    this.context.logger.info({ origin }, 'dropped a mirror that its origin has replaced');
    this.shelves.drop(mirror);
  }

  private cardOf(mirror: Mirror): MirrorCard {
    const { id, volume, history, record, isFenced } = mirror;
    const stance = stanceOf(this.context, mirror, this.ableSince() < Infinity);
    const messages = isFenced ? mirror.messages : undefined;
    return { id, volume, history, claim: record.claim, stance, messages };
  }
}
