import { hostname, userInfo } from 'node:os';
import { isDurable } from '../../protocol/records.js';
import { QueueWriter, type QueueChange } from '../../runtime/records/writer.js';
import { describe, type QueueName } from '../cluster/survey.js';
import { counted } from '../terminal/text.js';
import type { Report, Session } from './admin-tool.js';

type Change = Pick<QueueChange, 'action' | 'settings'>;

/**
 * Makes a change, and gives the names of the nodes that made it. If it needs the user's consent,
 * `deed` says to what, which is asked after any warning that a resource will undo it.
 */
export async function changeQueue(
  session: Session,
  { topic, channel }: QueueName,
  given: Change,
  deed?: string,
): Promise<string[]> {
  const { cluster, survey, warn } = session;
  const change = { channel, ...given };
  const reach = {
    lookupds: cluster.lookupds,
    nodes: survey.nodes,
    isWholeCluster: cluster.lookupds.length > 0 || cluster.kubernetes !== undefined,
    by: `${userName()}@${hostname()} (nsqube)`,
    ask: cluster.ask.bind(cluster),
  };
  let writer = await QueueWriter.open(reach, topic);
  const told = writer.ownersAgainst(change);
  for (const warning of told) warn(warning);
  if (!writer.hasRecords && (given.settings ?? given.action === 'delete')) {
    await warnIfDeclared(session, { topic, channel });
  }
  if (deed !== undefined) {
    await session.confirm(deed);
    // Someone may have written a record while the user was being asked.
    writer = await QueueWriter.open(reach, topic);
  }
  const { nodes, warnings, isClusterWide } = await writer.write([change]);
  for (const warning of warnings) if (!told.includes(warning)) warn(warning);
  if (isClusterWide && cluster.failures.length > 0) {
    warn(
      'the change is recorded: a node of release 0.3.0 or later makes it once it reaches a lookupd',
    );
  }
  return nodes;
}

/**
 * Settings for a queue that must be known. The nodes that lack it get it too, as one that takes no
 * records would otherwise create it with its next message, and without them.
 */
export async function withQueue(
  { survey }: Session,
  queue: QueueName,
  settings: Change['settings'],
): Promise<Change> {
  const isEverywhere = (await survey.require(queue)).length === survey.nodes.length;
  return { settings, action: isEverywhere || !isDurable(queue) ? undefined : 'create' };
}

/** `done` is a past participle, such as "Paused". */
export function changeReport(done: string, queue: QueueName, nodes: string[]): Report {
  return {
    json: { ...queue, nodes },
    text: `${done} ${describe(queue)} on ${counted(nodes.length, 'node')}.`,
  };
}

/** For a cluster without records, on which the operator restores every setting of a declared queue. */
async function warnIfDeclared({ cluster, warn }: Session, queue: QueueName): Promise<void> {
  // The user may lack the right to list them.
  const declarer = await cluster.kubernetes
    ?.declarerOf(queue.topic, queue.channel)
    .catch(() => undefined);
  if (declarer === undefined) return;
  warn(
    `an NsqTopic declares ${describe(queue)}, and the operator restores what it says within ` +
      `30 s. For a lasting change: kubectl edit nsqtopic ${declarer}`,
  );
}

/** A container may run as a user that has no name. */
function userName(): string {
  try {
    return userInfo().username;
  } catch {
    return String(process.getuid?.());
  }
}
