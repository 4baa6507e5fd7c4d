import { messageOf } from '../../daemons/common/errors.js';
import type { Logger } from '../../daemons/common/logger.js';
import { isPaused, type NsqClusterStatus } from '../api/index.js';
import type { Caches } from '../caches.js';
import {
  DEPLOYMENTS,
  DISRUPTION_BUDGETS,
  NETWORK_POLICIES,
  PODS,
  SECRETS,
  SERVICES,
  STATEFUL_SETS,
  VOLUME_CLAIMS,
  type Deployment,
  type Secret,
  type StatefulSet,
} from '../kube/built-in.js';
import { Children, NotOwnedError, type Outcomes } from '../kube/children.js';
import type { EventRecorder, Notice } from '../kube/event-recorder.js';
import type { KubeApi } from '../kube/kube-api.js';
import { keyOf, type Manifest } from '../kube/resource.js';
import { conditionOf, saveStatus, unmet, type Verdict } from '../kube/status.js';
import { hasStatus } from '../kube/transport.js';
import type { ClusterDefaults } from '../options.js';
import { NSQ_CLUSTERS, PAUSED, type ClusterObject } from '../resources.js';
import { adminDeployment } from './children/admin-deployment.js';
import { adminTokenOf, adminTokenSecret } from './children/admin-token.js';
import { disruptionBudget } from './children/disruption-budget.js';
import { lookupdDeployment } from './children/lookupd-deployment.js';
import { networkPolicy } from './children/network-policy.js';
import { nsqdStatefulSet } from './children/nsqd-stateful-set.js';
import { clientService, externalServices, headlessService } from './children/services.js';
import { clusterStatus, stalledStatus } from './cluster-status.js';
import { adminTokenName, isPartOf, nodeName, type Component } from './naming.js';
import { nextRestart, restartReason, type Rollout } from './rollout.js';
import { Drainer } from './scale-down/drainer.js';
import { scaleNodes, type Effects } from './scale-down/scale-down.js';
import { fleetOf, readSnapshot, type Snapshot } from './snapshot.js';
import { Volumes } from './volumes.js';

const TIERS = ['lookupd', 'nsqd'] as const;

/** The reasons of `Ready` that get an event when they begin. A drain has events of its own. */
const NOTEWORTHY = ['Paused', 'NameTaken', 'ReconcileFailed', 'VolumeGrowthRefused'];

export interface Tools {
  api: KubeApi;
  caches: Caches;
  events: EventRecorder;
  defaults: ClusterDefaults;
  log: Logger;
  outcomes: Outcomes;
}

/** One reconcile of one cluster. */
export class ClusterPass {
  private readonly children: Children<ClusterObject>;

  constructor(
    private readonly tools: Tools,
    /** Replaced by each write of the status. */
    private cluster: ClusterObject,
  ) {
    this.children = new Children(tools.api, NSQ_CLUSTERS, cluster, tools.outcomes);
  }

  /** Gives the cluster with its new status. A failure goes into the status, and is thrown. */
  async run(): Promise<ClusterObject> {
    try {
      await (isPaused(this.cluster) ? this.reportStall(PAUSED) : this.converge());
      return this.cluster;
    } catch (error) {
      if (!hasStatus(error, 409)) await this.reportFailure(error);
      throw error;
    }
  }

  private async converge(): Promise<void> {
    const { api } = this.tools;
    const secret = await this.ensureAdminToken();
    const snapshot = await readSnapshot(api, this.children, this.cluster);
    const fleet = fleetOf(this.cluster, snapshot);
    await this.ensureSurroundings(Math.max(fleet.desired, fleet.replicas));
    const [deployment, admin] = await this.ensureDeployments(secret);

    const volumes = new Volumes(api, this.cluster, snapshot);
    await volumes.applyDeletionPolicy();
    await volumes.claimForNewNodes();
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

    const storage = await volumes.grow();
    const observed = { ...snapshot, statefulSet, deployment, admin, drains, storage };
    await this.report(clusterStatus(this.cluster, observed));
  }

