import {
  covers,
  isSameEpoch,
  upTo,
  type AcknowledgedSet,
  type History,
  type MirrorRecord,
  type Replica,
} from '../../storage/replication/index.js';
import type { MirrorName } from '../file-names.js';

/** For one whose own record is lost. No origin covers it, so it is taken over. */
const UNKNOWN: MirrorRecord = {
  ...{ address: '', claim: { history: [], mirrors: [] } },
  ...{ skewMs: 0, isSound: false, hasLeft: false },
};

/** Another node's messages, in a folder of the data directory. It either follows or is fenced. */
export class Mirror {
  readonly id: string;
  readonly volume: string;
  /** The link that it follows now. */
  link: { end(reason: string): void } | undefined;
  /** When the origin last showed that it works, or this process started. */
  heardAt: number;
  /** When it last took anything from a link. */
  changedAt: number;
  isClosed = false;

  constructor(
    { id, volume }: MirrorName,
    readonly replica: Replica,
    now: number,
  ) {
    [this.id, this.volume] = [id, volume];
    this.heardAt = this.changedAt = now;
    if (!replica.isWhole && !this.isBlank) this.update({ isSound: false });
  }

  get record(): MirrorRecord {
    return this.replica.record ?? UNKNOWN;
  }

  /** No origin has greeted it yet. */
  get isBlank(): boolean {
    return this.replica.record === undefined && !this.replica.hasQueues;
  }

  /** It is being taken over, or has been, and so confirms nothing. */
  get isFenced(): boolean {
    return this.record.takeOver !== undefined;
  }

  /** Release 0.2.0 has fenced it, and may have told the origin to forget it. */
  get isFencedForGood(): boolean {
    return this.isFenced && this.record.takeOver?.isProvisional !== true;
  }

  /** Every message that has its body here has been moved. */
  get isDone(): boolean {
    return this.record.takeOver?.isDone === true;
  }

  /** The origin's, as far as this mirror may have come. After damage, that is not known. */
  get history(): History {
    const { claim, isSound } = this.record;
    const reached = isSound ? this.replica.position : undefined;
    return upTo(claim.history, reached ?? Number.MAX_SAFE_INTEGER);
  }

  /** Once for each channel. */
  get messages(): number {
    return this.replica.messages;
  }

  /** A damaged mirror has none: what it does not owe may have been lost, and not finished. */
  get acknowledgedSet(): AcknowledgedSet | undefined {
    return this.record.isSound ? this.replica.acknowledgedSet(this.history) : undefined;
  }

  /** Whether an origin with that history has all that this mirror has, and so may go on with it. */
  isContinuedBy(history: History): boolean {
    const own = this.history;
    return covers(history, own) || (isSameEpoch(history, own) && !this.record.isSound);
  }

  /** Whether a number means the same message here as in a store with that history. */
  agreesWith(history: History): boolean {
    const own = this.history;
    const isLater = this.record.isSound && covers(own, history);
    return isSameEpoch(history, own) || covers(history, own) || isLater;
  }

  update(change: Partial<MirrorRecord>): void {
    this.replica.saveRecord({ ...this.record, ...change });
  }

  async close(reason: string): Promise<void> {
    this.isClosed = true;
    this.link?.end(reason);
    await this.replica.store.close();
  }
}
