import { ApiError } from '../../client/http/endpoint.js';
import type { NsqdApi } from '../../client/http/nsqd-api.js';
import type { TopicApi } from '../../client/http/topic-api.js';
import {
  fieldsOf,
  isClearing,
  isDurable,
  isSameValue,
  MAX_TEXT_LENGTH,
  parseRecords,
  shifted,
  type ClusterRecord,
  type Field,
  type FieldName,
  type RecordsReceipt,
  type Settings,
} from '../../protocol/records.js';
import { changeByRoutes, nameByRoutes } from './nsq-routes.js';
import { RecordTable } from './table.js';

export interface Callee<Api> {
  name: string;
  api: Api;
}

/** The daemons that a change is for, and how its caller reports those that fail. */
export interface Reach {
  lookupds: readonly Callee<TopicApi>[];
  nodes: readonly Callee<NsqdApi>[];
  /** False if a person has named single nodes. A record would reach the others too. */
  isWholeCluster: boolean;
  /** As in Go's nsqadmin, a node that takes no records gets a topic only with its first message. */
  isLazy?: boolean;
  /** Who makes the change, for the nodes' logs. */
  by: string;
  /** Calls all at once. One that fails, or that lacks the queue, gives no answer. */
  ask: <Daemon extends { name: string }, T>(
    daemons: readonly Daemon[],
    call: (daemon: Daemon) => Promise<T>,
  ) => Promise<T[]>;
}

/** A change to a topic, or to one of its channels. */
export interface QueueChange {
  channel?: string | undefined;
  action?: 'create' | 'empty' | 'delete' | undefined;
  /** A key whose value is undefined lifts that setting. */
  settings?: Settings;
  /** The resource that states all this, or null if none does any more. By default that stays. */
  owner?: string | null;
}

export interface ChangeResult {
  /** The nodes that have made the change. */
  nodes: string[];
  /** A node has stored its record, and a lookupd passes that on: it holds on every node. */
  isClusterWide: boolean;
  /** A lookupd has its record. If no node has, a restart of the lookupds can still lose it. */
  isRelayed: boolean;
  /** Whole sentences for the person who asked: where it does not hold, and what will undo it. */
  warnings: string[];
}

const FIELD_OF = { create: 'created', empty: 'emptied', delete: 'deleted' } as const;
const NO_TOKEN = 'For the whole cluster it needs the admin token, by --admin-token-file.';
const NO_ROOM = 'There is no room for its record: delete queues that are not needed.';
const ONLY_HERE = 'The change holds only on the nodes that were reached';

/**
 * The one way in which the terminal, nsqadmin and the operator change a topic and its channels.
 * Daemons that take records get one, and the others get NSQ's routes.
 */
export class QueueWriter {
  /** What the daemons know of the topic. Its times count back from when it was read. */
  readonly known = new RecordTable({ now: () => 0 });
  private readonly withRecords = new Set<object>();
  /** Why a daemon that knows records has refused one. */
  private refusal: string | undefined;

  private constructor(
    /** After `open`, it has only the daemons that have answered. */
    private reach: Reach,
    private readonly topic: string,
  ) {}

  /** Reads the topic's records, so that what it writes gets a higher version. */
  static async open(reach: Reach, topic: string): Promise<QueueWriter> {
    const writer = new QueueWriter(reach, topic);
    if (!reach.isWholeCluster || !isDurable({ topic })) return writer;
    const [lookupds, nodes] = await Promise.all([
      reach.ask(reach.lookupds, (lookupd) => writer.read(lookupd)),
      reach.ask(reach.nodes, (node) => writer.read(node)),
    ]);
    writer.reach = { ...reach, lookupds, nodes };
    return writer;
  }

  /** Whether any node that has answered keeps records. */
  get hasRecords(): boolean {
    return this.reach.nodes.some((node) => this.withRecords.has(node));
  }

  /** `now` is in Unix milliseconds. It orders only the changes of writers that miss each other's. */
  async write(changes: readonly QueueChange[], now = Date.now()): Promise<ChangeResult> {
    const { reach } = this;
    const records = this.recordsOf(changes, now);
    const isRecordable = records.every(isDurable);
    // The lookupds first: a node that creates a topic asks them for its channels.
    const lookupds = await reach.ask(reach.lookupds, async (lookupd) => {
      for (const record of records) await nameByRoutes(lookupd.api, record).catch(unlessAbsent);
      return lookupd;
    });
    const receipts = await reach.ask(reach.nodes, async (node) => {
      const receipt = isRecordable ? await this.send(node, records) : undefined;
      return { name: node.name, ...(receipt ?? (await this.sendByRoutes(node.api, records))) };
    });
    // With every node down, the lookupds can still tell those that return.
    const isRecorded = receipts.some(({ is_stored }) => is_stored !== undefined);
    const isPassedOn = isRecordable && (isRecorded || reach.nodes.length === 0);
    const relays = await reach.ask(isPassedOn ? lookupds : [], (one) => this.send(one, records));
    const isRelayed = relays.some(Boolean);
    const warnings = changes.flatMap((change) => this.ownersAgainst(change));
    if (this.refusal && isRecordable && !isRecorded && receipts.length > 0) {
      warnings.push(`${ONLY_HERE}. ${this.refusal}`);
    } else if (isRecorded && !isRelayed) {
      warnings.push(
        `${ONLY_HERE}, until a lookupd takes its record. Go's and those before release 0.3.0 take none.`,
      );
    }
    return {
      nodes: receipts.flatMap(({ name, has_queue }) => (has_queue ? name : [])),
      isClusterWide: receipts.some(({ is_stored }) => is_stored) && isRelayed,
      isRelayed,
      warnings,
    };
  }

