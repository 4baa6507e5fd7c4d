import type { Manifest } from '../../kube/resource.js';
import type { ClusterDefaults } from '../../options.js';
import type { ClusterObject } from '../../resources.js';
import { childMetadata, PORTS, selectorLabels, tierName, type Component } from '../naming.js';
import { clientPorts } from './ports.js';

interface IngressRule {
  from: object[];
  ports: { port: number; protocol: 'TCP' }[];
}

type PolicyManifest = Manifest & {
  spec: { podSelector: object; policyTypes: string[]; ingress: IngressRule[] };
};

const OPERATOR_LABELS = {
  'app.kubernetes.io/name': 'nsqube',
  'app.kubernetes.io/component': 'operator',
};

/** Admits to a tier only its clients, its monitoring, the operator and the cluster's own pods. */
export function networkPolicy(
  { metadata, spec }: ClusterObject,
  { namespace }: ClusterDefaults,
  component: Component,
): PolicyManifest {
  const { clients = [{ podSelector: {} }], monitoring = [], admin = [] } = spec.networkPolicy ?? {};
  const own = (pods: Component): object => ({
    podSelector: { matchLabels: selectorLabels(metadata, pods) },
  });
  const operator = {
    namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': namespace } },
    podSelector: { matchLabels: OPERATOR_LABELS },
  };
  const { http } = PORTS[component];
  const ingress =
    component === 'admin'
      ? [rule([...admin, ...monitoring], { http })]
      : [
          rule(clients, clientPorts(spec, component)),
          // Nodes hand messages to each other, and register with the lookupds.
          rule([own('nsqd')], component === 'nsqd' ? { http } : PORTS.lookupd),
          rule([operator, ...monitoring, ...(spec.admin ? [own('admin')] : [])], { http }),
        ];
  return {
    metadata: childMetadata(metadata, component, tierName(metadata, component)),
    spec: {
      podSelector: { matchLabels: selectorLabels(metadata, component) },
      policyTypes: ['Ingress'],
      // To Kubernetes, a rule from nobody is a rule from everybody.
      ingress: ingress.filter(({ from }) => from.length > 0),
    },
  };
}

function rule(from: object[], ports: Record<string, number>): IngressRule {
  return { from, ports: Object.values(ports).map((port) => ({ port, protocol: 'TCP' })) };
}
