import { isPaused, topicNameOf } from '../api/index.js';
import type { Caches } from '../caches.js';
import { memberOf, podsOf } from '../cluster/members.js';
import { ordinalOf } from '../cluster/naming.js';
import type { EventRecorder } from '../kube/event-recorder.js';
import type { KubeApi } from '../kube/kube-api.js';
import type { Outcome } from '../kube/manager.js';
import { isTerminating, type ObjectName } from '../kube/resource.js';
import { conditionOf, conditionsWith, saveStatus, unmet, type Verdict } from '../kube/status.js';
import {
  NSQ_CLUSTERS,
  NSQ_TOPICS,
  PAUSED,
  type ClusterObject,
  type TopicObject,
} from '../resources.js';
import type { AdminTokens } from './admin-tokens.js';
import { doomedChannels, holderOf } from './claims.js';
import { describeFailures, type Failure, type Tiers } from './tiers.js';
import { deleteChannels, deleteTopic } from './topic-deletion.js';
import { ensureTopic, releaseTopic } from './topic-sync.js';
import { deletionObstacle, syncVerdict } from './topic-verdicts.js';

const FINALIZER = 'nsqube.dev/delete-topic';

/** A change through NSQ's own API raises no Kubernetes event, so it is polled for. */
const POLL_MS = { unfinished: 5000, synced: 30_000 };

/** One reconcile of one NsqTopic. */
export class TopicPass {
  private readonly name: string;
  private readonly clusterName: ObjectName;
  private readonly holder: TopicObject | undefined;

  constructor(
    private readonly api: KubeApi,
    private readonly caches: Caches,
    private readonly events: EventRecorder,
    private readonly tokens: AdminTokens,
    /** Replaced by each write. */
    private topic: TopicObject,
  ) {
    const { namespace } = topic.metadata;
    this.name = topicNameOf(topic);
    this.clusterName = { namespace, name: topic.spec.cluster };
    this.holder = holderOf(topic, caches.topics.inNamespace(namespace));
  }

  async run(): Promise<Outcome> {
    const { topic, holder } = this;
    if (isTerminating(topic)) return this.finalize();
    if (isPaused(topic)) return this.report(PAUSED);
    if (holder && holder.metadata.uid !== topic.metadata.uid) {
      await this.setFinalizer(false);
      const message = `The older NsqTopic ${holder.metadata.name} manages the topic ${this.name}`;
      return this.report(unmet('Conflict', message), []);
    }
    await this.setFinalizer(topic.spec.deletionPolicy === 'Delete');
    const cluster = this.caches.clusters.get(this.clusterName);
    if (cluster && !isTerminating(cluster)) return this.sync(cluster);
    const message = `There is no NsqCluster ${topic.spec.cluster} in this namespace`;
    return this.report(unmet('ClusterNotFound', message));
  }

  /** For a resource that is gone. A failure leaves only a warning that is out of date. */
  async release(): Promise<void> {
    const cluster = this.caches.clusters.get(this.clusterName);
    if (this.holder || !cluster || isTerminating(cluster)) return;
    const adminToken = await this.tokens.of(this.clusterName);
    await releaseTopic(this.name, { ...this.tiersOf(cluster.spec.nsqd.replicas), adminToken });
  }

  private async sync(cluster: ClusterObject): Promise<Outcome> {
    const listed = this.topic.spec.channels.map(({ name }) => name);
    const doomed = doomedChannels(this.topic);
    // Leaving nodes are skipped: a new topic there would have no tombstone.
    const tiers = this.tiersOf(cluster.spec.nsqd.replicas);
    const adminToken = await this.tokens.of(this.clusterName);
    const failures = await ensureTopic(this.topic, { ...tiers, adminToken });
    if (doomed.length > 0) {
      const blocked = await this.delete(cluster, `the channels ${doomed.join(', ')}`, (all) =>
        deleteChannels(this.name, doomed, all),
      );
      if (blocked) return this.report(blocked, [...listed, ...doomed], POLL_MS.unfinished);
    }
    const againInMs = failures.length > 0 ? POLL_MS.unfinished : POLL_MS.synced;
    return this.report(syncVerdict(tiers, failures), listed, againInMs);
  }

