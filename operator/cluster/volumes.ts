import { messageOf } from '../../daemons/common/errors.js';
import { VOLUME_CLAIMS, type VolumeClaim } from '../kube/built-in.js';
import type { KubeApi } from '../kube/kube-api.js';
import { parseQuantity } from '../kube/quantity.js';
import { ownerReference } from '../kube/resource.js';
import { unmet, type Verdict } from '../kube/status.js';
import { hasStatus } from '../kube/transport.js';
import { NSQ_CLUSTERS, type ClusterObject } from '../resources.js';
import { requestedSize, volumeClaimSpec } from './children/volume-claim.js';
import { childMetadata, volumeName } from './naming.js';
import type { Snapshot } from './snapshot.js';

export interface VolumeReport {
  verdict: Verdict;
  /** The size of the largest claim, if Kubernetes refused to grow one. */
  refusedGrowthFrom?: string;
}

/** The claims of one cluster's nodes. */
export class Volumes {
  private readonly size: string;

  constructor(
    private readonly api: KubeApi,
    private readonly cluster: ClusterObject,
    private readonly snapshot: Snapshot,
  ) {
    this.size = cluster.spec.nsqd.storage.size;
  }

  /** A StatefulSet's claim template cannot change, so once the size has, new claims come from here. */
  async claimForNewNodes(): Promise<void> {
    const { metadata, spec } = this.cluster;
    const { statefulSet, volumes } = this.snapshot;
    const template = statefulSet?.spec.volumeClaimTemplates?.[0];
    if (!template || !this.isTooSmall(requestedSize(template))) return;
    for (let ordinal = statefulSet.spec.replicas ?? 0; ordinal < spec.nsqd.replicas; ordinal++) {
      if (volumes.has(ordinal)) continue;
      const claim = {
        metadata: childMetadata(metadata, 'nsqd', volumeName(metadata, ordinal)),
        spec: volumeClaimSpec(this.cluster),
      };
      await this.api.create(VOLUME_CLAIMS, claim).catch((error: unknown) => {
        // A claim of that name is still being deleted. Its successor gets grown instead.
        if (!hasStatus(error, 409)) throw error;
      });
    }
  }

  /**
   * With deletionPolicy: Delete, the claims belong to the NsqCluster. The StatefulSet's own policy
   * is not used, as deleting that child by mistake would then delete every message.
   */
  async applyDeletionPolicy(): Promise<void> {
    const owner = ownerReference(NSQ_CLUSTERS, this.cluster);
    const wanted = this.cluster.spec.nsqd.storage.deletionPolicy === 'Delete';
    for (const [ordinal, claim] of this.snapshot.volumes) {
      const { ownerReferences: owners = [] } = claim.metadata;
      const others = owners.filter(({ uid }) => uid !== owner.uid);
      if (others.length < owners.length === wanted) continue;
      const metadata = { ownerReferences: wanted ? [...others, owner] : others };
      this.snapshot.volumes.set(ordinal, await this.api.patch(VOLUME_CLAIMS, claim, { metadata }));
    }
  }

  /** Asks for the spec's size on the claim of each node that stays. */
  async grow(): Promise<VolumeReport> {
    const { size } = this;
    const staying = [...this.snapshot.volumes]
      // Kubernetes resizes only a claim that is bound.
      .filter(([ordinal, claim]) => ordinal < this.cluster.spec.nsqd.replicas && isBound(claim))
      .map(([, claim]) => claim);
    const sizes = staying.map(requestedSize);
    for (const claim of staying.filter((each) => this.isTooSmall(requestedSize(each)))) {
      try {
        const spec = { resources: { requests: { storage: size } } };
        await this.api.patch(VOLUME_CLAIMS, claim, { spec });
        sizes.push(size);
      } catch (error) {
        if (!hasStatus(error, 403) && !hasStatus(error, 422)) throw error;
        const message = `Cannot grow ${claim.metadata.name} to ${size}: ${messageOf(error)}`;
        const [largest] = sizes.sort((a, b) => parseQuantity(b) - parseQuantity(a));
        return { verdict: unmet('VolumeGrowthRefused', message), refusedGrowthFrom: largest };
      }
    }
    const growing = staying
      .filter(({ status }) => this.isTooSmall(status?.capacity?.storage ?? size))
      .map(({ metadata }) => metadata.name);
    return {
      verdict:
        growing.length > 0
          ? unmet('Growing', `Waiting for ${growing.join(', ')} to reach ${size}`)
          : { holds: true, reason: 'Sized', message: `No volume is smaller than ${size}` },
    };
  }

  private isTooSmall(size: string): boolean {
    return parseQuantity(size) < parseQuantity(this.size);
  }
}

function isBound({ status }: VolumeClaim): boolean {
  return status?.phase === 'Bound';
}
