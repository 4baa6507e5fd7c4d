import { allDone } from '../../common/concurrency.js';
import { adopt } from '../broker/adoption.js';
import type { Broker } from '../broker/broker.js';
import type { Parcel } from './parcel.js';

/** The messages have reached no channel yet, and here only an ephemeral one would get them. */
export class WouldBeDroppedError extends Error {
  override readonly name = 'WouldBeDroppedError';
}

/**
 * Takes another node's parcel. It writes before its first `await`, and resolves when all is
 * durable. A queue that is new here is paused if it was there; one that exists keeps its state.
 */
export async function receiveParcel(
  broker: Broker,
  { label, runs }: Parcel,
  now: number,
): Promise<void> {
  const isNew = !broker.topics.has(label.topic.name);
  const topic = broker.topic(label.topic.name);
  if (isNew) topic.store.paused = label.topic.paused;
  const missing = label.channels.filter(({ name }) => !topic.channels.has(name));
  topic.addChannels(missing.map(({ name }) => name));
  for (const { name, paused } of missing) topic.channel(name).store.paused = paused;

  const channels = topic.durableChannels;
  if (runs.length > 0 && channels.length === 0 && topic.channels.size > 0) {
    throw new WouldBeDroppedError(`topic ${topic.name} has only ephemeral channels here`);
  }
  const channel = label.channel === undefined ? undefined : topic.channel(label.channel);
  await allDone([adopt(topic, channel, runs, now), topic.whenSaved(channels)]);
}
