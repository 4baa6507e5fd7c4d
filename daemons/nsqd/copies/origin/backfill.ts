import { sleep } from '../../../../runtime/clock.js';
import { ignore } from '../../../../runtime/concurrency.js';
import { lengthOf } from '../../storage/disk/disk.js';
import type { Log } from '../../storage/logs/log.js';
import { READ_RETRY_MS } from '../../storage/logs/patient-reader.js';
import { RangeSet } from '../../storage/logs/range-set.js';
import { logKey, logsByKey, readBodies } from '../../storage/replication/bodies.js';
import type { LogRanges } from '../../storage/replication/schemas.js';
import type { CopiesContext } from '../context.js';

const PIECE_BYTES = 1024 * 1024;
/** While the node takes publishes, it rests this many times as long as a piece took. */
const REST_PER_WORK = 3;
const MAX_REST_MS = 1000;

/** Sends a holder the bodies that it lacks, one piece at a time, beside the live stream. */
export class Backfill {
  /** The holder has said what it lacks, and has synced all of that which is still here. */
  isDone = false;
  private wanted = new Map<Log, RangeSet>();
  private isRunning = false;
  private isStopped = false;

  /** `send` resolves once the holder has synced the entries. */
  constructor(
    private readonly context: CopiesContext,
    private readonly send: (entries: Buffer[]) => Promise<void>,
    private readonly onDone: () => void,
  ) {}

  /** How many messages are still to be sent. */
  get missing(): number {
    return [...this.wanted.values()].reduce((sum, { size }) => sum + size, 0);
  }

  want(lacking: readonly LogRanges[]): void {
    const logs = logsByKey(this.context.broker.store.catalog);
    this.wanted = new Map();
    for (const one of lacking) {
      const log = logs.get(logKey(one));
      if (log) this.wanted.set(log, RangeSet.fromDeltas(one.ranges));
    }
    this.isDone = false;
    if (this.isRunning) return;
    this.isRunning = true;
    // It fails only when the link ends, which says why.
    this.run().catch(ignore);
  }

  stop(): void {
    this.isStopped = true;
  }

  private async run(): Promise<void> {
    const { clock, broker } = this.context;
    const { journal } = broker.store.catalog;
    while (this.wanted.size > 0 && !this.isStopped) {
      const [startedAt, appendedBytes] = [clock.now(), journal.appendedBytes];
      const entries = await this.readPiece();
      if (entries.length === 0 && this.wanted.size > 0) await sleep(clock, READ_RETRY_MS);
      else await this.send(entries);
      if (journal.appendedBytes === appendedBytes || this.wanted.size === 0) continue;
      await sleep(clock, Math.min(REST_PER_WORK * (clock.now() - startedAt), MAX_REST_MS));
    }
    this.isRunning = false;
    this.isDone = !this.isStopped;
    if (this.isDone) this.onDone();
  }

  private async readPiece(): Promise<Buffer[]> {
    const { wanted } = this;
    const { catalog } = this.context.broker.store;
    let [entries, bytes]: [Buffer[], number] = [[], 0];
    for (const [log, ranges] of wanted) {
      if (bytes >= PIECE_BYTES || this.isStopped) break;
      const read = await readBodies(catalog, log, ranges, PIECE_BYTES - bytes);
      if (ranges.size === 0) wanted.delete(log);
      entries = entries.concat(read.entries);
      bytes += lengthOf(read.entries);
    }
    return entries;
  }
}