  private async ensureAdminToken(): Promise<Secret> {
    const { metadata } = this.cluster;
    const existing = await this.children.get(SECRETS, adminTokenName(metadata));
    return existing ?? this.children.create(SECRETS, adminTokenSecret(metadata));
  }

  /** The children that run no pod. */
  private async ensureSurroundings(nodeCount: number): Promise<void> {
    const { cluster, children } = this;
    const { caches, defaults } = this.tools;
    const { networkPolicy: hasPolicies, disruptionBudgets: hasBudgets = true } = cluster.spec;
    // The policy outlasts an nsqadmin that is turned off, for as long as its pod does.
    const pods = caches.pods.inNamespace(cluster.metadata.namespace);
    const runsAdmin =
      cluster.spec.admin ?? pods.find((pod) => isPartOf(pod, cluster.metadata, 'admin'));
    const guarded: readonly Component[] = runsAdmin ? [...TIERS, 'admin'] : TIERS;
    // First, so that no pod or Service is ever open to more than the spec allows.
    const policies = hasPolicies
      ? guarded.map((each) => networkPolicy(cluster, defaults, each))
      : [];
    await children.ensureAll(NETWORK_POLICIES, policies, caches.networkPolicies);
    const services = [
      ...TIERS.flatMap((tier) => [headlessService(cluster, tier), clientService(cluster, tier)]),
      ...(cluster.spec.admin ? [clientService(cluster, 'admin')] : []),
      ...externalServices(cluster, nodeCount),
    ];
    await children.ensureAll(SERVICES, services, caches.services);
    const budgets = hasBudgets ? TIERS.map((tier) => disruptionBudget(cluster, tier)) : [];
    await children.ensureAll(DISRUPTION_BUDGETS, budgets, caches.disruptionBudgets);
  }

  private async ensureDeployments(
    secret: Secret,
  ): Promise<[lookupd: Deployment, admin?: Deployment]> {
    const { cluster, children } = this;
    const { caches, defaults } = this.tools;
    const ensure = (manifest: Manifest): Promise<Deployment> =>
      children.ensure(DEPLOYMENTS, manifest, caches.deployments.get(manifest.metadata));
    const lookupd = await ensure(lookupdDeployment(cluster, defaults));
    if (cluster.spec.admin) {
      return [lookupd, await ensure(adminDeployment(cluster, defaults, secret.metadata.uid))];
    }
    await children.prune(DEPLOYMENTS, [lookupd], caches.deployments);
    return [lookupd];
  }

  private scalingEffects(snapshot: Snapshot, secret: Secret): Effects<StatefulSet> {
    const { api, defaults } = this.tools;
    return {
      saveDrains: (drains) => this.save({ ...this.cluster.status, drains }),
      setReplicas: (replicas) => {
        const state = { replicas, adminTokenUid: secret.metadata.uid, live: snapshot.statefulSet };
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
    // The first error is the one to log, and the retry reports it if it lasts.
    await this.reportStall(unmet(reason, messageOf(error))).catch(() => undefined);
  }

  private reportStall(why: Verdict): Promise<void> {
    const pods = this.tools.caches.pods.inNamespace(this.cluster.metadata.namespace);
    return this.report(stalledStatus(this.cluster, why, pods));
  }

  /** Saves the status, and announces a turn for the better or the worse. */
  private async report(status: NsqClusterStatus): Promise<void> {
    const before = conditionOf(this.cluster, 'Ready');
    await this.save(status);
    const ready = conditionOf(this.cluster, 'Ready');
    if (!ready || ready.reason === before?.reason) return;
    const { reason, message } = ready;
    if (ready.status === 'True') await this.announce({ type: 'Normal', reason: 'Ready', message });
    else if (NOTEWORTHY.includes(reason)) await this.announce({ type: 'Warning', reason, message });
  }

  private async save(status: NsqClusterStatus): Promise<void> {
    this.cluster = await saveStatus(this.tools.api, NSQ_CLUSTERS, this.cluster, status);
  }

  private announce(notice: Notice): Promise<void> {
    return this.tools.events.record(NSQ_CLUSTERS, this.cluster, notice);
  }
}
