import { ApiError } from '../../../client/http/endpoint.js';
import type { TopicApi } from '../../../client/http/topic-api.js';
import { hasTimes, parseRecords, shifted, type RecordsPage } from '../../../protocol/records.js';
import { Alarm, sleep, type Clock } from '../../../runtime/clock.js';
import { SharedRuns } from '../../../runtime/concurrency.js';
import { messageOf } from '../../../runtime/errors.js';
import type { Logger } from '../../../runtime/logger.js';
import type { RecordKeeper } from './keeper.js';

export type RecordSource = Pick<TopicApi, 'readRecords' | 'writeRecords'>;

const RETRY_MS = 1000;
/** A writer calls all nodes at once. By then the others have had its record at first hand. */
const PUSH_DELAY_MS = 250;
/** The quickest of this many calls tells how far two clocks are apart. */
const CLOCK_PROBES = 3;

/** Keeps this node's records and those of one lookupd the same, until `signal` aborts. */
export class Follower {
  /** What the lookupd's last answer said. Undefined if it gave none. */
  isWarmingUp: boolean | undefined;

  private instance: string | undefined;
  /** The lookupd's revision that this node has, and this node's that the lookupd has. */
  private readonly revisions = { read: 0, pushed: 0 };
  private readonly reads = new SharedRuns(() => this.read());
  private readonly pushes = new SharedRuns(() => this.push());
  private readonly nextPush: Alarm;
  private lacksRecords = false;
  private hasComplained = false;

  constructor(
    private readonly source: RecordSource,
    private readonly keeper: RecordKeeper,
    private readonly clock: Clock,
    private readonly logger: Logger,
    private readonly signal: AbortSignal,
  ) {
    this.nextPush = new Alarm(clock, () => {
      this.pushes.run().catch((error: unknown) => {
        this.failed(error);
        if (this.isOn()) this.nextPush.ringWithin(RETRY_MS);
      });
    });
  }

  /** Resolves once this node has all that the lookupd had at the call, or that has failed. */
  async catchUp(): Promise<void> {
    if (!this.isOn()) return;
    await this.reads.run().catch((error: unknown) => {
      this.failed(error);
    });
  }

  async run(): Promise<void> {
    const { listeners } = this.keeper.table;
    const pushSoon = (): void => {
      this.nextPush.ringWithin(PUSH_DELAY_MS);
    };
    listeners.add(pushSoon);
    while (this.isOn()) {
      try {
        await this.reads.run();
        const { instance, revisions } = this;
        await this.source.readRecords({ instance, since: revisions.read, wait: true });
        this.hasComplained = false;
      } catch (error) {
        this.failed(error);
        if (this.isOn()) await sleep(this.clock, RETRY_MS);
      }
    }
    listeners.delete(pushSoon);
    this.nextPush.cancel();
  }

  private isOn(): boolean {
    return !this.signal.aborted && !this.lacksRecords;
  }

  private async read(): Promise<void> {
    const { instance, revisions } = this;
    const page = await this.source.readRecords({ instance, since: revisions.read });
    const records = parseRecords(page.records);
    if (!Number.isSafeInteger(page.revision)) throw new Error('its answer has no revision');
    const { most } = hasTimes(records) ? await this.lead(page.instance) : { most: 0 };
    this.keeper.learn(shifted(records, -most));
    [this.instance, revisions.read] = [page.instance, page.revision];
    this.isWarmingUp = page.is_warming_up === true;
    if (page.instance === instance) return;
    revisions.pushed = 0;
    this.nextPush.ringWithin(0);
  }

  private async push(): Promise<void> {
    const { instance, revisions } = this;
    const { table } = this.keeper;
    const [records, revision] = [table.since(revisions.pushed), table.revision];
    if (instance === undefined || records.length === 0 || !this.isOn()) return;
    const { least } = hasTimes(records) ? await this.lead(instance) : { least: 0 };
    await this.source.writeRecords({ instance, records: shifted(records, least) });
    if (this.instance === instance) revisions.pushed = revision;
  }

  /**
   * Bounds on how far the lookupd's monotonic clock is ahead of this node's. With the right one,
   * the time of an empty can only get earlier as it is passed on, and so drops no later message.
   */
  private async lead(instance: string): Promise<{ least: number; most: number }> {
    let [least, most] = [-Infinity, Infinity];
    for (let probe = 0; probe < CLOCK_PROBES; probe++) {
      const sentAt = this.clock.now();
      const page: RecordsPage = await this.source.readRecords({ topic: '' });
      if (page.instance !== instance) throw new Error('it has restarted');
      if (!Number.isFinite(page.now)) throw new Error('its answer has no time');
      least = Math.max(least, page.now - this.clock.now());
      most = Math.min(most, page.now - sentAt);
    }
    return { least, most };
  }

  private failed(error: unknown): void {
    this.isWarmingUp = undefined;
    if (!this.isOn()) return;
    // Go's lookupd and earlier releases have no such route.
    this.lacksRecords = error instanceof ApiError && error.status === 404;
    if (this.lacksRecords) {
      this.logger.info('a lookupd passes on no queue records');
      return;
    }
    const level = this.hasComplained ? 'debug' : 'warn';
    this.logger[level](
      { reason: messageOf(error) },
      'cannot exchange queue records with a lookupd',
    );
    this.hasComplained = true;
  }
}
