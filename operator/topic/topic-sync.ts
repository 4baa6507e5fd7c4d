import type { LookupdApi } from '../../client/index.js';
import { QueueWriter } from '../../runtime/records/writer.js';
import { topicNameOf } from '../api/index.js';
import type { Member } from '../cluster/members.js';
import { describeFailures, TierCalls, unlessUnknown, type Failure, type Tiers } from './tiers.js';
import { changesFor, releases, type Declared } from './topic-changes.js';

/** `ensureTopic` for daemons outside Kubernetes, by their HTTP addresses. Throws if one fails. */
export async function declareTopic(
  topic: Declared,
  lookupds: string[],
  nodes: string[],
  adminToken?: string,
): Promise<void> {
  const member = (address: string): Member => ({ name: address, address, ready: true });
  const tiers = { lookupds: lookupds.map(member), nodes: nodes.map(member), adminToken };
  const failures = await ensureTopic(topic, tiers);
  if (failures.length === 0) return;
  throw new Error(`NsqTopic ${topic.metadata.name}: ${describeFailures(failures)}`);
}

/**
 * Brings a topic and its declared channels in line on every running daemon, and leaves the rest
 * alone. It writes nothing if they are. Lookupds go first: a node that creates a topic asks them
 * for its channels before any message flows, so a publish in between reaches them all.
 */
export async function ensureTopic(topic: Declared, tiers: Tiers): Promise<Failure[]> {
  const name = topicNameOf(topic);
  const calls = new TierCalls(tiers, `NsqTopic ${topic.metadata.name}`);
  const registered = await calls.ask(calls.lookupds, ({ api }) => ensureOnLookupd(api, topic));
  const writer = await QueueWriter.open(calls, name);
  const onNodes = await calls.ask(calls.nodes, async ({ api }) => {
    const [actual] = (await api.stats({ topic: name, includeClients: false })).topics ?? [];
    // Creating a topic that exists makes the node register it again.
    if (actual && registered.some((count) => count < calls.nodes.length))
      await api.createTopic(name);
    return actual;
  });
  const records = writer.hasRecords ? writer.known.ofTopic(name) : undefined;
  const changes = changesFor(topic, { records, onNodes });
  if (changes.length > 0) await writer.write(changes);
  return calls.failures;
}

/** For a topic that stays when its resource goes, so that nobody is told that it will be put back. */
export async function releaseTopic(name: string, tiers: Tiers): Promise<Failure[]> {
  const calls = new TierCalls(tiers, 'the operator');
  const writer = await QueueWriter.open(calls, name);
  const changes = writer.hasRecords ? releases(writer.known.ofTopic(name)) : [];
  if (changes.length > 0) await writer.write(changes);
  return calls.failures;
}

/** Gives the number of nodes to which this lookupd sends the topic's consumers. */
async function ensureOnLookupd(api: LookupdApi, topic: Declared): Promise<number> {
  const topicName = topicNameOf(topic);
  const known = await unlessUnknown(api.lookup(topicName));
  if (!known) await api.createTopic(topicName);
  for (const { name } of topic.spec.channels) {
    if (!known?.channels.includes(name)) await api.createChannel(topicName, name);
  }
  return known?.producers.length ?? 0;
}
