import type { NsqClusterSpec } from './nsq-cluster.js';

/** The fields that are set, and that local processes cannot honour. Those with defaults are left out. */
export function kubernetesOnlyFields(spec: NsqClusterSpec): string[] {
  const ofCluster = (['image', 'tls', 'networkPolicy', 'external'] as const).filter(
    (field) => spec[field] !== undefined,
  );
  const ofTiers = (['lookupd', 'nsqd', 'admin'] as const).flatMap((tier) =>
    (['resources', 'podTemplate'] as const)
      .filter((field) => spec[tier]?.[field] !== undefined)
      .map((field) => `${tier}.${field}`),
  );
  return [...ofCluster, ...ofTiers].map((field) => `spec.${field}`);
}
