import { isDeepStrictEqual } from 'node:util';
import { isPodReady, isStatusCurrent, type Pod, type StatefulSet } from '../kube/built-in.js';
import { isTerminating } from '../kube/resource.js';
import { satisfies } from '../kube/satisfies.js';
import { ADMIN_TOKEN_ANNOTATION } from './children/admin-token.js';

export interface Rollout {
  statefulSet: StatefulSet;
  /** By ordinal. */
  pods: Map<number, Pod>;
  /** The spec's replicas. */
  desired: number;
  /** The leaving nodes that gave no answer. */
  silent: number[];
}

/** Also true while the StatefulSet's controller has yet to see the latest template. */
export function isOutdated(pod: Pod, statefulSet: StatefulSet): boolean {
  const revision = pod.metadata.labels?.['controller-revision-hash'];
  return !isStatusCurrent(statefulSet) || revision !== statefulSet.status?.updateRevision;
}

/**
 * The pod to restart now, if any. A ready pod goes only while all that stay are ready, so a bad
 * template takes down one. A pod that is down already need not wait, so a correction heals it.
 */
export function nextRestart({ statefulSet, pods, desired, silent }: Rollout): Pod | undefined {
  if (!isStatusCurrent(statefulSet)) return undefined;
  const outdated = (pod: Pod | undefined): pod is Pod =>
    pod !== undefined && !isTerminating(pod) && isOutdated(pod, statefulSet);

  // A leaving node is not worth a restart, unless the new template may be what it lacks.
  const stuck = silent
    .filter((ordinal) => ordinal < (statefulSet.spec.replicas ?? 0))
    .map((ordinal) => pods.get(ordinal))
    .find(outdated);
  if (stuck) return stuck;

  const staying = Array.from({ length: desired }, (_, ordinal) => pods.get(ordinal));
  const down = staying.filter((pod) => pod === undefined || !isPodReady(pod));
  if (down.length === 0) return staying.findLast(outdated);
  // Until the template has worked once, a pod that is down for a moment is not given it too.
  const isProven = staying.some((pod) => pod && isPodReady(pod) && !outdated(pod));
  return isProven || down.every(outdated) ? down.findLast(outdated) : undefined;
}

/** What a restart will change, in words. */
export function restartReason(pod: Pod, { spec: { template } }: StatefulSet): string {
  const [running, wanted] = [pod.spec, template.spec].map((spec) =>
    spec?.containers.find(({ name }) => name === 'nsqd'),
  );
  const tokenOf = (annotations?: Record<string, string>): unknown =>
    annotations?.[ADMIN_TOKEN_ANNOTATION];
  const changed = {
    image: running?.image !== wanted?.image,
    flags: !isDeepStrictEqual(running?.args, wanted?.args),
    resources: !satisfies(running?.resources, wanted?.resources),
    'admin token': tokenOf(pod.metadata.annotations) !== tokenOf(template.metadata?.annotations),
  };
  const names = Object.entries(changed).flatMap(([name, differs]) => (differs ? [name] : []));
  return `its ${new Intl.ListFormat('en').format(names) || 'pod template'} changed`;
}
