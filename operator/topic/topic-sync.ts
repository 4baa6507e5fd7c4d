import { ApiError, LookupdApi, NsqdApi } from '../../client/index.js';
import { messageOf } from '../../daemons/common/errors.js';
import { DAEMON_TIMEOUT_MS, isRunning, type Member } from '../cluster/members.js';

export interface Tiers {
  lookupds: Member[];
  nodes: Member[];
}

export interface Topic {
  name: string;
  channels: string[];
}

export interface Failure {
  member: Member;
  error: string;
}

const OPTIONS = { timeoutMs: DAEMON_TIMEOUT_MS };

/**
 * Creates whatever is missing of a topic on every running daemon, and leaves the rest alone.
 * Lookupds go first: a node that creates a topic asks them for its channels before any message
 * flows, so a publish in between reaches them all.
 */
export function ensureTopic(topic: Topic, tiers: Tiers): Promise<Failure[]> {
  return onBothTiers(
    tiers,
    async (api) => createMissing(api, topic, await channelsOnLookupd(api, topic.name)),
    async (api) => createMissing(api, topic, await channelsOnNode(api, topic.name)),
  );
}

/**
 * Deletes a topic with its messages from every running daemon. Lookupds go first, or they would
 * forget a node on which a publisher had just created the topic anew.
 */
export function deleteTopic(name: string, tiers: Tiers): Promise<Failure[]> {
  const remove = (api: LookupdApi | NsqdApi): Promise<void> => unlessUnknown(api.deleteTopic(name));
  return onBothTiers(tiers, remove, remove);
}

async function onBothTiers(
  { lookupds, nodes }: Tiers,
  onLookupd: (api: LookupdApi) => Promise<void>,
  onNode: (api: NsqdApi) => Promise<void>,
): Promise<Failure[]> {
  return [
    ...(await onEach(lookupds, (address) => onLookupd(new LookupdApi(address, OPTIONS)))),
    ...(await onEach(nodes, (address) => onNode(new NsqdApi(address, OPTIONS)))),
  ];
}

async function onEach(
  members: Member[],
  call: (address: string) => Promise<void>,
): Promise<Failure[]> {
  const failures = await Promise.all(
    members.filter(isRunning).map((member) =>
      call(member.address).then(
        () => [],
        (error: unknown) => [{ member, error: messageOf(error) }],
      ),
    ),
  );
  return failures.flat();
}

/** `existing` is absent if the daemon does not have the topic. */
async function createMissing(
  api: LookupdApi | NsqdApi,
  { name, channels }: Topic,
  existing: string[] | undefined,
): Promise<void> {
  if (!existing) await api.createTopic(name);
  for (const channel of channels) {
    if (!existing?.includes(channel)) await api.createChannel(name, channel);
  }
}

async function channelsOnLookupd(api: LookupdApi, topic: string): Promise<string[] | undefined> {
  return (await unlessUnknown(api.lookup(topic)))?.channels;
}

async function channelsOnNode(api: NsqdApi, topic: string): Promise<string[] | undefined> {
  const { topics } = await api.stats({ topic, includeClients: false });
  return topics?.[0]?.channels.map(({ channel_name }) => channel_name);
}

async function unlessUnknown<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (error instanceof ApiError && error.code === 'TOPIC_NOT_FOUND') return undefined;
    throw error;
  }
}
