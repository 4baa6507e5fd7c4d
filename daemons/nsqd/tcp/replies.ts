import { OK_FRAME } from '../../../protocol/frames.js';

export interface ReplySink {
  write(bytes: Buffer): void;
  /** A publish was not stored. No reply follows. */
  storeFailed(verb: string, error: unknown): void;
  /** Replies have gone out. */
  advanced(): void;
}

/** Publishes that share an outcome, and the frames that wait behind their `OK`s. */
interface Waiting {
  owner: Replies;
  stored: Promise<void>;
  verb: string;
  oks: number;
  bytes: number;
  behind: Buffer[];
  outcome: 'stored' | { error: unknown } | undefined;
}

/** Keeps a connection's replies in the order of its commands, while `OK`s wait for the disk. */
export class Replies {
  /** All connections that published in one turn wait for the same promise, and share a reaction. */
  private static newest: { stored: Promise<void>; all: Waiting[] } | undefined;

  /** How many replies wait. */
  pending = 0;
  /** The size of the publishes that they wait for. */
  pendingBytes = 0;
  private queue: Waiting[] = [];

  constructor(private readonly sink: ReplySink) {}

  send(frame: Buffer): void {
    const last = this.queue.at(-1);
    if (!last) {
      this.sink.write(frame);
      return;
    }
    last.behind.push(frame);
    this.pending++;
  }

  okWhen(stored: Promise<void>, verb: string, bytes: number): void {
    this.pending++;
    this.pendingBytes += bytes;
    const last = this.queue.at(-1);
    if (last?.stored === stored && last.behind.length === 0) {
      last.oks++;
      last.bytes += bytes;
      return;
    }
    const waiting = { owner: this, stored, verb, oks: 1, bytes, behind: [], outcome: undefined };
    this.queue.push(waiting);
    Replies.waitersOf(stored).push(waiting);
  }

  /** Resolves once nothing that waits now does so any longer. */
  async allSent(): Promise<void> {
    await Promise.allSettled(this.queue.map(({ stored }) => stored));
  }

  private static waitersOf(stored: Promise<void>): Waiting[] {
    if (Replies.newest?.stored === stored) return Replies.newest.all;
    const all: Waiting[] = [];
    const settleAll = (outcome: Waiting['outcome']): void => {
      if (Replies.newest?.all === all) Replies.newest = undefined;
      for (const waiting of all) waiting.owner.settle(waiting, outcome);
    };
    Replies.newest = { stored, all };
    stored.then(
      () => {
        settleAll('stored');
      },
      (error: unknown) => {
        settleAll({ error });
      },
    );
    return all;
  }

  private settle(settled: Waiting, outcome: Waiting['outcome']): void {
    settled.outcome = outcome;
    for (let first = this.queue[0]; first?.outcome; first = this.queue[0]) {
      if (first.outcome !== 'stored') {
        this.queue = [];
        this.pending = this.pendingBytes = 0;
        this.sink.storeFailed(first.verb, first.outcome.error);
        return;
      }
      this.queue.shift();
      this.pendingBytes -= first.bytes;
      this.pending -= first.oks + first.behind.length;
      this.sink.write(
        first.oks === 1 ? OK_FRAME : Buffer.alloc(first.oks * OK_FRAME.length, OK_FRAME),
      );
      for (const frame of first.behind) this.sink.write(frame);
    }
    this.sink.advanced();
  }
}
