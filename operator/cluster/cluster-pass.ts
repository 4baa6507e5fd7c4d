import { messageOf } from '../../runtime/errors.js';
import { isPaused } from '../api/index.js';
import { SECRETS, STATEFUL_SETS, type Secret } from '../kube/built-in.js';
import { Children, NotOwnedError } from '../kube/children.js';
import { normal } from '../kube/event-recorder.js';
import { conditionsWith, unmet, type Verdict } from '../kube/status.js';
import { hasStatus } from '../kube/transport.js';
import { NSQ_CLUSTERS, PAUSED, type ClusterObject } from '../resources.js';
import { adminTokenOf, adminTokenSecret } from './children/admin-token.js';
import { orderRebuilds } from './copies/rebuilds.js';
import { Diagnosis } from './diagnosis/diagnosis.js';
import { keepClientsAway } from './machines/machine-effects.js';
import { adminTokenName, childLabels, tierName } from './naming.js';
import { NodeMover } from './node-mover.js';
import { NsqdWorkload } from './nsqd-workload.js';
import { fleetOf, observe } from './observation.js';
import { planReplacements } from './replacement/plan.js';
import { TemplateGate } from './rollout/template-gate.js';
import { clusterStatus } from './status/cluster-status.js';
import { readLoadBalancers } from './status/load-balancers.js';
import type { Observed } from './status/observed.js';
import { StatusRecord } from './status/record.js';
import { observeStalled } from './status/stalled.js';
import { Surroundings } from './surroundings.js';
import type { Tools } from './tools.js';
import { Volumes } from './volumes.js';

/** One reconcile of one cluster: observe, plan, act, report. */
export class ClusterPass {
  private readonly children: Children<ClusterObject>;
  private readonly record: StatusRecord;

  constructor(
    private readonly tools: Tools,
    /** As the pass found it. */
    private readonly cluster: ClusterObject,
  ) {
    const { api, events, outcomes } = tools;
    const labels = childLabels(cluster.metadata);
    this.children = new Children(api, NSQ_CLUSTERS, cluster, labels, outcomes);
    this.record = new StatusRecord(api, events, cluster);
  }

  /** Gives the cluster with its new status. A failure goes into the status, and is thrown. */
  async run(): Promise<ClusterObject> {
    const { record } = this;
    try {
      if (isPaused(this.cluster)) await this.reportStall(PAUSED);
      else await record.report(clusterStatus(this.cluster, await this.converge()));
      return record.cluster;
    } catch (error) {
      if (!hasStatus(error, 409)) await this.reportFailure(error);
      throw error;
    }
  }

  private async converge(): Promise<Observed> {
    const { tools, cluster, children, record } = this;
    const { api, caches, defaults } = tools;
    const secret = await this.ensureAdminToken();
    const live = await children.get(STATEFUL_SETS, tierName(cluster.metadata, 'nsqd'));
    const observed = await observe(tools, cluster, live, keepClientsAway.bind(null, api));
    // Before a scale-down can take the pod that shows the failure.
    if (observed.failedRevision) await record.save({ failedRevision: observed.failedRevision });

    // Before all that a bad spec can fail: whoever gives up on a cluster sets Retain, and deletes it.
    const volumes = new Volumes(api, cluster, observed);
    await volumes.applyDeletionPolicy();

    const workload = new NsqdWorkload(cluster, defaults, secret.metadata.uid, observed);
    const found = fleetOf(cluster, observed);
    if (!workload.makesRightClaims) found.storageFault ??= 'the StatefulSet has to be made again';
    const fleet = planReplacements(found);

    const surroundings = new Surroundings(tools, children, cluster);
    await surroundings.ensureNetwork(fleet);
    await surroundings.ensureBudgets(fleet);
    const gate = new TemplateGate(tools, children, record);
    const { isHeld, ...admission } = await gate.admit(workload, observed, fleet);
    const isWaiting = admission.upgrade === 'Waiting';
    const deployments = await surroundings.ensureDeployments(secret.metadata.uid, isWaiting);

    await volumes.applyMetadata();
    for (const claim of workload.makesRightClaims ? await volumes.discardMistakenClaims() : []) {
      const message = `${claim} never had a volume, and is made again as the spec now says`;
      await record.announce(normal('ClaimRemade', message));
    }
    const refusedGrowth = await volumes.grow();

    await orderRebuilds(fleet, adminTokenOf(secret), tools.log);
    const mover = new NodeMover(tools, record, observed, fleet);
    const moves = await mover.handOver(adminTokenOf(secret), volumes, (replicas) =>
      live && isHeld
        ? workload.scale(api, live, replicas)
        : workload.apply(api, children, replicas),
    );
    if (!isHeld) await mover.roll(moves);

    return {
      ...observed,
      ...deployments,
      ...admission,
      ...moves,
      refusedGrowth,
      loadBalancers: await readLoadBalancers(cluster, caches.services, new Diagnosis(api, cluster)),
      hasNewTemplate: { nsqd: isHeld, lookupd: isWaiting },
    };
  }

  private async ensureAdminToken(): Promise<Secret> {
    const { metadata } = this.cluster;
    const existing = await this.children.get(SECRETS, adminTokenName(metadata));
    return existing ?? this.children.create(SECRETS, adminTokenSecret(metadata));
  }

  private async reportStall(why: Verdict): Promise<void> {
    const { cluster } = this.record;
    await this.record.report(
      clusterStatus(cluster, await observeStalled(this.tools, cluster, why)),
    );
  }

  private async reportFailure(error: unknown): Promise<void> {
    const why = unmet(
      error instanceof NotOwnedError ? 'NameTaken' : 'ReconcileFailed',
      messageOf(error),
    );
    const { cluster } = this.record;
    const conditions = conditionsWith(cluster, { Ready: why });
    await this.reportStall(why)
      // What failed may be a read. Each other condition says which generation it speaks of.
      .catch(() => this.record.report({ ...cluster.status, conditions }))
      // The first error is the one to log, and the retry reports it if it lasts.
      .catch(() => undefined);
  }
}
