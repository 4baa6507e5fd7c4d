import { sleep } from '../../../../runtime/clock.js';
import { ignore } from '../../../../runtime/concurrency.js';
import type { Backlog, LogRanges } from '../../storage/replication/index.js';
import { TICK_MS, type CopiesContext } from '../context.js';

const PIECE_BYTES = 1024 * 1024;
/** While the node takes publishes, it rests this many times as long as a piece took. */
const REST_PER_WORK = 3;
const MAX_REST_MS = 1000;
/** The rest after a piece of which nothing could be read. */
const RETRY_MS = 500;

/** The holder that a backfill is for. */
export interface BackfillTarget {
  /** A backlog of no more than this is sent at once. */
  readonly windowBytes: number;
  /** Why a larger one must wait. */
  readonly whyNoRebuild: string | undefined;
  /** Resolves once the holder has synced the entries. */
  sendAndSync(entries: Buffer[]): Promise<void>;
}

/** Sends a holder the bodies that it lacks, one piece at a time, beside the live stream. */
export class Backfill {
  /** The holder has said what it lacks, and has synced all of that which is still here. */
  isDone = false;
  /** Why nothing is being sent. */
  waiting: string | undefined;

  private backlog: Backlog | undefined;
  private isSmall = false;
  private isRunning = false;
  private isStopped = false;

  constructor(
    private readonly context: CopiesContext,
    private readonly target: BackfillTarget,
    private readonly onDone: () => void,
  ) {}

  /** How many messages are still to be sent. */
  get missing(): number {
    return this.backlog?.size ?? 0;
  }

  want(lacking: readonly LogRanges[]): void {
    this.backlog = this.context.journal.backlog(lacking);
    this.isDone = this.isSmall = false;
    if (this.isRunning) return;
    this.isRunning = true;
    // It fails only when the link ends, which says why.
    this.run().catch(ignore);
  }

  stop(): void {
    this.isStopped = true;
  }

  private async run(): Promise<void> {
    const { target } = this;
    while (this.backlog?.isEmpty === false && !this.isStopped) {
      const reason = target.whyNoRebuild;
      this.isSmall ||= reason !== undefined && this.backlog.fitsIn(target.windowBytes);
      this.waiting = this.isSmall ? undefined : reason;
      if (this.waiting === undefined) await this.sendPiece(this.backlog);
      else await sleep(this.context.clock, TICK_MS);
    }
    [this.isRunning, this.waiting, this.isDone] = [false, undefined, !this.isStopped];
    if (this.isDone) this.onDone();
  }

  private async sendPiece(backlog: Backlog): Promise<void> {
    const { clock, journal } = this.context;
    const [startedAt, appendedBytes] = [clock.now(), journal.appendedBytes];
    const entries = await backlog.read(Math.min(PIECE_BYTES, Math.max(1, this.target.windowBytes)));
    if (entries.length === 0 && !backlog.isEmpty) await sleep(clock, RETRY_MS);
    else await this.target.sendAndSync(entries);
    if (journal.appendedBytes === appendedBytes || backlog.isEmpty) return;
    await sleep(clock, Math.min(REST_PER_WORK * (clock.now() - startedAt), MAX_REST_MS));
  }
}