  /** Tells a person of each part of a change that a resource will undo. */
  ownersAgainst({ channel, action, settings = {}, owner }: QueueChange): string[] {
    if (owner !== undefined) return [];
    const fields = this.known.fieldsOf({ topic: this.topic, channel });
    const declarer = action === 'delete' ? fields.created?.owner : undefined;
    const sentences = Object.entries(settings).flatMap(([key, value]) => {
      const field = fields[key as FieldName];
      if (field?.owner === undefined || isSameValue(field.value, value)) return [];
      return `${field.owner} states ${key}, so it will be put back: change it there.`;
    });
    return declarer === undefined
      ? sentences
      : [`${declarer} declares it, so it will be created again: remove it there.`];
  }

  private async read<Daemon extends Callee<TopicApi>>(daemon: Daemon): Promise<Daemon> {
    const page = await this.ifServed(daemon.api.readRecords({ topic: this.topic }));
    if (!page) return daemon;
    this.known.merge(shifted(parseRecords(page.records), -page.now));
    this.withRecords.add(daemon);
    return daemon;
  }

  /** Undefined if the daemon does not take them. The time of an empty is read from its own clock. */
  private async send(
    daemon: Callee<TopicApi>,
    records: readonly ClusterRecord[],
  ): Promise<Partial<RecordsReceipt> | undefined> {
    if (!this.withRecords.has(daemon)) return undefined;
    const { instance, now } = await daemon.api.readRecords({ topic: '' });
    return this.ifServed(daemon.api.writeRecords({ instance, records: shifted(records, now) }));
  }

  private async sendByRoutes(
    api: NsqdApi,
    records: readonly ClusterRecord[],
  ): Promise<Partial<RecordsReceipt>> {
    const creates = records.some(({ fields }) => fields.created);
    if (creates && !this.reach.isLazy) await api.createTopic(this.topic);
    let hasQueue = false;
    for (const { fields, ...name } of records) {
      const { created, ...others } = fields;
      const isChannel = name.channel !== undefined;
      await changeByRoutes(api, { ...name, fields: isChannel ? fields : others }).then(() => {
        hasQueue ||= isChannel || !created || !this.reach.isLazy;
      }, unlessAbsent);
    }
    return { has_queue: hasQueue };
  }

  /** Go's daemons and earlier releases lack the route. Others may want the token, or have no room. */
  private async ifServed<T>(call: Promise<T>): Promise<T | undefined> {
    try {
      return await call;
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      if (error.code.startsWith('TOO_MANY_RECORD')) this.refusal = NO_ROOM;
      else if (error.status === 401 || error.status === 403) this.refusal = NO_TOKEN;
      else if (error.status !== 404) throw error;
      return undefined;
    }
  }

  /** The topic's comes last, so that its limits and backlog reach no channel before its settings. */
  private recordsOf(changes: readonly QueueChange[], now: number): ClusterRecord[] {
    const { topic, known } = this;
    const fields = known.ofTopic(topic).flatMap(fieldsOf);
    const version = fields.reduce(
      (most, [, field]) => Math.max(most, field.version + 1),
      Math.floor(now),
    );
    const by = this.reach.by.slice(0, MAX_TEXT_LENGTH);
    const records = new Map<string | undefined, ClusterRecord>();
    for (const { channel, action, settings = {}, owner } of changes) {
      const record = records.get(channel) ?? { topic, channel, fields: {} };
      const values: [string, unknown][] = Object.entries(settings);
      if (action) values.push([FIELD_OF[action], undefined]);
      for (const [name, value] of values as [FieldName, unknown][]) {
        const kept = known.fieldsOf(record)[name]?.owner;
        const field: Field = {
          version,
          value,
          by,
          owner: owner === undefined ? kept : (owner ?? undefined),
        };
        record.fields[name] = isClearing(name) ? { ...field, at: 0 } : field;
      }
      if (values.length > 0) records.set(channel, record);
    }
    return [...records.values()].sort((a, b) => Number(!a.channel) - Number(!b.channel));
  }
}

export function isAbsent(error: unknown): boolean {
  return error instanceof ApiError && /^(TOPIC|CHANNEL)_NOT_FOUND$/.test(error.code);
}

function unlessAbsent(error: unknown): void {
  if (!isAbsent(error)) throw error;
}
