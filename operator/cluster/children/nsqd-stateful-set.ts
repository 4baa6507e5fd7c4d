import type { StatefulSetSpec } from '../../kube/models.js';
import type { Manifest } from '../../kube/resource.js';
import type { ClusterDefaults } from '../../options.js';
import type { ClusterObject } from '../../resources.js';
import { nsqdFlags } from '../daemon-flags.js';
import {
  adminTokenName,
  childMetadata,
  DATA_VOLUME,
  headlessName,
  labelsOf,
  nodeHost,
  PORTS,
  selectorLabels,
  serviceHost,
  tierName,
} from '../naming.js';
import { ADMIN_TOKEN_KEY } from './admin-token.js';
import { podTemplate } from './pod-template.js';

export interface NsqdState {
  /** More than the spec's while nodes are leaving. */
  replicas: number;
  adminTokenUid: string;
}

/** On the pods, so that a new token makes them outdated. */
export const ADMIN_TOKEN_ANNOTATION = 'nsqube.dev/admin-token-uid';

const DATA_PATH = '/data';
const TOKEN_VOLUME = 'admin-token';
const TOKEN_PATH = '/etc/nsqube/admin';

export function nsqdStatefulSet(
  cluster: ClusterObject,
  defaults: ClusterDefaults,
  { replicas, adminTokenUid }: NsqdState,
): Manifest & { spec: StatefulSetSpec } {
  const { metadata } = cluster;
  const { size, storageClassName } = cluster.spec.nsqd.storage;
  const lookupds = serviceHost(metadata, headlessName(metadata, 'lookupd'));
  return {
    metadata: childMetadata(metadata, 'nsqd', tierName(metadata, 'nsqd')),
    spec: {
      replicas,
      serviceName: headlessName(metadata, 'nsqd'),
      selector: { matchLabels: selectorLabels(metadata, 'nsqd') },
      podManagementPolicy: 'Parallel',
      // A draining pod is not ready, which would stall Kubernetes' own rolling update.
      updateStrategy: { type: 'OnDelete' },
      persistentVolumeClaimRetentionPolicy: { whenDeleted: 'Retain', whenScaled: 'Retain' },
      template: podTemplate(cluster, defaults, {
        component: 'nsqd',
        command: 'nsqd',
        annotations: { [ADMIN_TOKEN_ANNOTATION]: adminTokenUid },
        podFields: {
          POD_NAME: 'metadata.name',
          POD_INDEX: "metadata.labels['apps.kubernetes.io/pod-index']",
        },
        flags: (spec) =>
          nsqdFlags(spec, {
            nodeId: '$(POD_INDEX)',
            tcpAddress: `:${PORTS.nsqd.tcp}`,
            httpAddress: `:${PORTS.nsqd.http}`,
            broadcastAddress: nodeHost(metadata, '$(POD_NAME)', defaults.clusterDomain),
            dataPath: DATA_PATH,
            adminTokenFile: `${TOKEN_PATH}/${ADMIN_TOKEN_KEY}`,
            lookupdAddresses: [`dns+${lookupds}:${PORTS.lookupd.tcp}`],
          }),
        volumes: [
          {
            name: TOKEN_VOLUME,
            secret: { secretName: adminTokenName(metadata), defaultMode: 0o440 },
          },
        ],
        volumeMounts: [
          { name: DATA_VOLUME, mountPath: DATA_PATH },
          { name: TOKEN_VOLUME, mountPath: TOKEN_PATH, readOnly: true },
        ],
      }),
      volumeClaimTemplates: [
        {
          metadata: { name: DATA_VOLUME, labels: labelsOf(metadata, 'nsqd') },
          spec: {
            accessModes: ['ReadWriteOnce'],
            storageClassName,
            resources: { requests: { storage: size } },
          },
        },
      ],
    },
  };
}
