// What must be written so that a cluster has a topic as its NsqTopic states it.
import type { TopicStats } from '../../protocol/stats.js';
import {
  fieldsOf,
  isSameValue,
  SETTINGS,
  type ClusterRecord,
  type Settings,
} from '../../protocol/records.js';
import type { QueueChange } from '../../runtime/records/writer.js';
import { queueLimitsOf, type NsqTopic } from '../api/index.js';

export type Declared = Pick<NsqTopic, 'spec'> & { metadata: { name: string } };
type DeclaredQueue = Pick<NsqTopic['spec'], 'paused' | 'limits'> & { name?: string };

export interface Observed {
  /** Undefined if no node keeps records. Nothing then tells who set what, so the spec has it all. */
  records: ClusterRecord[] | undefined;
  /** The topic on each node, or undefined where it is missing. */
  onNodes: (TopicStats | undefined)[];
}

/**
 * As in server-side apply, the resource owns the settings that it states, and lifts one once it
 * no longer does. A setting that it never stated stays as a person left it.
 */
export function changesFor({ metadata, spec }: Declared, observed: Observed): QueueChange[] {
  const owner = `NsqTopic ${metadata.name}`;
  const listed = new Set<string | undefined>([undefined, ...spec.channels.map(({ name }) => name)]);
  const queues: DeclaredQueue[] = [...spec.channels, spec];
  return [
    ...queues.flatMap((queue) => changesOf(queue, owner, observed)),
    ...releases(observed.records?.filter(({ channel }) => !listed.has(channel)) ?? []),
  ];
}

/** Leaves the queues as they are, and no longer any resource's. */
export function releases(records: readonly ClusterRecord[]): QueueChange[] {
  return records.flatMap((record): QueueChange[] => {
    const { channel, fields } = record;
    const owned = fieldsOf(record).filter(([name, { owner }]) => owner && name !== 'created');
    const settings = Object.fromEntries(owned.map(([name, { value }]) => [name, value]));
    const action = fields.created?.owner === undefined ? undefined : 'create';
    return (action ?? owned.length > 0) ? [{ channel, action, settings, owner: null }] : [];
  });
}

function changesOf(
  queue: DeclaredQueue,
  owner: string,
  { records, onNodes }: Observed,
): QueueChange[] {
  const channel = queue.name;
  const fields = records && (records.find((one) => one.channel === channel)?.fields ?? {});
  const actual = onNodes.map((topic): Settings | undefined => {
    const found =
      channel === undefined ? topic : topic?.channels.find((one) => one.channel_name === channel);
    return found && { paused: found.paused, ...found.limits };
  });
  const stated: Settings = { ...queueLimitsOf(queue.limits), paused: queue.paused };
  const differing = SETTINGS.filter((key) => {
    const field = fields?.[key];
    if (fields && stated[key] === undefined) return false;
    const isRecorded = !fields || (field?.owner === owner && isSameValue(field.value, stated[key]));
    const fallback = key === 'paused' ? false : undefined;
    const isInForce = (on?: Settings): boolean =>
      isSameValue(on?.[key] ?? fallback, stated[key] ?? fallback);
    return !isRecorded || !actual.every(isInForce);
  });
  const lifted = SETTINGS.filter((key) => stated[key] === undefined && fields?.[key]?.owner);
  const isMissing = actual.includes(undefined) || (fields && fields.created?.owner !== owner);
  const settingsOf = (keys: typeof differing): Settings =>
    Object.fromEntries(keys.map((key) => [key, stated[key]]));
  const action = isMissing ? 'create' : undefined;
  const changes: QueueChange[] = [];
  if (action ?? differing.length > 0)
    changes.push({ channel, action, settings: settingsOf(differing), owner });
  if (lifted.length > 0) changes.push({ channel, settings: settingsOf(lifted), owner: null });
  return changes;
}
