import { Counter, Histogram, type Registry } from 'prom-client';
import { messageOf } from '../../daemons/common/errors.js';
import type { Logger } from '../../daemons/common/logger.js';
import { observe } from '../../daemons/common/metrics.js';
import { backoffMs } from './backoff.js';
import { Informer } from './informer.js';
import type { KubeApi, Scope } from './kube-api.js';
import { parseKey, type KubeObject, type ObjectName, type Resource } from './resource.js';
import type { Store } from './store.js';
import { hasStatus } from './transport.js';
import { WorkQueue } from './work-queue.js';

/** Without `requeueAfterMs`, nothing more happens until something changes. */
export interface Outcome {
  requeueAfterMs?: number;
}

/**
 * Moves the world toward what one object asks for. It is told a name, never what happened, and
 * it never sleeps. If it throws, it is run again after a growing delay.
 */
export type Reconcile = (name: ObjectName) => Promise<Outcome>;

/** Runs informers and controllers. No controller starts before every informer has its listing. */
export class Manager {
  private readonly informers: Pick<Informer<KubeObject>, 'run' | 'synced'>[] = [];
  private readonly queues = new Map<string, WorkQueue>();
  private readonly stopping = new AbortController();
  private readonly reconciles: Counter<'controller' | 'result'>;
  private readonly durations: Histogram<'controller'>;
  private started = false;

  constructor(
    private readonly api: KubeApi,
    private readonly log: Logger,
    registry: Registry,
  ) {
    this.reconciles = new Counter({
      name: 'nsqube_operator_reconciles_total',
      help: 'Reconciles, by controller and result (success, conflict or error).',
      labelNames: ['controller', 'result'],
      registers: [registry],
    });
    this.durations = new Histogram({
      name: 'nsqube_operator_reconcile_duration_seconds',
      help: 'How long a reconcile takes.',
      labelNames: ['controller'],
      registers: [registry],
    });
    const help = 'Objects that are waiting to be reconciled.';
    observe(registry, 'nsqube_operator_queue_depth', help, ['controller'], () =>
      [...this.queues].map(([controller, queue]) => [{ controller }, queue.depth]),
    );
  }

  get ready(): boolean {
    return this.started && !this.stopping.signal.aborted;
  }

  /** Call before `start`. */
  watch<T extends KubeObject>(resource: Resource<T>, scope?: Scope): Store<T> {
    const informer = new Informer(this.api, this.log, resource, scope);
    this.informers.push(informer);
    return informer;
  }

  /** Call before `start`. Gives the queue to which to add keys. */
  control(controller: string, concurrency: number, reconcile: Reconcile): WorkQueue {
    const failures = new Map<string, number>();
    for (const result of ['success', 'conflict', 'error']) {
      this.reconciles.inc({ controller, result }, 0);
    }
    const queue = new WorkQueue(concurrency, async (key) => {
      const stopTimer = this.durations.startTimer({ controller });
      try {
        const { requeueAfterMs } = await reconcile(parseKey(key));
        failures.delete(key);
        this.reconciles.inc({ controller, result: 'success' });
        return requeueAfterMs;
      } catch (error) {
        // Losing a race with another writer is routine: the next attempt reads what it wrote.
        const conflict = hasStatus(error, 409);
        this.reconciles.inc({ controller, result: conflict ? 'conflict' : 'error' });
        const level = conflict ? 'debug' : 'warn';
        this.log[level]({ controller, key, error: messageOf(error) }, 'reconcile failed');
        const count = (failures.get(key) ?? 0) + 1;
        failures.set(key, count);
        return backoffMs(count);
      } finally {
        stopTimer();
      }
    });
    this.queues.set(controller, queue);
    return queue;
  }

  start(): void {
    for (const informer of this.informers) void informer.run(this.stopping.signal);
    void Promise.all(this.informers.map(({ synced }) => synced)).then(() => {
      for (const queue of this.queues.values()) queue.start();
      this.started = true;
      this.log.info('reconciling');
    });
  }

  /** Resolves once the reconciles in progress are done. */
  async stop(): Promise<void> {
    this.stopping.abort();
    await Promise.all([...this.queues.values()].map((queue) => queue.stop()));
  }
}
