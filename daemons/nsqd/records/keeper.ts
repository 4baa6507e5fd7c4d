import {
  CLEARINGS,
  type ClusterRecord,
  type QueueName,
  type RecordsReceipt,
} from '../../../protocol/records.js';
import { Alarm, within, type Clock } from '../../../runtime/clock.js';
import { allDone, ignore, SharedRuns } from '../../../runtime/concurrency.js';
import { messageOf } from '../../../runtime/errors.js';
import type { Logger } from '../../../runtime/logger.js';
import { TooManyRecordsError, type RecordTable } from '../../../runtime/records/table.js';
import type { Broker } from '../broker/broker.js';
import { DISK_RETRY_MS } from '../storage/volume.js';
import { Effects } from './effects.js';
import { RecordFiles } from './files.js';

/** A writer reads this node's clock just before it writes. If the write is slower, it may have given up. */
const WRITER_WAITS_MS = 2000;
/** How long a stop waits for the last records to be stored. */
const LAST_SAVE_MS = 2000;

/** Takes records in, makes this node's queues follow them, and stores them. */
export class RecordKeeper {
  readonly table: RecordTable;
  private readonly clock: Clock;
  private readonly effects: Effects;
  private readonly saves: SharedRuns;
  private readonly nextSave: Alarm;
  private isClosed = false;

  private constructor(
    private readonly broker: Broker,
    private readonly logger: Logger,
    files: RecordFiles,
  ) {
    this.table = broker.records;
    this.clock = broker.store.volume.clock;
    this.effects = new Effects(broker, logger);
    this.saves = new SharedRuns(() => files.save());
    this.nextSave = new Alarm(this.clock, () => void this.save());
  }

  static async open(broker: Broker, logger: Logger): Promise<RecordKeeper> {
    const files = new RecordFiles(broker.store, broker.records);
    await files.load(logger);
    return new RecordKeeper(broker, logger, files);
  }

  /** For records that a lookupd has passed on. They are in force when it returns. */
  learn(records: readonly ClusterRecord[]): void {
    if (this.isClosed) return;
    const complain = (error: unknown): void => {
      this.logger.error({ reason: messageOf(error) }, 'cannot follow the record of a queue');
    };
    if (!this.table.hasRoomFor(records)) complain(new TooManyRecordsError());
    const news = this.table.merge(records);
    if (news.length === 0) return;
    this.apply(news).catch(complain);
    void this.save();
  }

  /** For records whose writer waits for this node. Resolves when their effects are durable. */
  async write(records: readonly ClusterRecord[]): Promise<RecordsReceipt> {
    if (this.isClosed) throw new Error('exiting');
    const { broker, clock } = this;
    const has = ({ topic, channel }: QueueName): boolean =>
      channel === undefined
        ? broker.topics.has(topic)
        : broker.topics.get(topic)?.channels.has(channel) === true;
    const had = records.some(has);
    const awaited = records.filter(({ fields }) =>
      CLEARINGS.some((name) => clock.now() - (fields[name]?.at ?? -Infinity) <= WRITER_WAITS_MS),
    );
    const [applied, isStored] = [this.apply(this.table.merge(records), awaited), this.save()];
    await applied;
    for (const name of new Set(records.map(({ topic }) => topic))) {
      const topic = broker.topics.get(name);
      if (topic) await broker.whenDiscovered(topic);
    }
    return { has_queue: had || records.some(has), is_stored: await isStored };
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.nextSave.cancel();
    await within(this.clock, LAST_SAVE_MS, this.saves.run().catch(ignore));
  }

  /**
   * Old messages go first, so that an unpause delivers none of them. `awaited` is absent unless the
   * writer itself has called, and then has the empties and deletes that it still waits for.
   */
  private async apply(news: ClusterRecord[], awaited?: ClusterRecord[]): Promise<void> {
    const { effects } = this;
    const isLate = ({ topic, channel }: QueueName): boolean =>
      !awaited?.some((one) => one.topic === topic && one.channel === channel);
    const work = [
      ...(awaited ?? []).map((record) => effects.clear(record, false)),
      ...news.filter(isLate).map((record) => effects.clear(record, true)),
    ];
    // A delete can come after the creation that follows it, which must then act again.
    const recreated = [...news, ...(awaited ?? [])].flatMap(({ topic, channel, fields }) =>
      (fields.deleted ? this.table.ofTopic(topic) : []).filter(
        (one) => channel === undefined || one.channel === channel,
      ),
    );
    const byTopic = new Map<string, Map<string | undefined, ClusterRecord>>();
    for (const record of [...news, ...recreated]) {
      const records = byTopic.get(record.topic) ?? new Map<string | undefined, ClusterRecord>();
      byTopic.set(record.topic, records.set(record.channel, record));
    }
    for (const [name, records] of byTopic)
      work.push(effects.shape(name, [...records.values()], !awaited));
    await allDone(work);
  }

  /** Says whether the disk took them. If not, it tries again until it does. */
  private async save(): Promise<boolean> {
    try {
      await this.saves.run();
      return true;
    } catch (error) {
      this.logger.error({ reason: messageOf(error) }, 'cannot store the records of queues');
      if (!this.isClosed) this.nextSave.ringWithin(DISK_RETRY_MS);
      return false;
    }
  }
}
