import { allDone } from '../../common/concurrency.js';
import { adopt } from '../broker/adoption.js';
import type { Broker } from '../broker/broker.js';
import type { Channel } from '../broker/channel.js';
import type { Topic } from '../broker/topic.js';
import type { Parcel, QueueLabel } from './parcel.js';

/** The messages have reached no channel yet, and here only an ephemeral one would get them. */
export class WouldBeDroppedError extends Error {
  override readonly name = 'WouldBeDroppedError';
}

/**
 * Takes another node's parcel. It writes before its first `await`, and resolves when all is
 * durable. A queue that is new here gets its pause and limits from there; others keep theirs.
 */
export async function receiveParcel(
  broker: Broker,
  { label, runs }: Parcel,
  now: number,
): Promise<void> {
  broker.health.checkRoom();
  const isNew = !broker.topics.has(label.topic.name);
  const topic = broker.topic(label.topic.name);
  const missing = label.channels.filter(({ name }) => !topic.channels.has(name));
  if (isNew) copySettings(label.topic, topic);
  topic.addChannels(missing.map(({ name }) => name));
  for (const queue of missing) copySettings(queue, topic.channel(queue.name));
  if (isNew || missing.length > 0) topic.limits.applyAll();

  const channels = topic.durableChannels;
  if (runs.length > 0 && channels.length === 0 && topic.channels.size > 0) {
    throw new WouldBeDroppedError(`topic ${topic.name} has only ephemeral channels here`);
  }
  const channel = label.channel === undefined ? undefined : topic.channel(label.channel);
  await allDone([adopt(topic, channel, runs, now), topic.whenSaved(channels)]);
}

function copySettings({ paused, limits }: QueueLabel, { store }: Topic | Channel): void {
  store.paused = paused;
  store.limits = limits;
}
