import { Inject, Injectable } from '@nestjs/common';
import { MANAGED_LABELS } from './cluster/naming.js';
import {
  DEPLOYMENTS,
  PODS,
  SERVICES,
  STATEFUL_SETS,
  type Deployment,
  type Pod,
  type Service,
  type StatefulSet,
} from './kube/built-in.js';
import { Manager } from './kube/manager.js';
import { selectorOf } from './kube/resource.js';
import type { Store } from './kube/store.js';
import { NSQ_CLUSTERS, NSQ_TOPICS, type ClusterObject, type TopicObject } from './resources.js';

/** All that the operator watches. Of the built-in kinds, that is only its own objects. */
@Injectable()
export class Caches {
  readonly clusters: Store<ClusterObject>;
  readonly topics: Store<TopicObject>;
  readonly pods: Store<Pod>;
  readonly services: Store<Service>;
  readonly statefulSets: Store<StatefulSet>;
  readonly deployments: Store<Deployment>;

  constructor(@Inject(Manager) manager: Manager) {
    const managed = { labelSelector: selectorOf(MANAGED_LABELS) };
    this.clusters = manager.watch(NSQ_CLUSTERS);
    this.topics = manager.watch(NSQ_TOPICS);
    this.pods = manager.watch(PODS, managed);
    this.services = manager.watch(SERVICES, managed);
    this.statefulSets = manager.watch(STATEFUL_SETS, managed);
    this.deployments = manager.watch(DEPLOYMENTS, managed);
  }
}
