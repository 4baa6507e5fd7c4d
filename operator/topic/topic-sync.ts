import type { ChannelStats, LookupdApi, NsqdApi } from '../../client/index.js';
import { LIMIT_KEYS } from '../../protocol/limits.js';
import { queueLimitsOf, topicNameOf, type NsqTopic } from '../api/index.js';
import { isRunning, type Member } from '../cluster/members.js';
import { describeFailures, onBothTiers, unlessUnknown, type Failure, type Tiers } from './tiers.js';

type Declared = Pick<NsqTopic, 'spec'> & { metadata: { name: string } };
type Settings = Pick<NsqTopic['spec'], 'paused' | 'limits'>;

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
 * alone. Lookupds go first: a node that creates a topic asks them for its channels before any
 * message flows, so a publish in between reaches them all.
 */
export function ensureTopic(topic: Declared, tiers: Tiers): Promise<Failure[]> {
  const nodeCount = tiers.nodes.filter(isRunning).length;
  let mustRegister = false;
  return onBothTiers(
    tiers,
    async (api) => {
      if ((await ensureOnLookupd(api, topic)) < nodeCount) mustRegister = true;
    },
    (api) => ensureOnNode(api, topic, mustRegister),
  );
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

async function ensureOnNode(api: NsqdApi, topic: Declared, mustRegister: boolean): Promise<void> {
  const topicName = topicNameOf(topic);
  const [actual] = (await api.stats({ topic: topicName, includeClients: false })).topics ?? [];
  // Creating a topic that exists makes the node register it again.
  if (!actual || mustRegister) await api.createTopic(topicName);
  for (const channel of topic.spec.channels) {
    const existing = actual?.channels.find(({ channel_name }) => channel_name === channel.name);
    if (!existing) await api.createChannel(topicName, channel.name);
    await configure(api, [topicName, channel.name], channel, existing);
  }
  // Last, so that neither its limits nor its backlog reach a channel before that one's own settings.
  await configure(api, [topicName], topic.spec, actual);
}

async function configure(
  api: NsqdApi,
  [topic, channel]: [string, string?],
  { paused = false, limits }: Settings,
  actual: Pick<ChannelStats, 'paused' | 'limits'> = { paused: false },
): Promise<void> {
  const wanted = queueLimitsOf(limits);
  const isSame = LIMIT_KEYS.every((key) => wanted[key] === actual.limits?.[key]);
  if (!isSame) await api.setLimits(wanted, topic, channel);
  if (paused === actual.paused) return;
  const action = paused ? 'pause' : 'unpause';
  if (channel === undefined) await api.topicAction(action, topic);
  else await api.channelAction(action, topic, channel);
}
