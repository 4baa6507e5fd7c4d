import type { DrainStatus } from '../../../protocol/drain.js';
import { SharedRuns } from '../../../runtime/concurrency.js';
import type { Logger } from '../../../runtime/logger.js';
import {
  hasExtras,
  MAX_NODES,
  REMEMBER_MS,
  statsOf,
  type Directory,
  type Node,
} from '../cluster/directory.js';
import { inParallel } from '../cluster/fan-out.js';
import { Probe } from '../cluster/probe.js';
import type { AdminOptions } from '../flags.js';
import type { Flow } from '../views.js';
import { ConnectionRates } from './connection-rates.js';
import { addFlow, CLUSTER_KEY, flowsBetween, nodeKey, type TimedStats } from './flows.js';
import { History } from './history.js';

type Reading = TimedStats & { drain?: DrainStatus };

/** A node, with what it last said. */
export class WatchedNode {
  /** When it left the directory. From then on it is not called: the address may be another's. */
  goneAt: number | undefined;
  /** Between the last two samples. */
  flows = new Map<string, Flow>();
  readonly probe: Probe<Reading>;
  readonly connectionRates = new ConnectionRates();

  private sampled: Reading | undefined;

  constructor(
    public node: Node,
    hasToken: boolean,
  ) {
    this.probe = new Probe(async (): Promise<Reading> => {
      const stats = await statsOf(this.node, { extended: true, includeClients: true });
      const at = performance.now();
      if (!hasToken || !hasExtras(stats.version)) return { at, stats };
      // A node without the token cannot drain, and is not down for that.
      return {
        at,
        stats,
        drain: await this.node.api.drainStatus().catch(() => this.probe.value?.drain),
      };
    });
  }

  get down(): string | undefined {
    return this.goneAt === undefined ? this.probe.error : 'it is no longer registered';
  }

  /** Undefined while it is down. */
  get reading(): Reading | undefined {
    return this.down === undefined ? this.probe.value : undefined;
  }

  sample(): void {
    const { reading } = this;
    this.flows = reading ? flowsBetween(this.sampled, reading) : new Map<string, Flow>();
    if (reading) this.connectionRates.add(reading);
    this.sampled = reading;
  }
}

/** Reads every node at a steady pace, however many browsers are watching. */
export class Sampler {
  readonly history = new History();
  /** Of the whole cluster, at the last sample. */
  flows = new Map<string, Flow>();
  /** Rises whenever the nodes were read. */
  version = 0;
  /** The samples since a node last came, went or began a take-over, any of which makes depths jump. */
  steadySamples = 0;

  private readonly watched = new Map<string, WatchedNode>();
  private readonly runs = new SharedRuns(() => this.read());
  private lastSources = '';
  private wasDown = new Set<string>();
  private timer: NodeJS.Timeout | undefined;
  private hasBaseline = false;
  private stopped = false;

  constructor(
    readonly directory: Directory,
    readonly options: Pick<AdminOptions, 'sampleInterval' | 'adminTokenFile'>,
    private readonly logger: Logger,
  ) {}

  get nodes(): WatchedNode[] {
    return [...this.watched.values()];
  }

  start(): void {
    const startedAt = performance.now();
    this.refresh()
      .then(() => {
        this.sample();
      })
      .catch((error: unknown) => {
        this.logger.error({ err: error }, 'cannot take a sample');
      })
      .finally(() => {
        if (this.stopped) return;
        const { sampleInterval } = this.options;
        // A round that took long is still followed by a rest.
        const rest = Math.max(sampleInterval / 2, startedAt + sampleInterval - performance.now());
        this.timer = setTimeout(this.start.bind(this), rest);
      });
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
  }

  /** Brings the figures up to date, and adds no point to the charts. */
  refresh(): Promise<void> {
    return this.runs.run();
  }

  private async read(): Promise<void> {
    await this.directory.refresh();
    const listed = this.directory.nodes.map((node) => {
      const watched =
        this.watched.get(node.name) ?? new WatchedNode(node, this.options.adminTokenFile !== '');
      return Object.assign(watched, { node });
    });
    await inParallel(listed, ({ probe }) => probe.refresh());
    const earlier = this.nodes.filter((watched) => !listed.includes(watched));
    this.watched.clear();
    for (const watched of listed) watched.goneAt = undefined;
    for (const watched of [...listed, ...earlier.filter(isMissed).slice(0, MAX_NODES)]) {
      this.watched.set(watched.node.name, watched);
    }
    for (const watched of earlier) watched.goneAt ??= performance.now();
    this.logNewFailures();
    this.version++;
  }

  private sample(): void {
    this.flows = new Map();
    const answering = this.nodes.filter((watched) => {
      watched.sample();
      const own = watched.flows.get(CLUSTER_KEY);
      if (own) this.flows.set(nodeKey(watched.node.name), own);
      return own;
    });
    for (const { flows } of answering) {
      for (const [key, flow] of flows) addFlow(this.flows, key, flow);
    }
    const sources = JSON.stringify(
      answering.map(({ node, reading }) => [
        node.name,
        reading?.stats.copies?.mirrors.map(({ state }) => state),
      ]),
    );
    this.steadySamples = sources === this.lastSources ? this.steadySamples + 1 : 0;
    this.lastSources = sources;
    // The first reading gives no rates, and zeros would show as a dip.
    if (this.hasBaseline) this.history.add(Date.now(), this.flows);
    this.hasBaseline = true;
    this.version++;
  }

  private logNewFailures(): void {
    const states = [
      ...this.nodes.map(({ node, down }) => [node.name, down] as const),
      ...this.directory.lookupds.map(({ name, listing }) => [name, listing.error] as const),
      ...this.directory.warnings,
    ].filter(([, reason]) => reason !== undefined);
    for (const [daemon, reason] of states) {
      if (!this.wasDown.has(daemon)) this.logger.warn({ daemon, reason }, 'cannot read a daemon');
    }
    this.wasDown = new Set(states.map(([daemon]) => daemon));
  }
}

/** A node that had nothing left to hand over has left on purpose. */
function isMissed({ node, probe: { value }, goneAt = performance.now() }: WatchedNode): boolean {
  // It went by its address until it said who it is, and is now listed under its name.
  if (node.identity.version === '') return false;
  // It went on answering for as long as it is remembered, so it has moved to another cluster.
  if (performance.now() - (node.unlistedSince ?? Infinity) > REMEMBER_MS) return false;
  if (!value || performance.now() - goneAt > REMEMBER_MS) return false;
  return !value.drain || value.drain.phase === 'serving' || value.drain.remaining > 0;
}
