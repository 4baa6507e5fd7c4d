import type { PersistentVolumeClaimSpec } from '../../kube/models.js';
import type { ClusterObject } from '../../resources.js';

export function volumeClaimSpec({ spec }: ClusterObject): PersistentVolumeClaimSpec {
  const { size, storageClassName } = spec.nsqd.storage;
  return {
    accessModes: ['ReadWriteOnce'],
    storageClassName,
    resources: { requests: { storage: size } },
  };
}

export function requestedSize(claim: { spec?: PersistentVolumeClaimSpec } | undefined): string {
  return claim?.spec?.resources?.requests?.storage ?? '0';
}
