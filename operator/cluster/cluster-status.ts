import type { Drain, NsqClusterStatus, TierStatus } from '../api/index.js';
import {
  isPodReady,
  isStatusCurrent,
  podTrouble,
  type Deployment,
  type Pod,
  type StatefulSet,
} from '../kube/built-in.js';
import { selectorOf } from '../kube/resource.js';
import { conditionsWith, unmet, type Verdict } from '../kube/status.js';
import type { ClusterObject } from '../resources.js';
import { podsOf } from './members.js';
import {
  nodeName,
  PORTS,
  selectorLabels,
  serviceHost,
  tierName,
  type Component,
} from './naming.js';
import { isOutdated } from './rollout.js';
import type { VolumeReport } from './volumes.js';

export interface Observed {
  statefulSet: StatefulSet;
  deployment: Deployment;
  /** If the spec asks for it. */
  admin?: Deployment;
  /** By ordinal. */
  nsqdPods: Map<number, Pod>;
  lookupdPods: Pod[];
  adminPods: Pod[];
  drains: Drain[];
  storage: VolumeReport;
}

interface Tiers {
  nsqd: TierStatus;
  lookupd: TierStatus;
}

export function clusterStatus(cluster: ClusterObject, observed: Observed): NsqClusterStatus {
  const { metadata } = cluster;
  const tiers = countPods(observed);
  return {
    observedGeneration: metadata.generation,
    conditions: conditionsWith(cluster, {
      Ready: readiness(cluster, observed, tiers),
      Available: availability(tiers.nsqd.readyReplicas, tiers.lookupd.readyReplicas),
      VolumesSized: observed.storage.verdict,
    }),
    ...tiers,
    selector: selectorOf(selectorLabels(metadata, 'nsqd')),
    publishAddress: `${serviceHost(metadata, tierName(metadata, 'nsqd'))}:${PORTS.nsqd.tcp}`,
    lookupAddress: `${serviceHost(metadata, tierName(metadata, 'lookupd'))}:${PORTS.lookupd.http}`,
    refusedGrowthFrom: observed.storage.refusedGrowthFrom,
    drains: observed.drains.length > 0 ? observed.drains : undefined,
  };
}

/** For a pass that was paused or has failed: all stays as it was, but `Available` stays true to life. */
export function stalledStatus(cluster: ClusterObject, why: Verdict, pods: Pod[]): NsqClusterStatus {
  const ready = (component: Component): number =>
    podsOf(pods, cluster.metadata, component).filter(isPodReady).length;
  return {
    ...cluster.status,
    observedGeneration: cluster.metadata.generation,
    conditions: conditionsWith(cluster, {
      Ready: why,
      Available: availability(ready('nsqd'), ready('lookupd')),
    }),
  };
}

function countPods({ statefulSet, deployment, nsqdPods, lookupdPods }: Observed): Tiers {
  const count = (pods: Pod[], updatedReplicas: number): TierStatus => ({
    replicas: pods.length,
    readyReplicas: pods.filter(isPodReady).length,
    updatedReplicas,
  });
  const nodes = [...nsqdPods.values()];
  return {
    nsqd: count(nodes, nodes.filter((pod) => !isOutdated(pod, statefulSet)).length),
    lookupd: count(
      lookupdPods,
      isStatusCurrent(deployment) ? (deployment.status?.updatedReplicas ?? 0) : 0,
    ),
  };
}

function availability(readyNodes: number, readyLookupds: number): Verdict {
  if (readyNodes === 0) return unmet('NoNsqdReady', 'No nsqd takes publishes');
  if (readyLookupds === 0) return unmet('NoLookupdReady', 'No lookupd takes consumers');
  return { holds: true, reason: 'Serving', message: 'Clients can publish and consume' };
}

function readiness(cluster: ClusterObject, observed: Observed, { nsqd, lookupd }: Tiers): Verdict {
  const { spec } = cluster;
  if (observed.drains.length > 0) return scalingDown(cluster, observed.drains);

  const waiting = podsAwaited(cluster, observed).join(', ');
  const { statefulSet, deployment, admin } = observed;
  const workloadsCurrent =
    [statefulSet, deployment].every(isStatusCurrent) &&
    (!admin || (isStatusCurrent(admin) && admin.status?.updatedReplicas === 1));
  if (workloadsCurrent && [nsqd, lookupd].some((tier) => tier.updatedReplicas < tier.replicas)) {
    const progress =
      `${nsqd.updatedReplicas} of ${nsqd.replicas} nsqd and ` +
      `${lookupd.updatedReplicas} of ${lookupd.replicas} lookupd pods are updated`;
    return unmet('RollingUpdate', waiting ? `${progress}; waiting for ${waiting}` : progress);
  }
  if (waiting) return unmet('WaitingForPods', `Waiting for ${waiting}`);
  if (!workloadsCurrent) return unmet('Updating', 'Kubernetes is taking up the change');
  if (nsqd.replicas > spec.nsqd.replicas || lookupd.replicas > spec.lookupd.replicas) {
    return unmet('ScalingDown', 'Waiting for surplus pods to stop');
  }
  if (observed.storage.refusedGrowthFrom !== undefined) return observed.storage.verdict;
  return spec.nsqd.replicas === 0
    ? { holds: true, reason: 'ScaledToZero', message: 'No nsqd runs, and the volumes are kept' }
    : {
        holds: true,
        reason: 'Running',
        message: `${nsqd.replicas} nsqd and ${lookupd.replicas} lookupd pods are ready`,
      };
}

function scalingDown({ metadata }: ClusterObject, drains: Drain[]): Verdict {
  const describe = ({ ordinal, step, remaining, blocked }: Drain): string =>
    `${nodeName(metadata, ordinal)}: ${step}` +
    (remaining ? `, ${remaining} messages left` : '') +
    (blocked === undefined ? '' : ` (${blocked})`);
  const isBlocked = drains.some(({ blocked }) => blocked !== undefined);
  return unmet(isBlocked ? 'DrainBlocked' : 'ScalingDown', drains.map(describe).join('; '));
}

function podsAwaited({ metadata, spec }: ClusterObject, observed: Observed): string[] {
  const describe = (pod: Pod): string[] =>
    isPodReady(pod) ? [] : [`${pod.metadata.name} (${podTrouble(pod)})`];
  const nodes = Array.from({ length: spec.nsqd.replicas }, (_, ordinal) => {
    const pod = observed.nsqdPods.get(ordinal);
    return pod ? describe(pod) : [`${nodeName(metadata, ordinal)} (not created)`];
  });
  const admin =
    observed.adminPods.length > 0
      ? observed.adminPods.flatMap(describe)
      : [`${tierName(metadata, 'admin')} (not created)`];
  const missing = spec.lookupd.replicas - observed.lookupdPods.length;
  return [
    ...nodes.flat(),
    ...observed.lookupdPods.flatMap(describe),
    ...(missing > 0 ? [`${missing} of ${tierName(metadata, 'lookupd')} (not created)`] : []),
    ...(spec.admin ? admin : []),
  ];
}
