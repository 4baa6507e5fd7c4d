import { forcedNodes, MAX_NODES } from '../api/index.js';
import {
  PODS,
  STATEFUL_SETS,
  VOLUME_CLAIMS,
  type Pod,
  type StatefulSet,
  type VolumeClaim,
} from '../kube/built-in.js';
import type { Children } from '../kube/children.js';
import type { KubeApi } from '../kube/kube-api.js';
import { isControlledBy, isTerminating, selectorOf, type KubeObject } from '../kube/resource.js';
import type { ClusterObject } from '../resources.js';
import { broadcastAddressOf } from './children/nsqd-stateful-set.js';
import { memberOf, podsOf } from './members.js';
import { instanceLabels, nodeName, ordinalOf, tierName, volumeName } from './naming.js';
import type { Fleet } from './scale-down/fleet.js';

/** The objects on which a restart or a removal is decided. Pods and volumes are by ordinal. */
export interface Snapshot {
  statefulSet?: StatefulSet;
  nsqdPods: Map<number, Pod>;
  lookupdPods: Pod[];
  adminPods: Pod[];
  /** Those that are being deleted are left out. */
  volumes: Map<number, VolumeClaim>;
}

/** Bypasses the caches: one that lags could have two nodes restarted, or a full volume deleted. */
export async function readSnapshot(
  api: KubeApi,
  children: Children<ClusterObject>,
  { metadata }: ClusterObject,
): Promise<Snapshot> {
  const scope = {
    namespace: metadata.namespace,
    labelSelector: selectorOf(instanceLabels(metadata)),
  };
  const [statefulSet, pods, volumes] = await Promise.all([
    children.get(STATEFUL_SETS, tierName(metadata, 'nsqd')),
    api.list(PODS, scope),
    // By name alone: a claim that was restored or made by hand may lack the labels.
    api.list(VOLUME_CLAIMS, { namespace: metadata.namespace }),
  ]);
  return {
    statefulSet,
    nsqdPods: byOrdinal(
      pods.items.filter((pod) => statefulSet && isControlledBy(pod, statefulSet)),
      (ordinal) => nodeName(metadata, ordinal),
    ),
    lookupdPods: podsOf(pods.items, metadata, 'lookupd'),
    adminPods: podsOf(pods.items, metadata, 'admin'),
    volumes: byOrdinal(
      volumes.items.filter((volume) => !isTerminating(volume)),
      (ordinal) => volumeName(metadata, ordinal),
    ),
  };
}

export function fleetOf(
  { metadata, spec }: ClusterObject,
  { statefulSet, nsqdPods, lookupdPods, volumes }: Snapshot,
): Fleet {
  const forced = forcedNodes({ metadata });
  return {
    observedAt: new Date(),
    desired: spec.nsqd.replicas,
    isForced: (ordinal) => forced.includes(nodeName(metadata, ordinal)),
    replicas: statefulSet?.spec.replicas ?? 0,
    nodes: mapValues(nsqdPods, (pod) => ({
      ...memberOf(pod, 'nsqd'),
      broadcastAddress: broadcastAddressOf(pod),
    })),
    lookupds: lookupdPods.map((pod) => memberOf(pod, 'lookupd')),
    volumes: mapValues(volumes, (volume) => ({
      uid: volume.metadata.uid,
      bound: volume.spec.volumeName !== undefined,
    })),
  };
}

function byOrdinal<T extends KubeObject>(
  objects: T[],
  nameOf: (ordinal: number) => string,
): Map<number, T> {
  const entries = objects.map((object) => [ordinalOf(object), object] as const);
  return new Map(
    entries.filter(
      ([ordinal, { metadata }]) => ordinal < MAX_NODES && metadata.name === nameOf(ordinal),
    ),
  );
}

function mapValues<A, B>(map: Map<number, A>, convert: (value: A) => B): Map<number, B> {
  return new Map([...map].map(([key, value]) => [key, convert(value)]));
}
