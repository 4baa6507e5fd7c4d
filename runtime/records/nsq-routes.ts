// A record in NSQ's own routes, for the daemons that do not take it.
import type { NsqdApi } from '../../client/http/nsqd-api.js';
import type { TopicApi } from '../../client/http/topic-api.js';
import { LIMIT_KEYS } from '../../protocol/limits.js';
import { limitsAfter, type ClusterRecord } from '../../protocol/records.js';

/** Creates or deletes the queue, on a node or a lookupd. */
export async function nameByRoutes(api: TopicApi, record: ClusterRecord): Promise<void> {
  const { topic, channel, fields } = record;
  if (fields.deleted) {
    await (channel === undefined ? api.deleteTopic(topic) : api.deleteChannel(topic, channel));
  } else if (fields.created) {
    await (channel === undefined ? api.createTopic(topic) : api.createChannel(topic, channel));
  }
}

/** Rejects with `TOPIC_NOT_FOUND` or `CHANNEL_NOT_FOUND` if the node lacks the queue. */
export async function changeByRoutes(api: NsqdApi, record: ClusterRecord): Promise<void> {
  const { topic, channel, fields } = record;
  const act = (action: 'empty' | 'pause' | 'unpause'): Promise<void> =>
    channel === undefined
      ? api.topicAction(action, topic)
      : api.channelAction(action, topic, channel);
  await nameByRoutes(api, record);
  if (fields.emptied) await act('empty');
  if (LIMIT_KEYS.some((key) => fields[key])) {
    // The route replaces all limits, so those that stay must be sent again.
    const [own] = (await api.stats({ topic, includeClients: false })).topics ?? [];
    const queue =
      channel === undefined ? own : own?.channels.find((one) => one.channel_name === channel);
    await api.setLimits(limitsAfter(fields, queue?.limits ?? {}), topic, channel);
  }
  if (fields.paused) await act(fields.paused.value === true ? 'pause' : 'unpause');
}
