import { randomUUID } from 'node:crypto';
import {
  CLEARINGS,
  fieldsOf,
  isKnownField,
  MAX_RECORDS_BYTES,
  MAX_UNKNOWN_FIELDS,
  type ClusterRecord,
  type Field,
  type FieldName,
  type QueueName,
  type RecordsPage,
  type RecordsQuery,
} from '../../protocol/records.js';
import type { Clock } from '../clock.js';

/** A node that is away for longer than this does not learn of an empty or a delete. */
export const CLEARINGS_KEPT_MS = 30 * 24 * 3_600_000;
const EXPIRY_INTERVAL_MS = 3_600_000;

export class TooManyRecordsError extends Error {
  override readonly name = 'TooManyRecordsError';
  override readonly message = `the records of queues may take at most ${MAX_RECORDS_BYTES} bytes`;
}

interface Row {
  record: ClusterRecord;
  /** The table's revision when the record last changed. */
  revision: number;
  bytes: number;
}

/**
 * The records that one process knows. Each field is a last-writer-wins register, so tables that
 * have merged the same records are equal, in whatever order those came. A delete voids every older
 * field of its queue, and a topic's delete those of its channels too.
 */
export class RecordTable {
  readonly instance: string = randomUUID();
  revision = 0;
  /** Each is called after a merge that brought something new. */
  readonly listeners = new Set<() => void>();

  /** By topic, and then by channel. */
  private readonly rows = new Map<string, Map<string | undefined, Row>>();
  private bytes = 0;
  private nextExpiryAt = -Infinity;

  constructor(private readonly clock: Pick<Clock, 'now'>) {}

  fieldsOf({ topic, channel }: QueueName): ClusterRecord['fields'] {
    return this.rows.get(topic)?.get(channel)?.record.fields ?? {};
  }

  /** The records of a topic and of its channels. */
  ofTopic(topic: string): ClusterRecord[] {
    return [...(this.rows.get(topic)?.values() ?? [])].map(({ record }) => record);
  }

  since(revision: number): ClusterRecord[] {
    const records: ClusterRecord[] = [];
    if (revision >= this.revision) return records;
    for (const rows of this.rows.values()) {
      for (const row of rows.values()) if (row.revision > revision) records.push(row.record);
    }
    return records;
  }

  /** The answer to `GET /records`. */
  page({ topic, since = 0, instance }: RecordsQuery): RecordsPage {
    const from = instance === this.instance ? since : 0;
    return {
      instance: this.instance,
      now: this.clock.now(),
      revision: this.revision,
      records: topic === undefined ? this.since(from) : this.ofTopic(topic),
    };
  }

  /** The last delete of a queue, or of its topic. */
  deletionOf({ topic, channel }: QueueName): Field | undefined {
    return this.fieldsOf({ topic, channel }).deleted ?? this.fieldsOf({ topic }).deleted;
  }

  /** A queue's generation is the version of its last delete. */
  generationOf(queue: QueueName): number {
    return this.deletionOf(queue)?.version ?? 0;
  }

  /** Whether the records have room to grow. A delete always fits, as it is how to make room. */
  hasRoomFor(records: readonly ClusterRecord[]): boolean {
    return this.bytes < MAX_RECORDS_BYTES || records.every((record) => this.fits(record));
  }

  /** Gives the fields that were news, and passes over the records for which there is no room. */
  merge(records: readonly ClusterRecord[]): ClusterRecord[] {
    this.expire();
    const news: ClusterRecord[] = [];
    // Topics first, so that no field counts as news and is voided a moment later.
    const topicsFirst = records.toSorted((a, b) => Number(!!a.channel) - Number(!!b.channel));
    for (const record of topicsFirst) {
      const fresh = this.fits(record) ? this.freshFields(record) : [];
      if (fresh.length === 0) continue;
      const { topic, channel } = record;
      const fields = Object.fromEntries(fresh.map(([name, field]) => [name, this.notAhead(field)]));
      this.put(
        { topic, channel, fields: { ...this.fieldsOf(record), ...fields } },
        ++this.revision,
      );
      news.push({ topic, channel, fields });
      if (fields.deleted) this.voidOlder(record, fields.deleted);
    }
    if (news.length > 0) for (const listener of this.listeners) listener();
    return news;
  }

  private fits(record: ClusterRecord): boolean {
    if (this.bytes < MAX_RECORDS_BYTES) return true;
    const known = this.fieldsOf(record);
    const isKnown = Object.keys(known).length > 0;
    return fieldsOf(record).every(([name]) => name in known || (isKnown && name === 'deleted'));
  }

  private freshFields(record: ClusterRecord): [FieldName, Field][] {
    const known = this.fieldsOf(record);
    const { deleted } = record.fields;
    const generation = this.generationOf(record);
    // A record that grew past the limit on fields would be refused by every daemon.
    let room = MAX_UNKNOWN_FIELDS - Object.keys(known).filter((name) => !isKnownField(name)).length;
    return fieldsOf(record).filter(
      ([name, field]) =>
        field.version > Math.max(generation, name === 'deleted' ? 0 : (deleted?.version ?? 0)) &&
        beats(field, known[name]) &&
        !this.isExpired(field) &&
        (isKnownField(name) || name in known || room-- > 0),
    );
  }

  private voidOlder({ topic, channel }: QueueName, deleted: Field): void {
    for (const row of this.rows.get(topic)?.values() ?? []) {
      if (channel !== undefined && row.record.channel !== channel) continue;
      this.keepFields(row, (field) => field === deleted || field.version > deleted.version);
    }
  }

  private expire(): void {
    if (this.clock.now() < this.nextExpiryAt) return;
    this.nextExpiryAt = this.clock.now() + EXPIRY_INTERVAL_MS;
    for (const rows of this.rows.values()) {
      for (const row of rows.values()) {
        if (!CLEARINGS.some((name) => row.record.fields[name])) continue;
        this.keepFields(row, (field) => !this.isExpired(field));
      }
    }
  }

  /** A time in the future would let an empty drop messages that have yet to be published. */
  private notAhead(field: Field): Field {
    return field.at === undefined ? field : { ...field, at: Math.min(field.at, this.clock.now()) };
  }

  private isExpired({ at = Infinity }: Field): boolean {
    return this.clock.now() - at > CLEARINGS_KEPT_MS;
  }

  /** Every table drops the same fields by itself, so this is no change to pass on. */
  private keepFields({ record, revision }: Row, isKept: (field: Field) => boolean): void {
    const fields = Object.fromEntries(fieldsOf(record).filter(([, field]) => isKept(field)));
    this.put({ ...record, fields }, revision);
  }

  private put(record: ClusterRecord, revision: number): void {
    const { topic, channel } = record;
    const rows = this.rows.get(topic) ?? new Map<string | undefined, Row>();
    const bytes = fieldsOf(record).length > 0 ? Buffer.byteLength(JSON.stringify(record)) : 0;
    this.bytes += bytes - (rows.get(channel)?.bytes ?? 0);
    if (bytes > 0) rows.set(channel, { record, revision, bytes });
    else rows.delete(channel);
    if (rows.size > 0) this.rows.set(topic, rows);
    else this.rows.delete(topic);
  }
}

/** Two writers that did not see each other can choose one version. All tables must agree then too. */
function beats(field: Field, other: Field | undefined): boolean {
  if (field.version !== other?.version) return field.version > (other?.version ?? 0);
  const content = ({ value, owner, by }: Field): string => JSON.stringify([value, owner, by]);
  return content(field) > content(other);
}
