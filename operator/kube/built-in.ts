import type {
  DeploymentSpec,
  PersistentVolumeClaimSpec,
  PodSpec,
  ServiceSpec,
  StatefulSetSpec,
} from './models.js';
import { isTerminating, type KubeObject, type Resource } from './resource.js';

export interface Pod extends KubeObject {
  spec: PodSpec;
  status?: {
    podIP?: string;
    conditions?: { type: string; status: string; reason?: string; message?: string }[];
    containerStatuses?: {
      name: string;
      restartCount: number;
      started?: boolean;
      state?: { running?: object; waiting?: { reason?: string } };
    }[];
  };
}

interface WorkloadStatus {
  observedGeneration?: number;
  replicas?: number;
  readyReplicas?: number;
  updatedReplicas?: number;
}

export interface StatefulSet extends KubeObject {
  spec: StatefulSetSpec;
  status?: WorkloadStatus & { updateRevision?: string };
}

export interface Deployment extends KubeObject {
  spec: DeploymentSpec;
  status?: WorkloadStatus;
}

export interface Service extends KubeObject {
  spec: ServiceSpec;
}

export interface Secret extends KubeObject {
  /** Values are in base64. */
  data?: Record<string, string>;
}

export interface VolumeClaim extends KubeObject {
  spec: PersistentVolumeClaimSpec;
  status?: { phase?: string; capacity?: { storage?: string } };
}

export interface Lease extends KubeObject {
  spec: {
    holderIdentity?: string;
    leaseDurationSeconds?: number;
    acquireTime?: string;
    renewTime?: string;
    leaseTransitions?: number;
  };
}

export const PODS: Resource<Pod> = { apiVersion: 'v1', kind: 'Pod', plural: 'pods' };
export const SECRETS: Resource<Secret> = { apiVersion: 'v1', kind: 'Secret', plural: 'secrets' };
export const SERVICES: Resource<Service> = {
  apiVersion: 'v1',
  kind: 'Service',
  plural: 'services',
};
export const VOLUME_CLAIMS: Resource<VolumeClaim> = {
  apiVersion: 'v1',
  kind: 'PersistentVolumeClaim',
  plural: 'persistentvolumeclaims',
};
export const STATEFUL_SETS: Resource<StatefulSet> = {
  apiVersion: 'apps/v1',
  kind: 'StatefulSet',
  plural: 'statefulsets',
};
export const DEPLOYMENTS: Resource<Deployment> = {
  apiVersion: 'apps/v1',
  kind: 'Deployment',
  plural: 'deployments',
};
export const DISRUPTION_BUDGETS: Resource = {
  apiVersion: 'policy/v1',
  kind: 'PodDisruptionBudget',
  plural: 'poddisruptionbudgets',
};
export const NETWORK_POLICIES: Resource = {
  apiVersion: 'networking.k8s.io/v1',
  kind: 'NetworkPolicy',
  plural: 'networkpolicies',
};
export const LEASES: Resource<Lease> = {
  apiVersion: 'coordination.k8s.io/v1',
  kind: 'Lease',
  plural: 'leases',
};
export const EVENTS: Resource = { apiVersion: 'events.k8s.io/v1', kind: 'Event', plural: 'events' };

/** Now, with exactly the six fractional digits that events and leases must have. */
export function microTime(): string {
  return new Date().toISOString().replace('Z', '000Z');
}

export function isPodReady(pod: Pod): boolean {
  const ready = pod.status?.conditions?.find(({ type }) => type === 'Ready');
  return ready?.status === 'True' && !isTerminating(pod);
}

/** Why a pod is not ready, in the words of `kubectl get pods` where it has any. */
export function podTrouble(pod: Pod): string {
  if (isTerminating(pod)) return 'Terminating';
  const { conditions = [], containerStatuses = [] } = pod.status ?? {};
  const scheduled = conditions.find(({ type }) => type === 'PodScheduled');
  if (scheduled?.status !== 'True') return scheduled?.reason ?? 'Pending';
  return (
    containerStatuses.find(({ state }) => state?.waiting)?.state?.waiting?.reason ?? 'NotReady'
  );
}

/** Whether the status of a workload speaks of its present spec. */
export function isStatusCurrent(workload: StatefulSet | Deployment): boolean {
  return workload.status?.observedGeneration === workload.metadata.generation;
}
