import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { Caches } from '../caches.js';
import { clusterKeyOf } from '../cluster/naming.js';
import { isPodReady, type Pod } from '../kube/built-in.js';
import { EventRecorder } from '../kube/event-recorder.js';
import { KubeApi } from '../kube/kube-api.js';
import { Manager, type Outcome } from '../kube/manager.js';
import { keyOf, parseKey, type ObjectName } from '../kube/resource.js';
import { changesIntent } from '../kube/store.js';
import type { TopicObject } from '../resources.js';
import { AdminTokens } from './admin-tokens.js';
import { claimants } from './claims.js';
import { TopicPass } from './topic-pass.js';

/** A cluster whose daemons hang ties up only its own share of the workers. */
const WORKERS = { inAll: 32, perCluster: 8 };

@Injectable()
export class TopicReconciler implements OnModuleInit {
  private readonly tokens: AdminTokens;
  /** By key, the resources that have been deleted since their last reconcile. */
  private readonly gone = new Map<string, TopicObject>();

  constructor(
    @Inject(Manager) private readonly manager: Manager,
    @Inject(KubeApi) private readonly api: KubeApi,
    @Inject(Caches) private readonly caches: Caches,
    @Inject(EventRecorder) private readonly events: EventRecorder,
  ) {
    this.tokens = new AdminTokens(api, caches);
  }

  onModuleInit(): void {
    const { topics, clusters, pods } = this.caches;
    const clusterOf = (key: string): string => {
      const name = parseKey(key);
      return keyOf({ ...name, name: topics.get(name)?.spec.cluster ?? '' });
    };
    const workers = {
      concurrency: WORKERS.inAll,
      groups: { of: clusterOf, limit: WORKERS.perCluster },
    };
    const queue = this.manager.control('nsqtopic', workers, (name) => this.reconcile(name));
    const addTopicsOf = ({ namespace, name }: ObjectName): void => {
      for (const { metadata, spec } of topics.inNamespace(namespace)) {
        if (spec.cluster === name) queue.add(keyOf(metadata));
      }
    };
    topics.onChange((change) => {
      if (!changesIntent(change)) return;
      const { object, after } = change;
      if (!after) this.gone.set(keyOf(object.metadata), object);
      // Its arrival or departure may change which of them manages the topic.
      const rivals = claimants(object, topics.inNamespace(object.metadata.namespace));
      for (const { metadata } of [object, ...rivals]) queue.add(keyOf(metadata));
    });
    clusters.onChange((change) => {
      if (changesIntent(change)) addTopicsOf(change.object.metadata);
    });
    pods.onChange(({ object, before, after }) => {
      const key = clusterKeyOf(object);
      if (key !== undefined && lifeStage(before) !== lifeStage(after)) addTopicsOf(parseKey(key));
    });
  }

  private async reconcile(name: ObjectName): Promise<Outcome> {
    const topic = this.caches.topics.get(name);
    const passOver = (object: TopicObject): TopicPass =>
      new TopicPass(this.api, this.caches, this.events, this.tokens, object);
    const gone = this.gone.get(keyOf(name));
    this.gone.delete(keyOf(name));
    if (gone) await passOver(gone).release();
    return topic ? passOver(topic).run() : {};
  }
}

/** Changes when a pod is new, has restarted, has begun to listen, or turns ready or unready. */
function lifeStage(pod: Pod | undefined): string {
  const containers = pod?.status?.containerStatuses?.map((each) => [
    each.restartCount,
    each.started,
  ]);
  return JSON.stringify(pod && [pod.metadata.uid, pod.status?.podIP, containers, isPodReady(pod)]);
}
