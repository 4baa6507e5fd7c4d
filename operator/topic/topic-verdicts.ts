import { isRunning } from '../cluster/members.js';
import { unmet, type Verdict } from '../kube/status.js';
import { describeFailures, type Failure, type Tiers } from './tiers.js';

/** A pod that is not ready serves no client, so its restart does not make every topic unready. */
export function syncVerdict({ lookupds, nodes }: Tiers, failures: Failure[]): Verdict {
  const serious = failures.filter(({ member }) => member.ready);
  if (serious.length > 0) return unmet('SyncFailed', describeFailures(serious));
  if (![lookupds, nodes].every((tier) => tier.some(({ ready }) => ready))) {
    return unmet('ClusterUnavailable', 'Waiting for the cluster to have a ready nsqd and lookupd');
  }
  const message = 'The topic and its channels exist on every ready nsqd and lookupd';
  return { holds: true, reason: 'Synced', message };
}

/** A node that is down would bring the topic back, so a deletion waits until all are running. */
export function deletionObstacle({ nodes }: Tiers, expectedNodes: number): string | undefined {
  if (expectedNodes === 0) return 'the cluster is scaled to 0, and its volumes hold the topic';
  const running = nodes.filter(isRunning).length;
  return running < expectedNodes ? `${running} of ${expectedNodes} nodes are running` : undefined;
}
