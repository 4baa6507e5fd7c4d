import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import type { Logger } from '../../daemons/common/logger.js';
import { Caches } from '../caches.js';
import type { Outcomes } from '../kube/children.js';
import { EventRecorder } from '../kube/event-recorder.js';
import { KubeApi } from '../kube/kube-api.js';
import { Manager, type Outcome } from '../kube/manager.js';
import { isTerminating, keyOf, type KubeObject, type ObjectName } from '../kube/resource.js';
import { conditionOf } from '../kube/status.js';
import { changesIntent, type Change } from '../kube/store.js';
import type { ClusterDefaults } from '../options.js';
import { NSQ_CLUSTERS } from '../resources.js';
import { LOGGER, OPTIONS } from '../tokens.js';
import { ClusterPass } from './cluster-pass.js';
import { clusterKeyOf } from './naming.js';

/** A cluster whose daemons hang ties up one of these, for some seconds at a time. */
const WORKERS = { concurrency: 16 };

/** What happens inside a daemon raises no Kubernetes event, so it is polled for. */
const POLL_MS = { draining: 1000, unready: 5000, ready: 60_000 };

@Injectable()
export class ClusterReconciler implements OnModuleInit {
  /** By the key of the cluster. */
  private readonly outcomes = new Map<string, Outcomes>();

  constructor(
    @Inject(Manager) private readonly manager: Manager,
    @Inject(KubeApi) private readonly api: KubeApi,
    @Inject(Caches) private readonly caches: Caches,
    @Inject(EventRecorder) private readonly events: EventRecorder,
    @Inject(OPTIONS) private readonly defaults: ClusterDefaults,
    @Inject(LOGGER) private readonly log: Logger,
  ) {}

  onModuleInit(): void {
    const queue = this.manager.control('nsqcluster', WORKERS, (name) => this.reconcile(name));
    this.caches.clusters.onChange((change) => {
      if (changesIntent(change)) queue.add(keyOf(change.object.metadata));
    });
    const addOwner = ({ object }: Change<KubeObject>): void => {
      const key = clusterKeyOf(object);
      if (key !== undefined) queue.add(key);
    };
    for (const children of this.caches.children) children.onChange(addOwner);
  }

  private async reconcile(name: ObjectName): Promise<Outcome> {
    const { api, caches, events, defaults, log } = this;
    // Not from the cache: the status holds the drains, and acting on stale ones is unsafe.
    const found = await api.get(NSQ_CLUSTERS, name);
    const key = keyOf(name);
    if (!found || isTerminating(found)) {
      // The garbage collector removes the children.
      this.outcomes.delete(key);
      return {};
    }
    const outcomes = this.outcomes.get(key) ?? new Map<string, string>();
    this.outcomes.set(key, outcomes);

    const cluster = await new ClusterPass(
      { api, caches, events, defaults, log, outcomes },
      found,
    ).run();
    if (cluster.status?.drains) return { requeueAfterMs: POLL_MS.draining };
    const isReady = conditionOf(cluster, 'Ready')?.status === 'True';
    return { requeueAfterMs: isReady ? POLL_MS.ready : POLL_MS.unready };
  }
}
