import { topicNameOf } from '../api/index.js';
import { isTerminating } from '../kube/resource.js';
import type { TopicObject } from '../resources.js';

/** The resources in `topics` that declare the same topic as `topic`, itself included. */
export function claimants(topic: TopicObject, topics: TopicObject[]): TopicObject[] {
  const name = topicNameOf(topic);
  return topics.filter(
    (other) => other.spec.cluster === topic.spec.cluster && topicNameOf(other) === name,
  );
}

/** The resource that manages the topic: the oldest that is not being deleted. */
export function holderOf(topic: TopicObject, topics: TopicObject[]): TopicObject | undefined {
  const seniority = ({ metadata }: TopicObject): string =>
    `${metadata.creationTimestamp ?? ''} ${metadata.name}`;
  return claimants(topic, topics)
    .filter((other) => !isTerminating(other))
    .sort((a, b) => (seniority(a) < seniority(b) ? -1 : 1))[0];
}

/** The channels that the resource listed before, and that its deletionPolicy now dooms. */
export function doomedChannels({ spec, status }: TopicObject): string[] {
  if (spec.deletionPolicy !== 'Delete') return [];
  const listed = new Set(spec.channels.map(({ name }) => name));
  return status?.channels?.filter((name) => !listed.has(name)) ?? [];
}
