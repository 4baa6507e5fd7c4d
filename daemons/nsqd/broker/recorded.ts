// What the cluster's records mean for the queues of this node.
import { LIMIT_KEYS, type QueueLimits } from '../../../protocol/limits.js';
import {
  isDurable,
  limitsAfter,
  type ClusterRecord,
  type Field,
  type QueueName,
} from '../../../protocol/records.js';
import type { RecordTable } from '../../../runtime/records/table.js';
import type { QueueSettings } from '../storage/queues/topic-store.js';

/** The settings that the fields change. A limit that they do not name stays as in `before`. */
export function settingsIn(fields: ClusterRecord['fields'], before: QueueLimits): QueueSettings {
  return {
    ...(fields.paused && { paused: fields.paused.value === true }),
    ...(LIMIT_KEYS.some((key) => fields[key]) && { limits: limitsAfter(fields, before) }),
  };
}

/** `given` is what another node's queue has. It counts unless that queue has been deleted since. */
export function settingsOfNew(
  records: RecordTable,
  queue: QueueName,
  given: QueueSettings = {},
): QueueSettings {
  if (!isDurable(queue)) return given;
  const generation = records.generationOf(queue);
  const inherited = (given.generation ?? generation) < generation ? {} : given;
  return {
    generation,
    ...inherited,
    emptiedVersion: records.fieldsOf(queue).emptied?.version ?? 0,
    ...settingsIn(records.fieldsOf(queue), inherited.limits ?? {}),
  };
}

/**
 * Whether a queue has made an empty or a delete, or was created after it. All that it has then
 * stays, whatever the times say: its topic may have held a message back until after the change.
 */
export function hasFollowed(queue: QueueSettings, { version }: Field): boolean {
  return Math.max(queue.generation ?? 0, queue.emptiedVersion ?? 0) >= version;
}

/** The channels that were created for the whole cluster. */
export function recordedChannels(records: RecordTable, topic: string): string[] {
  return records.ofTopic(topic).flatMap(({ channel, fields }) => (fields.created && channel) ?? []);
}
