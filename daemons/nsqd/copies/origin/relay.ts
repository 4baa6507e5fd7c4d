import { ignore, Outcome } from '../../../../runtime/concurrency.js';
import {
  copiesOfBodies,
  entriesOfWrite,
  MemoryFullError,
  type JournalSource,
  type JournalSubscriber,
  type JournalWrite,
} from '../../storage/replication/index.js';
import type { CopiesContext } from '../context.js';
import { Confirm, entriesFrame } from '../wire/frames.js';
import type { Feed } from './feed.js';

/** Connections are held back at the budget, so only very many of them can get this far past it. */
const OVERDRAFT = 4;
/** How far a holder may fall behind, as a multiple of that budget. */
const MAX_UNCONFIRMED = 5;

/** Those who wait for the holders to confirm one group of the journal. */
interface Wait {
  group: JournalWrite;
  isSynced: boolean;
  own: Promise<void>;
  held: Outcome;
  both: Promise<void>;
  bytes: number;
}

/** Passes each write of the journal on to the holders, and makes `OK` wait for them. */
export class Relay implements JournalSubscriber {
  readonly feeds = new Set<Feed>();
  /** Those that `OK` does not wait for, unless it has too few without them. */
  slow: ReadonlySet<Feed> = new Set();
  refusal: Error | undefined;
  /** How long this node's own disk took last time. A holder may take as long. */
  ownWaitMs = 0;

  private readonly journal: JournalSource;
  /** Oldest first. Their messages stay in memory, for a holder that joins meanwhile. */
  private waits: Wait[] = [];
  private waitingBytes = 0;
  /** The last groups that were let go, as written and as synced. */
  private readonly released = { written: 0, synced: 0 };
  private joining: { feeds: Feed[]; state: Promise<Buffer[]> } | undefined;

  constructor(private readonly context: CopiesContext) {
    this.journal = context.journal;
  }

  get isBackedUp(): boolean {
    return this.waitingBytes > this.journal.unwrittenBudget;
  }

  admit(): void {
    if (this.refusal) throw this.refusal;
    if (this.waitingBytes <= OVERDRAFT * this.journal.unwrittenBudget) return;
    throw new MemoryFullError('too many publishes are waiting for their copies');
  }

  confirmed(own: Promise<void>, isSynced: boolean): Promise<void> {
    const { journal, clock } = this.context;
    if (journal.failure) return own;
    const group = journal.nextWrite();
    const last = this.waits.at(-1);
    if (last?.own === own && last.group === group && last.isSynced === isSynced) return last.both;
    const [held, since] = [new Outcome(), clock.now()];
    const both = own.then(() => {
      this.ownWaitMs = clock.now() - since;
      return held.promise;
    });
    this.waits.push({ group, isSynced, own, held, both, bytes: 0 });
    return both;
  }

  async caughtUp(): Promise<void> {
    const feeds = [...this.feeds].filter(({ stage }) => stage === 'joined' || stage === 'joining');
    await Promise.all(feeds.map((feed) => feed.sendAndSync().catch(ignore)));
  }

  closing(): void {
    this.joining = undefined;
    if (this.journal.failure) return;
    const feeds: Feed[] = [];
    for (const feed of this.feeds) if (feed.stage === 'welcomed') feeds.push(feed);
    if (feeds.length === 0) return;
    this.joining = { feeds, state: this.journal.state() };
  }

  wrote(group: JournalWrite): void {
    const { waits, joining } = this;
    let confirm = group.synced ? Confirm.synced : 0;
    let own: Wait | undefined;
    for (let index = waits.length - 1; (waits[index]?.group.number ?? 0) >= group.number; index--) {
      const wait = waits[index];
      if (wait?.group !== group) continue;
      own = wait;
      confirm |= own.isSynced ? Confirm.synced : Confirm.written;
    }
    if (own) this.waitingBytes += own.bytes = group.bytes;
    if (own ?? group.bytes > 0) {
      confirm ||= Confirm.written;
      this.endLaggards();
      const frame = entriesFrame(entriesOfWrite(group), group.position, confirm);
      for (const feed of this.feeds) feed.follow(frame, group.number, group.position, confirm);
    }
    for (const feed of joining?.feeds.filter(({ stage }) => stage === 'welcomed') ?? []) {
      const state = joining?.state as Promise<Buffer[]>;
      feed.join(state, this.waitingBodies(group), group.number, group.position);
    }
    this.joining = undefined;
    this.settle();
  }

  failed(): void {
    for (const feed of this.feeds) feed.end("this node's own disk has failed");
    this.refuseAll(this.journal.failure ?? new Error('the disk failed'));
  }

  /** Lets go of those whose messages have enough copies now. */
  settle(): void {
    const { waits, feeds } = this;
    if (waits.length === 0) return;
    const { copies, minCopies } = this.context.settings;
    let quick = 0;
    for (const feed of feeds) if (feed.isJoined && !this.slow.has(feed)) quick++;
    const needed = Math.max(minCopies - 1, Math.min(copies - 1, quick));
    this.waits = waits.filter(({ group, isSynced, held, bytes }) => {
      let count = 0;
      for (const feed of feeds) {
        if ((isSynced ? feed.syncedGroup : feed.writtenGroup) >= group.number) count++;
      }
      if (count < needed) return true;
      this.waitingBytes -= bytes;
      const as = isSynced ? 'synced' : 'written';
      this.released[as] = Math.max(this.released[as], group.number);
      held.resolve();
      return false;
    });
  }

  /** Whether the holder has the backlog and all that got `OK`, which did not wait for it if it was slow. */
  hasAll({ isComplete, writtenGroup, syncedGroup }: Feed): boolean {
    const { written, synced } = this.released;
    return isComplete && writtenGroup >= written && syncedGroup >= synced;
  }

  refuseAll(error: Error): void {
    for (const { held } of this.waits.splice(0)) held.reject(error);
    this.waitingBytes = 0;
  }

  /** What still waits for its `OK` is in memory anyway, so a burst of that ends no link. */
  private endLaggards(): void {
    const budget = this.journal.unwrittenBudget;
    const most = Math.max(MAX_UNCONFIRMED * budget, this.waitingBytes + budget);
    for (const feed of this.feeds) {
      const bytes = feed.unwrittenBytes;
      if (bytes > most) feed.end(`it is too slow: it has fallen ${bytes} bytes behind`);
    }
  }

  private waitingBodies(last: JournalWrite): Buffer[] {
    const groups = new Set(this.waits.map(({ group }) => group));
    return [...groups].filter(({ number }) => number <= last.number).flatMap(copiesOfBodies);
  }
}
