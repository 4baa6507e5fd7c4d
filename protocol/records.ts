// What `/records` carries: the state of each topic and channel, as the whole cluster has it.
import { invalidLimit, LIMIT_KEYS, type QueueLimits } from './limits.js';
import { isEphemeral, isValidName } from './names.js';

export interface QueueName {
  topic: string;
  /** Absent for the topic itself. */
  channel?: string | undefined;
}

/** What a record can set. A new key of `QueueLimits` is a setting with no further change. */
export interface Settings extends QueueLimits {
  paused?: boolean;
}

export type Setting = keyof Settings;
export const SETTINGS: readonly Setting[] = ['paused', ...LIMIT_KEYS];

/** The fields that drop messages, and so have a time. */
export const CLEARINGS = ['emptied', 'deleted'] as const;

export type FieldName = Setting | 'created' | (typeof CLEARINGS)[number];

export interface Field {
  /** The higher one wins. */
  version: number;
  /** Of a setting. Without one, the setting is lifted. */
  value?: unknown;
  /** Who made the change, for the nodes' logs. */
  by: string;
  /** The resource that states it and puts it back, such as `NsqTopic orders`. */
  owner?: string | undefined;
  /**
   * Of an empty or a delete: a time that is not after the change was confirmed. It is on the
   * monotonic clock of the daemon that holds the record, or is being sent it.
   */
  at?: number;
}

/** Fields of other names are kept and passed on, as a later release may have written them. */
export interface ClusterRecord extends QueueName {
  fields: Partial<Record<FieldName, Field>>;
}

/** The query of `GET /records`. Without any, it gives every record. */
export interface RecordsQuery {
  /** Only the records of this topic and its channels. An empty name asks for the time alone. */
  topic?: string;
  /** Only what has changed since this `revision`, if the `instance` is still the same. */
  since?: number;
  instance?: string | undefined;
  /** A lookupd answers, without records, once there is such a change or after `POLL_MS`. */
  wait?: boolean;
}

export interface RecordsPage {
  /** Changes at each start, as `now` and `revision` then begin anew. */
  instance: string;
  now: number;
  revision: number;
  records: ClusterRecord[];
  /** Only of a lookupd: it is so new that nodes may have yet to send it their records. */
  is_warming_up?: boolean;
}

/** The body of `POST /records`. */
export interface RecordsWrite {
  /** Whose clock the times are on. */
  instance: string;
  records: ClusterRecord[];
}

/** A node's answer to it. */
export interface RecordsReceipt {
  /** Whether it had one of the queues, or has one now. */
  has_queue: boolean;
  /** False if the change is made, but the disk has yet to take its record. */
  is_stored: boolean;
}

export const POLL_MS = 20_000;
/** Limit on the JSON of all of a cluster's records. A queue with two settings takes about 250. */
export const MAX_RECORDS_BYTES = 16 * 1024 * 1024;
export const MAX_TEXT_LENGTH = 300;
const MAX_FIELDS = 64;
/** Of those, how many may have a name that this release does not know. */
export const MAX_UNKNOWN_FIELDS = 32;
const FIELD_NAME = /^[a-z][a-z_]{0,31}$/;

export class BadRecordError extends Error {
  override readonly name = 'BadRecordError';
}

/** An ephemeral queue has no record. */
export function isDurable({ topic, channel = '' }: QueueName): boolean {
  return !isEphemeral(topic) && !isEphemeral(channel);
}

export function fieldsOf({ fields }: ClusterRecord): [FieldName, Field][] {
  return Object.entries(fields) as [FieldName, Field][];
}

export function isKnownField(name: string): boolean {
  return name === 'created' || isClearing(name) || SETTINGS.some((setting) => setting === name);
}

export function isClearing(name: string): boolean {
  return CLEARINGS.some((clearing) => clearing === name);
}

export function isSameValue(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

/** A queue's limits once the fields have acted. A limit that they do not name stays. */
export function limitsAfter(fields: ClusterRecord['fields'], before: QueueLimits): QueueLimits {
  const limits = LIMIT_KEYS.map((key) => [key, fields[key] ? fields[key].value : before[key]]);
  return Object.fromEntries(limits.filter(([, value]) => value !== undefined)) as QueueLimits;
}

export function hasTimes(records: readonly ClusterRecord[]): boolean {
  return records.some(({ fields }) => CLEARINGS.some((name) => fields[name]));
}

/** The same records, with their times on a clock that is `ms` ahead. */
export function shifted(records: readonly ClusterRecord[], ms: number): ClusterRecord[] {
  return records.map((record) => {
    if (!hasTimes([record])) return record;
    const fields = { ...record.fields };
    for (const name of CLEARINGS) {
      const field = fields[name];
      if (field) fields[name] = { ...field, at: Math.floor((field.at ?? 0) + ms) };
    }
    return { ...record, fields };
  });
}

/** Throws `BadRecordError`, which names the queue and what is wrong with its record. */
export function parseRecords(json: unknown): ClusterRecord[] {
  if (!Array.isArray(json)) throw new BadRecordError('the records are no list');
  return json.map(parseRecord);
}

function parseRecord(json: unknown): ClusterRecord {
  const { topic, channel, fields } = (json ?? {}) as Partial<Record<keyof ClusterRecord, unknown>>;
  if (!isDurableName(topic) || !(channel === undefined || isDurableName(channel))) {
    throw new BadRecordError('a record does not name a durable topic or channel');
  }
  const refuse = (problem: string): never => {
    throw new BadRecordError(`the record of ${[topic, channel ?? []].flat().join('/')} ${problem}`);
  };
  const entries = typeof fields === 'object' && fields ? Object.entries(fields) : [];
  if (entries.length === 0 || entries.length > MAX_FIELDS) {
    refuse(`must have 1 to ${MAX_FIELDS} fields`);
  }
  const parsed = entries.map(([name, field]): [string, Field] => {
    if (!FIELD_NAME.test(name) || name in Object.prototype) refuse('has a field with a bad name');
    return [name, parseField(name, field, topic) ?? refuse(`has a bad field ${name}`)];
  });
  return { topic, channel, fields: Object.fromEntries(parsed) };
}

function parseField(name: string, json: unknown, topic: string): Field | undefined {
  const { version, value, by, owner, at } = (json ?? {}) as Partial<Record<keyof Field, unknown>>;
  const isSound =
    Number.isSafeInteger(version) &&
    (version as number) > 0 &&
    isText(by) &&
    (owner === undefined || isText(owner)) &&
    (isClearing(name) ? Number.isFinite(at) : at === undefined) &&
    (value === undefined || isValue(name, value, topic));
  return isSound ? ({ version, value, by, owner, at } as Field) : undefined;
}

function isValue(name: string, value: unknown, topic: string): boolean {
  if (name === 'paused') return typeof value === 'boolean';
  return isText(JSON.stringify(value)) && !invalidLimit({ [name]: value }, topic);
}

function isText(value: unknown): boolean {
  return typeof value === 'string' && value.length <= MAX_TEXT_LENGTH;
}

function isDurableName(name: unknown): name is string {
  return typeof name === 'string' && isValidName(name) && !isEphemeral(name);
}
