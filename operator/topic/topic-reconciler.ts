import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { topicNameOf } from '../api/index.js';
import { Caches } from '../caches.js';
import { memberOf, podsOf } from '../cluster/members.js';
import { clusterKeyOf, ordinalOf } from '../cluster/naming.js';
import { isPodReady, type Pod } from '../kube/built-in.js';
import { EventRecorder } from '../kube/event-recorder.js';
import { KubeApi } from '../kube/kube-api.js';
import { Manager, type Outcome } from '../kube/manager.js';
import { isTerminating, keyOf, parseKey, type ObjectName } from '../kube/resource.js';
import { conditionOf, conditionsWith, saveStatus, unmet, type Verdict } from '../kube/status.js';
import { changesIntent } from '../kube/store.js';
import { NSQ_TOPICS, type ClusterObject, type TopicObject } from '../resources.js';
import { deleteTopic, ensureTopic, type Tiers } from './topic-sync.js';
import { deletionObstacle, describeFailures, syncVerdict } from './topic-verdicts.js';

const CONCURRENCY = 8;
const FINALIZER = 'nsqube.dev/delete-topic';

/** A deletion through NSQ's own API raises no Kubernetes event, so it is polled for. */
const POLL_MS = { unfinished: 5000, synced: 30_000 };

@Injectable()
export class TopicReconciler implements OnModuleInit {
  constructor(
    @Inject(Manager) private readonly manager: Manager,
    @Inject(KubeApi) private readonly api: KubeApi,
    @Inject(Caches) private readonly caches: Caches,
    @Inject(EventRecorder) private readonly events: EventRecorder,
  ) {}

  onModuleInit(): void {
    const queue = this.manager.control('nsqtopic', CONCURRENCY, (name) => this.reconcile(name));
    const addTopicsOf = (cluster: ObjectName): void => {
      for (const { metadata } of this.topicsOf(cluster)) queue.add(keyOf(metadata));
    };
    this.caches.topics.onChange((change) => {
      if (changesIntent(change)) queue.add(keyOf(change.object.metadata));
    });
    this.caches.clusters.onChange((change) => {
      if (changesIntent(change)) addTopicsOf(change.object.metadata);
    });
    this.caches.pods.onChange(({ object, before, after }) => {
      const key = clusterKeyOf(object);
      if (key !== undefined && lifeStage(before) !== lifeStage(after)) addTopicsOf(parseKey(key));
    });
  }

  private async reconcile(name: ObjectName): Promise<Outcome> {
    const topic = this.caches.topics.get(name);
    if (!topic) return {};
    const found = this.caches.clusters.get({ namespace: name.namespace, name: topic.spec.cluster });
    const cluster = found && !isTerminating(found) ? found : undefined;
    if (isTerminating(topic)) return this.finalize(topic, cluster);
    return this.sync(
      await this.setFinalizer(topic, topic.spec.deletionPolicy === 'Delete'),
      cluster,
    );
  }

  private async sync(topic: TopicObject, cluster: ClusterObject | undefined): Promise<Outcome> {
    if (!cluster) {
      const message = `There is no NsqCluster ${topic.spec.cluster} in this namespace`;
      await this.report(topic, unmet('ClusterNotFound', message));
      return {};
    }
    // Leaving nodes are skipped: a new topic there would have no tombstone.
    const tiers = this.tiersOf(cluster, cluster.spec.nsqd.replicas);
    const channels = topic.spec.channels.map(({ name }) => name);
    const failures = await ensureTopic({ name: topicNameOf(topic), channels }, tiers);
    await this.report(topic, syncVerdict(tiers, failures));
    return { requeueAfterMs: failures.length > 0 ? POLL_MS.unfinished : POLL_MS.synced };
  }

