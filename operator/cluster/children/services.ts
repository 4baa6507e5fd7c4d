import type { ServiceSpec } from '../../kube/models.js';
import type { Manifest, ObjectName } from '../../kube/resource.js';
import {
  childMetadata,
  headlessName,
  PORTS,
  selectorLabels,
  tierName,
  type Component,
} from '../naming.js';

type ServiceManifest = Manifest & { spec: ServiceSpec };

/** Balances clients over the ready pods. */
export function clientService(cluster: ObjectName, component: Component): ServiceManifest {
  // lookupd's TCP port is left out: an nsqd that registered through here would reach only one pod.
  const ports = component === 'nsqd' ? PORTS.nsqd : { http: PORTS.lookupd.http };
  return {
    metadata: childMetadata(cluster, component, tierName(cluster, component)),
    spec: serviceSpec(cluster, component, ports),
  };
}

/** Names every pod, ready or not: a draining nsqd and a lookupd that is warming up need that. */
export function headlessService(cluster: ObjectName, component: Component): ServiceManifest {
  return {
    metadata: childMetadata(cluster, component, headlessName(cluster, component)),
    spec: {
      ...serviceSpec(cluster, component, PORTS[component]),
      clusterIP: 'None',
      publishNotReadyAddresses: true,
    },
  };
}

function serviceSpec(
  cluster: ObjectName,
  component: Component,
  ports: Record<string, number>,
): ServiceSpec {
  return {
    selector: selectorLabels(cluster, component),
    ports: Object.entries(ports).map(([name, port]) => ({
      name,
      port,
      targetPort: name,
      protocol: 'TCP',
    })),
  };
}
