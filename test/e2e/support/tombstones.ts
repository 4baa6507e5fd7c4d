import type { V1Pod } from '@kubernetes/client-node';
import { eventually } from '../../support/eventually.js';
import type { Installation } from './installation.js';
import { nameOf } from './namespace.js';

/**
 * Reads `/nodes` on every lookupd until the leaving pods are gone. Gives, for each pod that any
 * lookupd showed a tombstone for, the lookupds that showed one on its every topic before anything
 * had asked for the pod's deletion.
 */
export async function witnessTombstones(installation: Installation, leaving: V1Pod[]) {
  const { app } = installation;
  const lookupds = await app.pods('lookupd');
  const witnesses: Record<string, Set<string>> = {};

  async function look() {
    const views = await Promise.all(lookupds.map((lookupd) => installation.nodesOn(lookupd)));
    // Read second: a pod that is untouched now was so when the lookupds answered.
    const pods = await app.pods('nsqd');
    const untouched = pods.filter((pod) => !pod.metadata?.deletionTimestamp).map(nameOf);

    for (const [index, nodes] of views.entries()) {
      for (const { pod, topics, tombstones } of nodes) {
        if (!tombstones.includes(true)) continue;
        witnesses[pod] ??= new Set();
        if (untouched.includes(pod) && topics.every((_topic, at) => tombstones[at])) {
          witnesses[pod].add(nameOf(lookupds[index]!));
        }
      }
    }
    const left = pods.map(nameOf).filter((name) => leaving.map(nameOf).includes(name));
    if (left.length > 0) throw new Error(`Still there: ${left.join(', ')}`);
  }

  await eventually(look, { timeoutMs: 240_000, intervalMs: 50 });
  return witnesses;
}