  private async finalize(topic: TopicObject, cluster: ClusterObject | undefined): Promise<Outcome> {
    if (!hasFinalizer(topic)) return {};
    if (cluster && topic.spec.deletionPolicy === 'Delete' && !this.isAlsoDeclared(topic, cluster)) {
      const obstacle = await this.deleteFrom(cluster, topicNameOf(topic));
      if (obstacle !== undefined) {
        const message = `Cannot delete the topic yet: ${obstacle}. deletionPolicy: Retain gives up`;
        await this.report(topic, unmet('DeletionBlocked', message));
        return { requeueAfterMs: POLL_MS.unfinished };
      }
      const message = `Deleted the topic ${topicNameOf(topic)} and its messages`;
      await this.events.record(NSQ_TOPICS, topic, { type: 'Normal', reason: 'Deleted', message });
    }
    await this.setFinalizer(topic, false);
    return {};
  }

  /** Gives the reason if the topic may still exist somewhere. */
  private async deleteFrom(cluster: ClusterObject, name: string): Promise<string | undefined> {
    // Leaving nodes count too, or they would hand the topic back.
    const draining = cluster.status?.drains?.filter(({ step }) => step !== 'Removing') ?? [];
    const end = Math.max(cluster.spec.nsqd.replicas, ...draining.map(({ ordinal }) => ordinal + 1));
    const tiers = this.tiersOf(cluster, end);
    const obstacle = deletionObstacle(tiers, end);
    if (obstacle !== undefined) return obstacle;
    const failures = await deleteTopic(name, tiers);
    return failures.length > 0 ? describeFailures(failures) : undefined;
  }

  private isAlsoDeclared(topic: TopicObject, cluster: ClusterObject): boolean {
    return this.topicsOf(cluster.metadata).some(
      (other) => !isTerminating(other) && topicNameOf(other) === topicNameOf(topic),
    );
  }

  private topicsOf({ namespace, name }: ObjectName): TopicObject[] {
    return this.caches.topics.inNamespace(namespace).filter(({ spec }) => spec.cluster === name);
  }

  /** Every lookupd, and the nodes whose ordinal is below `end`. */
  private tiersOf({ metadata }: ClusterObject, end: number): Tiers {
    const pods = this.caches.pods.inNamespace(metadata.namespace);
    return {
      lookupds: podsOf(pods, metadata, 'lookupd').map((pod) => memberOf(pod, 'lookupd')),
      nodes: podsOf(pods, metadata, 'nsqd')
        .filter((pod) => ordinalOf(pod) < end)
        .map((pod) => memberOf(pod, 'nsqd')),
    };
  }

  private async setFinalizer(topic: TopicObject, wanted: boolean): Promise<TopicObject> {
    if (hasFinalizer(topic) === wanted) return topic;
    const others = topic.metadata.finalizers?.filter((name) => name !== FINALIZER) ?? [];
    return this.api.setFinalizers(NSQ_TOPICS, topic, wanted ? [...others, FINALIZER] : others);
  }

  private async report(topic: TopicObject, verdict: Verdict): Promise<void> {
    await saveStatus(this.api, NSQ_TOPICS, topic, {
      observedGeneration: topic.metadata.generation,
      conditions: conditionsWith(topic, { Ready: verdict }),
      topicName: topicNameOf(topic),
    });
    const { holds, reason, message } = verdict;
    // Waiting for a cluster that is starting is no news.
    if (reason === conditionOf(topic, 'Ready')?.reason || reason === 'ClusterUnavailable') return;
    const type = holds ? 'Normal' : 'Warning';
    await this.events.record(NSQ_TOPICS, topic, { type, reason, message });
  }
}

function hasFinalizer(topic: TopicObject): boolean {
  return topic.metadata.finalizers?.includes(FINALIZER) ?? false;
}

/** Changes when a pod is new, has restarted, has begun to listen, or turns ready or unready. */
function lifeStage(pod: Pod | undefined): string {
  const containers = pod?.status?.containerStatuses?.map((each) => [
    each.restartCount,
    each.started,
  ]);
  return JSON.stringify(pod && [pod.metadata.uid, pod.status?.podIP, containers, isPodReady(pod)]);
}
