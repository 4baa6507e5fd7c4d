import {
  POLL_MS,
  type RecordsPage,
  type RecordsQuery,
  type RecordsWrite,
} from '../../protocol/records.js';
import type { Clock } from '../../runtime/clock.js';
import { HttpError } from '../../runtime/http/request.js';
import { admitted } from '../../runtime/records/requests.js';
import { RecordTable } from '../../runtime/records/table.js';
import type { Registry } from './registry.js';

/** One key is in use, or two while the admin token is being rotated. */
const MAX_KEYS = 8;
/** Nodes ask far more often, so a key that is idle for this long may give way to a new one. */
const IDLE_MS = 5 * POLL_MS;
/** Twice as many as there are node ids. */
const MAX_WAITING = 2048;
/** Nodes try a lookupd again every second, and send it their records at once. */
const REFILL_MS = 1500;

/**
 * Passes the records of queues on from node to node. It keeps them in memory, and apart for each
 * key: only who knows a cluster's admin token can read or write what its nodes read.
 */
export class RecordRelay {
  private readonly tables = new Map<string | undefined, { table: RecordTable; usedAt: number }>();
  private readonly startedAt: number;
  private waiting = 0;

  constructor(
    private readonly registry: Registry,
    private readonly clock: Clock,
    private readonly isReady: () => boolean,
  ) {
    this.startedAt = clock.now();
    registry.isDeleted = (topic, channel) => this.isDeleted(topic, channel);
  }

  async read(key: string | undefined, query: RecordsQuery): Promise<RecordsPage> {
    const table = this.tableOf(key);
    const isCurrent = query.instance === table.instance && query.since === table.revision;
    if (query.wait && isCurrent) await this.changeOf(table);
    const isWarm = this.clock.now() - this.startedAt >= REFILL_MS && this.isReady();
    return { ...table.page(query.wait ? { topic: '' } : query), is_warming_up: !isWarm };
  }

  write(key: string | undefined, write: RecordsWrite): void {
    const table = this.tableOf(key);
    for (const { topic, channel, fields } of table.merge(admitted(table, write))) {
      if (fields.deleted) this.registry.forgetDeleted(topic, channel);
    }
  }

  private isDeleted(topic: string, channel: string | undefined): boolean {
    return [...this.tables.values()].some(
      ({ table }) =>
        table.generationOf({ topic, channel }) > 0 && !table.fieldsOf({ topic, channel }).created,
    );
  }

  private changeOf(table: RecordTable): Promise<void> {
    if (this.waiting >= MAX_WAITING) throw new HttpError(503, 'TOO_MANY_WAITING');
    this.waiting++;
    return new Promise((resolve) => {
      const end = (): void => {
        cancel();
        table.listeners.delete(end);
        this.waiting--;
        resolve();
      };
      const cancel = this.clock.after(POLL_MS, end);
      table.listeners.add(end);
    });
  }

  private tableOf(key: string | undefined): RecordTable {
    const { tables, clock } = this;
    if (!tables.has(key) && tables.size >= MAX_KEYS) {
      const idle = [...tables].find(([, { usedAt }]) => clock.now() - usedAt > IDLE_MS);
      if (!idle) throw new HttpError(507, 'TOO_MANY_RECORD_KEYS');
      tables.delete(idle[0]);
    }
    const table = tables.get(key)?.table ?? new RecordTable(clock);
    tables.set(key, { table, usedAt: clock.now() });
    return table;
  }
}
