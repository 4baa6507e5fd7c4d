import type { ServiceSpec } from '../../kube/models.js';
import type { Manifest } from '../../kube/resource.js';
import type { ClusterObject } from '../../resources.js';
import {
  childMetadata,
  headlessName,
  nodeName,
  selectorLabels,
  tierName,
  type Component,
} from '../naming.js';
import { clientPorts, podPorts } from './ports.js';

type ServiceManifest = Manifest & { spec: ServiceSpec };

const HOSTNAME_ANNOTATION = 'external-dns.alpha.kubernetes.io/hostname';

/** Balances clients over the ready pods. */
export function clientService(cluster: ClusterObject, component: Component): ServiceManifest {
  const { metadata, spec } = cluster;
  return {
    metadata: childMetadata(metadata, component, tierName(metadata, component)),
    spec: serviceSpec(cluster, component, clientPorts(spec, component)),
  };
}

/** Names every pod, ready or not: a draining nsqd and a lookupd that is warming up need that. */
export function headlessService(cluster: ClusterObject, component: Component): ServiceManifest {
  const { metadata, spec } = cluster;
  return {
    metadata: childMetadata(metadata, component, headlessName(metadata, component)),
    spec: {
      ...serviceSpec(cluster, component, podPorts(spec, component)),
      clusterIP: 'None',
      publishNotReadyAddresses: true,
    },
  };
}

/** For clients outside Kubernetes: one for each tier, and one for each of `nodeCount` nodes. */
export function externalServices(cluster: ClusterObject, nodeCount: number): ServiceManifest[] {
  const { metadata, spec } = cluster;
  if (!spec.external) return [];
  const { domain, serviceType, annotations, sourceRanges } = spec.external;
  const expose = (name: string, host: string, inside: ServiceManifest): ServiceManifest => ({
    metadata: {
      ...inside.metadata,
      name,
      annotations: { ...annotations, [HOSTNAME_ANNOTATION]: `${host}.${domain}` },
    },
    spec: {
      ...inside.spec,
      type: serviceType,
      loadBalancerSourceRanges: serviceType === 'LoadBalancer' ? sourceRanges : undefined,
    },
  });

  const tiers = (['lookupd', 'nsqd'] as const).map((component) => {
    const name = tierName(metadata, component);
    return expose(`${name}-external`, name, clientService(cluster, component));
  });
  const nodes = Array.from({ length: nodeCount }, (_, ordinal) => {
    const name = nodeName(metadata, ordinal);
    const service = expose(name, name, clientService(cluster, 'nsqd'));
    const selector = { ...service.spec.selector, 'statefulset.kubernetes.io/pod-name': name };
    // Consumers go on reading from a node that drains.
    return { ...service, spec: { ...service.spec, selector, publishNotReadyAddresses: true } };
  });
  return [...tiers, ...nodes];
}

function serviceSpec(
  { metadata }: ClusterObject,
  component: Component,
  ports: Record<string, number>,
): ServiceSpec {
  return {
    selector: selectorLabels(metadata, component),
    ports: Object.entries(ports).map(([name, port]) => ({
      name,
      port,
      targetPort: name,
      protocol: 'TCP',
    })),
  };
}
