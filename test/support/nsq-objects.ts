import { nsqClusterSchema } from '../../operator/api/index.js';
import type { Pod, StatefulSet } from '../../operator/kube/built-in.js';
import type { ObjectMeta } from '../../operator/kube/resource.js';
import type { ClusterDefaults } from '../../operator/options.js';
import type { ClusterObject } from '../../operator/resources.js';

/** Inputs for the operator's pure functions, shaped as the API server gives them. */
export const DEFAULTS: ClusterDefaults = {
  defaultImage: 'nsqube:1',
  defaultImagePullPolicy: 'IfNotPresent',
  clusterDomain: 'cluster.local',
  namespace: 'nsqube-system',
};

export function meta(name: string, more: Partial<ObjectMeta> = {}): ObjectMeta {
  return {
    name,
    namespace: 'shop',
    uid: `${name}-uid`,
    resourceVersion: '1',
    generation: 1,
    ...more,
  };
}

export function clusterObject(spec: object = {}, name = 'demo'): ClusterObject {
  const manifest = { apiVersion: 'nsqube.dev/v1', kind: 'NsqCluster', metadata: { name }, spec };
  return { ...nsqClusterSchema.parse(manifest), metadata: meta(name) };
}

/** Its latest revision is `new`. */
export function statefulSetObject(replicas: number, observedGeneration = 1): StatefulSet {
  return {
    metadata: meta('demo-nsqd'),
    spec: { replicas, selector: {}, template: {} },
    status: { observedGeneration, updateRevision: 'new' },
  };
}

/** `state` holds any of the words `old`, `down` and `terminating`. */
export function podObject(name: string, state = ''): Pod {
  return {
    metadata: meta(name, {
      labels: { 'controller-revision-hash': state.includes('old') ? 'old' : 'new' },
      deletionTimestamp: state.includes('terminating') ? '2026-01-01T00:00:00Z' : undefined,
    }),
    spec: { containers: [] },
    status: {
      conditions: [
        { type: 'PodScheduled', status: 'True' },
        { type: 'Ready', status: state.includes('down') ? 'False' : 'True' },
      ],
    },
  };
}

/** One state for each ordinal. `missing` leaves the pod out. */
export function nsqdPods(...states: string[]): Map<number, Pod> {
  return new Map(
    states.flatMap((state, ordinal) =>
      state === 'missing' ? [] : [[ordinal, podObject(`demo-nsqd-${ordinal}`, state)]],
    ),
  );
}
