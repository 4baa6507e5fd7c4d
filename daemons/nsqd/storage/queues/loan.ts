import { Miss } from '../logs/loader.js';
import type { Shelf } from './shelf.js';
import { countOf, isScheduled, spanOf, type Run, type Span } from './span.js';

/** What one `read` gives by default, but for its last batch. */
const MAX_READ_BYTES = 2 * 1024 * 1024;

export interface Lender {
  finish(span: Span): void;
  putBack(span: Span): void;
  closed(loan: Loan): void;
}

/**
 * Messages on their way to another queue or node. No consumer gets them meanwhile, and they stay
 * owed, also through a crash, until `finish`.
 */
export class Loan {
  /** Why some could not be read. They stay in the loan. */
  trouble: Error | undefined;
  /** Last first. */
  private unread: Span[];
  private lastRead: Span[] = [];
  private kept: Span[] = [];
  private closed = false;

  /** Without a lender, it is a look at messages that go on waiting. */
  constructor(
    private readonly shelf: Shelf,
    spans: readonly Span[],
    private readonly lender?: Lender,
  ) {
    this.unread = spans.toReversed();
  }

  /** False once the messages are no longer its to settle, as when their queue was emptied. */
  get isOpen(): boolean {
    return !this.closed;
  }

  get hasUnread(): boolean {
    return this.unread.length > 0;
  }

  get spans(): Span[] {
    return [...this.kept, ...this.lastRead, ...this.unread];
  }

  get count(): number {
    return countOf(this.kept) + countOf(this.lastRead) + countOf(this.unread);
  }

  /** The next `mostBytes` or so. What is damaged is counted as lost. Calls must not overlap. */
  async read(mostBytes = MAX_READ_BYTES): Promise<Run[]> {
    const { shelf } = this;
    const runs: Run[] = [];
    this.keep();
    for (let bytes = 0, span = this.unread.at(-1); span && bytes < mostBytes;) {
      const { lane, seq, retries } = span;
      const found = await shelf.loader.fetch(shelf.logs[lane], seq, isScheduled(lane, retries));
      if (this.closed) return [];
      if (found instanceof Miss) {
        this.passOver(this.cut(span, Math.min(span.count, found.endSeq - seq)), found);
      } else {
        const run = shelf.runOf(found, span);
        this.lastRead.push(this.cut(span, run.count));
        runs.push(run);
        bytes += run.frames.length;
      }
      span = this.unread.at(-1);
    }
    return runs;
  }

  /** Lets go of what was read last or, given `spans`, of those among it. */
  finish(spans?: readonly Span[], others: readonly Span[] = []): void {
    if (this.closed) return;
    const finished = spans ?? this.lastRead;
    this.lastRead = others.map(spanOf);
    for (const span of finished) this.lender?.finish(span);
  }

  /** Lets go of all its messages, read or not, and closes it. */
  finishAll(): void {
    this.close((span) => this.lender?.finish(span));
  }

  returnUnread(): void {
    for (const span of this.unread.splice(0).reverse()) this.lender?.putBack(span);
  }

  /** Gives back all but what was read last. */
  narrow(): void {
    const rest = [...this.kept, ...this.unread.toReversed()];
    [this.kept, this.unread] = [[], []];
    for (const span of rest) this.lender?.putBack(span);
  }

  /** Makes all that is not finished wait again, by default as if it had never been lent. */
  close(putBack = (span: Span): void => this.lender?.putBack(span)): void {
    if (this.closed) return;
    const { spans } = this;
    this.cancel();
    for (const span of spans) putBack(span);
    this.lender?.closed(this);
  }

  cancel(): void {
    this.closed = true;
    [this.kept, this.lastRead, this.unread] = [[], [], []];
  }

  private keep(): void {
    for (const span of this.lastRead) this.kept.push(span);
    this.lastRead = [];
  }

  /** Takes the first `count` of the next unread span. */
  private cut(span: Span, count: number): Span {
    this.unread.pop();
    if (count < span.count) {
      this.unread.push({ ...span, seq: span.seq + count, count: span.count - count });
    }
    return { ...span, count };
  }

  private passOver(span: Span, miss: Miss): void {
    if (miss.reason === 'troubled') {
      this.trouble = miss.extent?.load?.trouble ?? this.trouble;
      this.kept.push(span);
    } else if (this.shelf.volume.isReplica) {
      // Another node may have the body, and would take its finishing here for a delivery.
      this.kept.push(span);
    } else if (this.lender) {
      this.shelf.reportLoss(span.lane, span.seq, span.count, miss);
      this.lender.finish(span);
    }
  }
}
