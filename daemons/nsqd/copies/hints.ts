import { createHash } from 'node:crypto';
import { sleep } from '../../../runtime/clock.js';
import { ignore, SharedRuns } from '../../../runtime/concurrency.js';
import { DISK_RETRY_MS, StateFile, type StoreOptions } from '../storage/replication/index.js';
import { MAX_ABSENCE_MS, type CopiesContext } from './context.js';
import { fileOfHint, hintsAmong } from './file-names.js';
import { isCurrent, type Peer } from './peers.js';
import { hint, MAX_MIRRORS, type Hint, type PeerMirror, type PeerStatus } from './wire/messages.js';

const MAX_HINTS = MAX_MIRRORS;
/** A larger one would not fit in a question, so it stays with its maker. */
const MAX_SHARED_BYTES = 3 * 1024 * 1024;
const RETRY_MS = 5000;

interface Kept {
  hint: Hint;
  isSaved: boolean;
  /** The volumes that have been given it. */
  sharedWith: Set<string>;
  isTooLarge: boolean;
}

/**
 * The hints that a node keeps, each in a file. A hint tells an origin that returns what to skip,
 * and a holder that returns what not to deliver again. While its origin is absent, every node gets
 * it, so that it outlasts the node that made it.
 */
export class Hints {
  private readonly kept = new Map<string, Kept>();
  /** The ids of those whose files must be removed. */
  private readonly removed = new Set<string>();
  private readonly writes = new SharedRuns(() => this.write());
  private writeNotBefore = 0;
  /** The volumes that are being given a hint. */
  private readonly sharing = new Set<string>();

  constructor(
    private readonly context: CopiesContext,
    private readonly storage: StoreOptions,
  ) {}

  get all(): Hint[] {
    return [...this.kept.values()].map((one) => one.hint);
  }

  get isEmpty(): boolean {
    return this.kept.size + this.removed.size === 0;
  }

  /** Whether a hint would be gone with this volume, though a node that stays could keep it. */
  get hasUnshared(): boolean {
    if (this.kept.size === 0) return false;
    const { peers, broker } = this.context;
    if (peers.isFirstProbePending) return broker.drainOrder.peers.length > 0;
    const { keepers } = this;
    const isUnshared = (kept: Kept): boolean =>
      !kept.isTooLarge && keepers.every(({ status }) => lacks(status, kept));
    return keepers.length > 0 && [...this.kept.values()].some(isUnshared);
  }

  /** A hint that cannot be read is passed over: without it, messages only come twice. */
  async load(names: readonly string[]): Promise<void> {
    for (const id of hintsAmong(names)) {
      const found = await this.fileOf(id).load().catch(ignore);
      const parsed = hint.safeParse(typeof found === 'object' && found.state);
      if (parsed.data?.id === id) this.keep(parsed.data).isSaved = true;
      else if (found !== undefined) this.removed.add(id);
    }
  }

  find(id: string): Hint | undefined {
    return this.kept.get(id)?.hint;
  }

  /** It counts at once. Rejects if it could not be saved, which is then tried again. */
  async add(added: Hint): Promise<void> {
    const kept = this.kept.get(added.id) ?? this.keep(added);
    if (!kept.isSaved) await this.writes.run();
  }

  forget(id: string): void {
    if (this.kept.delete(id)) this.removed.add(id);
  }

  tick(): void {
    const { clock } = this.context;
    const newestFirst = this.all.sort((a, b) => b.at - a.at);
    for (const [index, { id, at }] of newestFirst.entries()) {
      if (index >= MAX_HINTS || clock.wall() - at > MAX_ABSENCE_MS) this.forget(id);
    }
    const isBehind = this.removed.size > 0 || [...this.kept.values()].some((one) => !one.isSaved);
    if (isBehind && clock.now() >= this.writeNotBefore) this.writes.run().catch(ignore);
    if (this.kept.size > 0) for (const peer of this.keepers) void this.share(peer);
  }

  private get keepers(): Peer[] {
    return this.context.peers.inReach.filter(
      ({ status }) => isCurrent(status) && status.refusal === undefined,
    );
  }

  private keep(added: Hint): Kept {
    const isTooLarge = JSON.stringify(added).length > MAX_SHARED_BYTES;
    const kept = { hint: added, isSaved: false, sharedWith: new Set<string>(), isTooLarge };
    this.kept.set(added.id, kept);
    this.removed.delete(added.id);
    return kept;
  }

  private async write(): Promise<void> {
    const { disk, clock } = this.storage;
    this.writeNotBefore = Infinity;
    try {
      for (const id of this.removed) {
        this.removed.delete(id);
        await disk.remove(this.fileOf(id).path);
      }
      for (const kept of this.kept.values()) {
        if (!kept.isSaved) await this.fileOf(kept.hint.id).save(kept.hint);
        kept.isSaved = true;
      }
      this.writeNotBefore = 0;
    } catch (error) {
      this.writeNotBefore = clock.now() + RETRY_MS;
      throw error;
    }
  }

  /** Gives the peer one hint that it lacks. */
  private async share({ address, status }: Peer): Promise<void> {
    const { peers, clock, broker } = this.context;
    const { sharing } = this;
    if (sharing.has(status.volume)) return;
    const isLeaving = broker.drainOrder.phase !== 'serving';
    // An origin that is back reads the hint, and has it forgotten.
    const isAwaited = ({ volume }: Hint): boolean =>
      isLeaving || peers.answersOf(volume).every((origin) => origin.status.refusal !== undefined);
    const kept = [...this.kept.values()].find(
      (one) => !one.isTooLarge && lacks(status, one) && isAwaited(one.hint),
    );
    if (!kept) return;
    sharing.add(status.volume);
    try {
      await peers.ask(address, { ask: 'remember', hint: kept.hint });
      kept.sharedWith.add(status.volume);
    } catch {
      await sleep(clock, DISK_RETRY_MS);
    }
    sharing.delete(status.volume);
  }

  private fileOf(id: string): StateFile<unknown> {
    const { disk, settings } = this.storage;
    return new StateFile(disk, settings.dataPath, fileOfHint(id));
  }
}

/** The same parts always give the same id. */
export function hintId(...parts: readonly (string | number)[]): string {
  return createHash('sha256').update(parts.join(' ')).digest('hex').slice(0, 20);
}

/** Peers see a hint as a mirror that has been taken over, which release 0.2.0 understands too. */
export function asPeerMirror({ id, volume, claim, history, lacking }: Hint): PeerMirror {
  return { id, volume, claim, history, stance: 'done', messages: lacking };
}

function lacks({ volume, mirrors }: PeerStatus, kept: Kept): boolean {
  return !kept.sharedWith.has(volume) && mirrors.every(({ id }) => id !== kept.hint.id);
}
