import type { DisruptionBudgetSpec } from '../../kube/models.js';
import type { Manifest } from '../../kube/resource.js';
import type { ClusterObject } from '../../resources.js';
import { childMetadata, selectorLabels, tierName, type Tier } from '../naming.js';

/** Lets Kubernetes evict one pod of a tier at a time. */
export function disruptionBudget(
  { metadata, spec }: ClusterObject,
  component: Tier,
): Manifest & { spec: DisruptionBudgetSpec } {
  return {
    metadata: childMetadata(metadata, component, tierName(metadata, component)),
    spec: {
      selector: { matchLabels: selectorLabels(metadata, component) },
      // maxUnavailable would count a leaving node, and a blocked drain would stop every eviction.
      minAvailable: Math.max(0, spec[component].replicas - 1),
      unhealthyPodEvictionPolicy: 'AlwaysAllow',
    },
  };
}
