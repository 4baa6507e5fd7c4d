import { isInbox } from '../../../protocol/envelope.js';
import { hasExtras } from '../cluster/directory.js';
import { isOlder, type TopicReply } from '../cluster/replies.js';
import type { NodeView, TakeOver } from '../views.js';
import { nodeKey } from './flows.js';
import type { Sampler, WatchedNode } from './sampler.js';
import { topicCounts, topicsOf } from './shares.js';
import { meanRates } from './trends.js';

/** How far a holder's clock may be behind that of nsqadmin. */
const CLOCK_SKEW_MS = 5000;

export function nodeView(sampler: Sampler, watched: WatchedNode): NodeView {
  const { node, reading, down, probe } = watched;
  const { hostname, version, tcp_port: tcpPort } = node.identity;
  const topics = topicsOf(watched).filter((topic) => !isInbox(topic.topic_name));
  const lookupds = watched.goneAt === undefined ? node.registrations.size : 0;
  const canRegister = sampler.directory.lookupds.some(({ listing }) => listing.error === undefined);
  return {
    name: node.name,
    hostname,
    version,
    tcpPort,
    down,
    ...(!reading && {
      lastDepth: probe.value && depthOf(probe.value.stats.topics),
      takeOver: takeOverOf(watched, sampler.nodes),
    }),
    isUnregistered: reading !== undefined && canRegister && lookupds === 0,
    isOlder: reading !== undefined && isOlder(reading.stats),
    unhealthy: reading?.stats.health === 'OK' ? undefined : reading?.stats.health,
    startedAt: reading && reading.stats.start_time * 1000,
    canPeek: hasExtras(version),
    resources: reading?.stats.resources,
    copies: reading?.stats.copies,
    depth: depthOf(topicsOf(watched)),
    ...meanRates(sampler, nodeKey(node.name)),
    topics: topics.length,
    clients: topics
      .flatMap(({ channels }) => channels)
      .reduce((sum, one) => sum + one.client_count, 0),
    lookupds,
    drain: reading?.drain?.phase === 'serving' ? undefined : reading?.drain,
  };
}

export function depthOf(topics: TopicReply[]): number {
  return topics.reduce((sum, topic) => sum + topicCounts(topic).depth, 0);
}

function takeOverOf({ node, probe }: WatchedNode, all: WatchedNode[]): TakeOver | undefined {
  const lastAnswerAt = probe.value ? Date.now() - (performance.now() - probe.value.at) : 0;
  const takeOver: TakeOver = { holders: [], uncounted: 0, unmoved: 0 };
  for (const { node: holder, reading } of all) {
    const mirror = reading?.stats.copies?.mirrors.find(
      ({ origin, state, taken_over_at: beganAt = 0 }) =>
        origin === node.name &&
        // A holder also keeps notes of the take-overs of earlier absences.
        (state === 'taking-over' ||
          (state === 'taken-over' && beganAt > lastAnswerAt - CLOCK_SKEW_MS)),
    );
    if (!reading || !mirror) continue;
    takeOver.holders.push(holder.name);
    if (isOlder(reading.stats)) takeOver.uncounted += mirror.messages;
    else if (mirror.state === 'taking-over') takeOver.unmoved += mirror.messages;
    takeOver.blocked ??= mirror.blocked;
  }
  return takeOver.holders.length > 0 ? takeOver : undefined;
}
