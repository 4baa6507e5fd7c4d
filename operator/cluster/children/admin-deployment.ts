import type { DeploymentSpec } from '../../kube/models.js';
import type { Manifest } from '../../kube/resource.js';
import type { ClusterDefaults } from '../../options.js';
import type { ClusterObject } from '../../resources.js';
import { adminFlags } from '../daemon-flags.js';
import {
  childMetadata,
  headlessName,
  PORTS,
  selectorLabels,
  serviceHost,
  tierName,
  type Tier,
} from '../naming.js';
import { ADMIN_TOKEN_ANNOTATION, ADMIN_TOKEN_FILE, adminTokenMount } from './admin-token.js';
import { podTemplate } from './pod-template.js';

export function adminDeployment(
  cluster: ClusterObject,
  defaults: ClusterDefaults,
  adminTokenUid: string,
): Manifest & { spec: DeploymentSpec } {
  const { metadata } = cluster;
  const everyPodOf = (tier: Tier): string[] => [
    `dns+${serviceHost(metadata, headlessName(metadata, tier))}:${PORTS[tier].http}`,
  ];
  return {
    metadata: childMetadata(metadata, 'admin', tierName(metadata, 'admin')),
    spec: {
      // The charts live in its memory, so two would disagree.
      replicas: 1,
      selector: { matchLabels: selectorLabels(metadata, 'admin') },
      template: podTemplate(cluster, defaults, {
        component: 'admin',
        command: 'nsqadmin',
        annotations: { [ADMIN_TOKEN_ANNOTATION]: adminTokenUid },
        podFields: {},
        secrets: [adminTokenMount(metadata)],
        flags: (spec) =>
          adminFlags(spec, {
            httpAddress: `:${PORTS.admin.http}`,
            adminTokenFile: ADMIN_TOKEN_FILE,
            lookupdAddresses: everyPodOf('lookupd'),
            // Not by their broadcast names: an external one may not lead to the HTTP port.
            nsqdAddresses: everyPodOf('nsqd'),
          }),
      }),
    },
  };
}
