import type * as k8s from '@kubernetes/client-node';

/** The library declares its models as classes. Here they are only ever plain JSON. */
type Plain<T> = { [K in keyof T]: Plain<T[K]> };

export type Container = Plain<k8s.V1Container>;
export type DeploymentSpec = Plain<k8s.V1DeploymentSpec>;
export type DisruptionBudgetSpec = Plain<k8s.V1PodDisruptionBudgetSpec>;
export type EnvVar = Plain<k8s.V1EnvVar>;
export type PersistentVolumeClaimSpec = Plain<k8s.V1PersistentVolumeClaimSpec>;
export type PodSpec = Plain<k8s.V1PodSpec>;
export type PodTemplateSpec = Plain<k8s.V1PodTemplateSpec>;
export type Probe = Plain<k8s.V1Probe>;
export type ServiceSpec = Plain<k8s.V1ServiceSpec>;
export type StatefulSetSpec = Plain<k8s.V1StatefulSetSpec>;
export type Volume = Plain<k8s.V1Volume>;
export type VolumeMount = Plain<k8s.V1VolumeMount>;
