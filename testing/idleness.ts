import type { LookupdApi } from '../client/http/lookupd-api.js';
import type { TestNode } from './node.js';
import { waitFor } from './wait.js';

/** What one node says of a channel. */
interface Look {
  hasChannel: boolean;
  /** How many messages its topic and the channel have ever had. */
  arrivals: number;
  /** What is left to do, in words. */
  work: string | undefined;
}

/** Resolves once no running node has a message of the channel waiting, in flight or deferred. */
export function untilIdle(
  { nodes, lookupd }: { nodes: readonly TestNode[]; lookupd: LookupdApi },
  topic: string,
  channel: string,
  timeoutMs: number,
): Promise<void> {
  const lookAtAll = (): Promise<Look[]> =>
    Promise.all(nodes.filter((one) => one.isRunning).map((one) => lookAt(one, topic, channel)));
  return waitFor(`${topic}/${channel} is not idle`, timeoutMs, async () => {
    const looks = await lookAtAll();
    if (looks.length === 0) return 'no node is running';
    const work = looks.flatMap((look) => look.work ?? []);
    if (work.length > 0) return work.join('; ');
    // A consumer registers its channel with lookupd before any node has the topic.
    const exists =
      looks.some((look) => look.hasChannel) || (await lookupd.channels(topic)).includes(channel);
    if (!exists) return 'there is no such channel';
    // A handler may have published to a node that was asked before the handler's own.
    const isSame = JSON.stringify(await lookAtAll()) === JSON.stringify(looks);
    return isSame ? undefined : 'messages keep arriving';
  });
}

async function lookAt(node: TestNode, topic: string, channel: string): Promise<Look> {
  const { topics } = await node.api.stats({ topic, includeClients: false, includeMemory: false });
  const [ofTopic] = topics ?? [];
  const stats = ofTopic?.channels.find(({ channel_name }) => channel_name === channel);
  const counts = Object.entries({
    'held back by the topic': ofTopic?.depth,
    waiting: stats?.depth,
    'in flight': stats?.in_flight_count,
    deferred: stats?.deferred_count,
  }).flatMap(([state, count]) => (count ? `${count} ${state}` : []));
  const cause = stats?.paused
    ? ', and it is paused'
    : stats?.client_count
      ? ''
      : ', and no consumer';
  return {
    hasChannel: stats !== undefined,
    arrivals: (ofTopic?.message_count ?? 0) + (stats?.message_count ?? 0),
    work: counts.length > 0 ? `${node.name} has ${counts.join(', ')}${cause}` : undefined,
  };
}
