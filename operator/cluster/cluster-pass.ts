import { messageOf } from '../../daemons/common/errors.js';
import type { Logger } from '../../daemons/common/logger.js';
import type { NsqClusterStatus } from '../api/index.js';
import type { Caches } from '../caches.js';
import {
  DEPLOYMENTS,
  PODS,
  SECRETS,
  SERVICES,
  STATEFUL_SETS,
  VOLUME_CLAIMS,
  type Deployment,
  type Secret,
  type StatefulSet,
} from '../kube/built-in.js';
import { Children, NotOwnedError } from '../kube/children.js';
import type { EventRecorder, Notice } from '../kube/event-recorder.js';
import type { KubeApi } from '../kube/kube-api.js';
import { keyOf } from '../kube/resource.js';
import { conditionOf, conditionsWith, saveStatus, unmet } from '../kube/status.js';
import { hasStatus } from '../kube/transport.js';
import type { ClusterDefaults } from '../options.js';
import { NSQ_CLUSTERS, type ClusterObject } from '../resources.js';
import { adminTokenOf, adminTokenSecret } from './children/admin-token.js';
import { lookupdDeployment } from './children/lookupd-deployment.js';
import { nsqdStatefulSet } from './children/nsqd-stateful-set.js';
import { clientService, headlessService } from './children/services.js';
import { clusterStatus } from './cluster-status.js';
import { adminTokenName, nodeName } from './naming.js';
import { nextRestart, restartReason, type Rollout } from './rollout.js';
import { Drainer } from './scale-down/drainer.js';
import { scaleNodes, type Effects } from './scale-down/scale-down.js';
import { fleetOf, readSnapshot, type Snapshot } from './snapshot.js';

export interface Tools {
  api: KubeApi;
  caches: Caches;
  events: EventRecorder;
  defaults: ClusterDefaults;
  log: Logger;
}

/** One reconcile of one cluster. */
export class ClusterPass {
  private readonly children: Children<ClusterObject>;

  constructor(
    private readonly tools: Tools,
    /** Replaced by each write of the status. */
    private cluster: ClusterObject,
  ) {
    this.children = new Children(tools.api, NSQ_CLUSTERS, cluster);
  }

  /** Gives the cluster with its new status. A failure goes into the status, and is thrown. */
  async run(): Promise<ClusterObject> {
    try {
      await this.converge();
      return this.cluster;
    } catch (error) {
      if (!hasStatus(error, 409)) await this.reportFailure(error);
      throw error;
    }
  }

  private async converge(): Promise<void> {
    const { api, defaults } = this.tools;
    const secret = await this.ensureAdminToken();
    await this.ensureServices();
    const deployment = await this.ensureLookupd();

    const snapshot = await readSnapshot(api, this.children, this.cluster);
    const fleet = fleetOf(this.cluster, snapshot, defaults.clusterDomain);
    const drainer = new Drainer(fleet, adminTokenOf(secret));
    const { statefulSet, drains, silent } = await scaleNodes(
      this.cluster.status?.drains ?? [],
      fleet,
      drainer,
      this.scalingEffects(snapshot, secret),
    );
    // Not before a cancelled drain has left the status, where it may vouch for an empty volume.
    await this.restoreStayingNodes(drainer);
    await this.roll({ statefulSet, pods: snapshot.nsqdPods, desired: fleet.desired, silent });

    const wasReady = conditionOf(this.cluster, 'Ready')?.status === 'True';
    await this.save(clusterStatus(this.cluster, { ...snapshot, statefulSet, deployment, drains }));
    const ready = conditionOf(this.cluster, 'Ready');
    if (ready?.status === 'True' && !wasReady) {
      await this.announce({ type: 'Normal', reason: 'Ready', message: ready.message });
    }
  }

  private async ensureAdminToken(): Promise<Secret> {
    const { metadata } = this.cluster;
    const existing = await this.children.get(SECRETS, adminTokenName(metadata));
    return existing ?? this.children.create(SECRETS, adminTokenSecret(metadata));
  }

  private async ensureServices(): Promise<void> {
    for (const component of ['lookupd', 'nsqd'] as const) {
      for (const build of [headlessService, clientService]) {
        const service = build(this.cluster.metadata, component);
        const known = this.tools.caches.services.get(service.metadata);
        await this.children.ensure(SERVICES, service, known);
      }
    }
  }

  private ensureLookupd(): Promise<Deployment> {
    const deployment = lookupdDeployment(this.cluster, this.tools.defaults);
    const known = this.tools.caches.deployments.get(deployment.metadata);
    return this.children.ensure(DEPLOYMENTS, deployment, known);
  }

  private scalingEffects(snapshot: Snapshot, secret: Secret): Effects<StatefulSet> {
    const { api, defaults } = this.tools;
    return {
      saveDrains: (drains) => this.save({ ...this.cluster.status, drains }),
      setReplicas: (replicas) => {
        const state = { replicas, adminTokenUid: secret.metadata.uid };
        const manifest = nsqdStatefulSet(this.cluster, defaults, state);
        return this.children.ensure(STATEFUL_SETS, manifest, snapshot.statefulSet);
      },
      deleteVolume: async (ordinal) => {
        const volume = snapshot.volumes.get(ordinal);
        if (volume) await api.delete(VOLUME_CLAIMS, volume);
      },
      announce: (notice) => this.announce(notice),
      nameOf: (ordinal) => nodeName(this.cluster.metadata, ordinal),
    };
  }

  private async restoreStayingNodes(drainer: Drainer): Promise<void> {
    for (const { name, error } of await drainer.restoreStayingNodes()) {
      if (error === undefined) {
        await this.announce({
          type: 'Normal',
          reason: 'Uncordoned',
          message: `${name} serves again`,
        });
      } else {
        // Usually it is starting. If it is draining it is not ready, which brings another pass.
        const key = keyOf(this.cluster.metadata);
        this.tools.log.debug({ key, pod: name, error }, 'could not check that a node is serving');
      }
    }
  }

  private async roll(rollout: Rollout): Promise<void> {
    const pod = nextRestart(rollout);
    if (!pod) return;
    await this.tools.api.delete(PODS, pod);
    const message = `Restarting ${pod.metadata.name}: ${restartReason(pod, rollout.statefulSet)}`;
    await this.announce({ type: 'Normal', reason: 'RestartingNode', message });
  }

  private async reportFailure(error: unknown): Promise<void> {
    const reason = error instanceof NotOwnedError ? 'NameTaken' : 'ReconcileFailed';
    const message = messageOf(error);
    const isNew = conditionOf(this.cluster, 'Ready')?.reason !== reason;
    try {
      await this.save({
        ...this.cluster.status,
        observedGeneration: this.cluster.metadata.generation,
        conditions: conditionsWith(this.cluster, { Ready: unmet(reason, message) }),
      });
    } catch {
      // The first error is the one to log, and the retry reports it if it lasts.
      return;
    }
    if (isNew) await this.announce({ type: 'Warning', reason, message });
  }

  private async save(status: NsqClusterStatus): Promise<void> {
    this.cluster = await saveStatus(this.tools.api, NSQ_CLUSTERS, this.cluster, status);
  }

  private announce(notice: Notice): Promise<void> {
    return this.tools.events.record(NSQ_CLUSTERS, this.cluster, notice);
  }
}