  private async finalize(): Promise<Outcome> {
    if (!this.hasFinalizer()) return {};
    // Not from the cache: letting go of the finalizer cannot be taken back.
    const cluster = await this.api.get(NSQ_CLUSTERS, this.clusterName);
    const mustDelete = this.topic.spec.deletionPolicy === 'Delete' && !this.holder;
    if (mustDelete && cluster && !isTerminating(cluster)) {
      const blocked = isPaused(this.topic)
        ? PAUSED
        : await this.delete(cluster, `the topic ${this.name}`, (all) =>
            deleteTopic(this.name, all),
          );
      if (blocked) return this.report(blocked, undefined, POLL_MS.unfinished);
    }
    await this.setFinalizer(false);
    return {};
  }

  /** Gives a verdict if `what` may still exist somewhere. */
  private async delete(
    { spec, status }: ClusterObject,
    what: string,
    remove: (tiers: Tiers) => Promise<Failure[]>,
  ): Promise<Verdict | undefined> {
    // Leaving nodes count too, or they would hand it back. So do those that have no drain yet.
    const draining = status?.drains?.filter(({ step }) => step !== 'Removing') ?? [];
    const end = Math.max(spec.nsqd.replicas, ...draining.map(({ ordinal }) => ordinal + 1));
    const adminToken = await this.tokens.of(this.clusterName);
    const obstacle =
      deletionObstacle(this.tiersOf(end), end) ??
      describeFailures(await remove({ ...this.tiersOf(Infinity), adminToken }));
    if (obstacle) {
      const message = `Cannot delete ${what} yet: ${obstacle}. deletionPolicy: Retain gives up`;
      return unmet('DeletionBlocked', message);
    }
    const notice = { type: 'Normal', reason: 'Deleted', message: `Deleted ${what}` } as const;
    await this.events.record(NSQ_TOPICS, this.topic, notice);
    return undefined;
  }

  /** Every lookupd, and the nodes whose ordinal is below `end`. */
  private tiersOf(end: number): Tiers {
    const { clusterName } = this;
    const pods = this.caches.pods.inNamespace(clusterName.namespace);
    return {
      lookupds: podsOf(pods, clusterName, 'lookupd').map((pod) => memberOf(pod, 'lookupd')),
      nodes: podsOf(pods, clusterName, 'nsqd')
        .filter((pod) => ordinalOf(pod) < end)
        .map((pod) => memberOf(pod, 'nsqd')),
    };
  }

  private hasFinalizer(): boolean {
    return this.topic.metadata.finalizers?.includes(FINALIZER) ?? false;
  }

  private async setFinalizer(wanted: boolean): Promise<void> {
    if (this.hasFinalizer() === wanted) return;
    const others = this.topic.metadata.finalizers?.filter((name) => name !== FINALIZER) ?? [];
    const finalizers = wanted ? [...others, FINALIZER] : others;
    this.topic = await this.api.patch(NSQ_TOPICS, this.topic, { metadata: { finalizers } });
  }

  private async report(
    verdict: Verdict,
    channels = this.topic.status?.channels,
    requeueAfterMs?: number,
  ): Promise<Outcome> {
    const { topic } = this;
    await saveStatus(this.api, NSQ_TOPICS, topic, {
      observedGeneration: topic.metadata.generation,
      conditions: conditionsWith(topic, { Ready: verdict }),
      topicName: this.name,
      channels,
    });
    const { holds, reason, message } = verdict;
    // Only trouble and its end are news, and a cluster that is starting is no trouble.
    const before = conditionOf(topic, 'Ready')?.reason ?? 'ClusterUnavailable';
    const isRoutine = reason === 'ClusterUnavailable' || (holds && before === 'ClusterUnavailable');
    if (reason !== before && !isRoutine) {
      const type = holds ? 'Normal' : 'Warning';
      await this.events.record(NSQ_TOPICS, topic, { type, reason, message });
    }
    return { requeueAfterMs };
  }
}
