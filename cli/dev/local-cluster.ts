import { randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, rmSync, writeFileSync, existsSync } from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Endpoint } from '../../client/http/endpoint.js';
import { NsqdApi } from '../../client/index.js';
import { AdminToken } from '../../runtime/admin-token.js';
import { allDone } from '../../runtime/concurrency.js';
import { messageOf } from '../../runtime/errors.js';
import { copiesOf, type NsqClusterSpec } from '../../operator/api/index.js';
import {
  adminFlags,
  lookupdFlags,
  nsqdFlags,
  rebuildFlags,
} from '../../operator/cluster/daemon-flags.js';
import { declareTopic } from '../../operator/topic/topic-sync.js';
import { DaemonProcess, type Listeners, type Output } from './daemon-process.js';
import type { Manifests } from './manifests.js';
import { choosePeerPorts } from './peer-ports.js';

const LOOPBACK = '127.0.0.1';
/** From nsqd's ports to the others', as in NSQ: 4151, 4161 and 4171. */
const LOOKUPD_PORT_OFFSET = 10;
const ADMIN_PORT_OFFSET = 20;
const POLL_MS = 100;
const HOLDERS_LIMIT_MS = 30_000;
/** A hand-over that moves nothing for this long is given up, and its data kept. */
const DRAIN_STALL_MS = 30_000;

/** An NsqCluster and its topics as processes on loopback. */
export class LocalCluster {
  readonly lookupds: DaemonProcess[] = [];
  readonly nodes: DaemonProcess[] = [];
  readonly admin: DaemonProcess;
  readonly directory: string;

  private readonly started: DaemonProcess[] = [];
  private readonly spec: NsqClusterSpec;
  readonly tokenFile: string;
  private readonly portsFile: string;
  /** By node id. Empty if there have never been copies. */
  private peerPorts = new Map<number, number>();
  private stopped = false;

  /** The first daemon of each tier gets its port from `basePort`; 0, and the rest, get free ones. */
  constructor(
    private readonly manifests: Manifests,
    dataDir: string,
    private readonly basePort: number,
    private readonly output: Output,
  ) {
    this.spec = manifests.cluster.spec;
    this.directory = path.resolve(dataDir, manifests.cluster.metadata.name);
    this.tokenFile = path.join(this.directory, 'admin-token');
    this.portsFile = path.join(this.directory, 'peer-ports.json');
    this.admin = this.nsqadmin();
  }

  async start(): Promise<void> {
    const { lookupd, nsqd } = this.spec;
    mkdirSync(this.directory, { recursive: true });
    if (!existsSync(this.tokenFile)) {
      writeFileSync(this.tokenFile, randomBytes(32).toString('hex'), { mode: 0o600 });
    }
    this.lookupds.push(...Array.from({ length: lookupd.replicas }, (_, id) => this.lookupd(id)));
    await this.run(this.lookupds);
    await this.declareTopics();

    // Also once copies are off: a mirror whose origin has moved would be delivered again.
    if (copiesOf(nsqd) > 1 || existsSync(this.portsFile)) await this.choosePeerPorts();
    this.nodes.push(...Array.from({ length: nsqd.replicas }, (_, id) => this.node(id)));
    await this.run([...this.nodes, this.admin]);
    const apis = this.nodes.map((node) => this.apiOf(node));
    // A node may have been leaving when it last ran.
    await allDone(apis.map((api) => api.drain({ phase: 'serving', peers: [] })));
    if (copiesOf(nsqd) > 1) await allDone(this.nodes.map((node) => this.untilReady(node)));
    await this.declareTopics();
    // A node may come back with an empty folder.
    for (const node of this.nodes) node.onRestart = () => this.declareTopics([node]);
    for (const id of nsqd.replicas > 0 ? this.surplusNodeIds() : []) await this.retire(id);
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await Promise.all(this.started.map((daemon) => daemon.stop()));
  }

  private async run(daemons: readonly DaemonProcess[]): Promise<void> {
    if (this.stopped) throw new Error('stopped while starting');
    this.started.push(...daemons);
    await allDone(daemons.map((daemon) => daemon.start()));
  }

  private lookupd(id: number): DaemonProcess {
    const flags = (listeners: Listeners): string[] =>
      lookupdFlags(this.spec, {
        ...listeners,
        broadcastAddress: LOOPBACK,
        adminTokenFile: this.tokenFile,
      });
    const listeners = this.listeners(id, LOOKUPD_PORT_OFFSET);
    return new DaemonProcess(`lookupd-${id}`, 'nsqlookupd', listeners, flags, this.output);
  }

  private node(id: number): DaemonProcess {
    const label = `nsqd-${id}`;
    const addresses = [...this.peerPorts.values()].map((port) => `${LOOPBACK}:${port}`);
    const flags = (listeners: Listeners): string[] => {
      // At each start, as a person may have deleted it.
      mkdirSync(this.dataPath(id), { recursive: true });
      return nsqdFlags(this.spec, {
        ...listeners,
        broadcastAddress: LOOPBACK,
        nodeId: String(id),
        dataPath: this.dataPath(id),
        adminTokenFile: this.tokenFile,
        lookupdAddresses: this.lookupds.map((lookupd) => lookupd.listeners.tcpAddress),
        peers: { addresses, machine: label },
      }).concat(rebuildFlags(this.spec));
    };
    const listeners = this.listeners(id, 0);
    const port = this.peerPorts.get(id);
    if (port !== undefined) listeners.httpAddress = `${LOOPBACK}:${port}`;
    return new DaemonProcess(label, 'nsqd', listeners, flags, this.output);
  }

  private async choosePeerPorts(): Promise<void> {
    const staying = Array.from({ length: this.spec.nsqd.replicas }, (_, id) => id);
    const ids = [...staying, ...this.surplusNodeIds()].filter(
      (id) => id > 0 || this.basePort === 0,
    );
    this.peerPorts = await choosePeerPorts(this.portsFile, LOOPBACK, ids);
    if (this.basePort > 0) this.peerPorts.set(0, this.basePort + 1);
  }

  /** A node refuses publishes until it has found its holders. */
  private async untilReady({ label, listeners }: DaemonProcess): Promise<void> {
    const probe = new Probe(listeners.httpAddress);
    const startedAt = performance.now();
    while (!this.stopped) {
      const objection = await probe.objection();
      if (objection === undefined) return;
      if (performance.now() - startedAt > HOLDERS_LIMIT_MS) {
        throw new Error(`${label} is not ready: ${objection}`);
      }
      await sleep(POLL_MS);
    }
  }

  private nsqadmin(): DaemonProcess {
    const flags = ({ httpAddress }: Listeners): string[] =>
      adminFlags(this.spec, {
        httpAddress,
        adminTokenFile: this.tokenFile,
        lookupdAddresses: this.lookupds.map((lookupd) => lookupd.listeners.httpAddress),
        nsqdAddresses: [],
      });
    return new DaemonProcess(
      'nsqadmin',
      'nsqadmin',
      this.listeners(0, ADMIN_PORT_OFFSET),
      flags,
      this.output,
    );
  }

  private listeners(id: number, offset: number): Listeners {
    const port = (step: number): number =>
      id === 0 && this.basePort > 0 ? this.basePort + offset + step : 0;
    return { tcpAddress: `${LOOPBACK}:${port(0)}`, httpAddress: `${LOOPBACK}:${port(1)}` };
  }

  private dataPath(id: number): string {
    return path.join(this.directory, `nsqd-${id}`);
  }

  private get adminToken(): string | undefined {
    return new AdminToken(this.tokenFile).read();
  }

  private apiOf({ listeners }: DaemonProcess): NsqdApi {
    return new NsqdApi(listeners.httpAddress, {
      adminToken: this.adminToken,
    });
  }

  /** By default, on the daemons that have started so far. */
  private async declareTopics(nodes = this.nodes): Promise<void> {
    const addresses = (daemons: DaemonProcess[]): string[] =>
      daemons.map(({ listeners }) => listeners.httpAddress);
    for (const topic of this.manifests.topics) {
      await declareTopic(topic, addresses(this.lookupds), addresses(nodes), this.adminToken);
    }
  }

  /** Nodes that have data here, but that the manifest no longer asks for. */
  private surplusNodeIds(): number[] {
    return readdirSync(this.directory)
      .map((entry) => Number(/^nsqd-(\d+)$/.exec(entry)?.[1]))
      .filter((id) => id >= this.spec.nsqd.replicas);
  }

  /** A scale-down: the node's data is deleted only once it reports itself empty. */
  private async retire(id: number): Promise<void> {
    const node = this.node(id);
    await this.run([node]);
    const api = this.apiOf(node);
    const peers = this.nodes.map(({ listeners }) => listeners.httpAddress);
    let status = await api.drain({ phase: 'sealed', peers });
    for (let movedAt = performance.now(); !status.empty;) {
      if (performance.now() - movedAt > DRAIN_STALL_MS) {
        const reason = status.blocked ?? 'it makes no progress';
        throw new Error(`${node.label} cannot hand over ${status.remaining} messages: ${reason}`);
      }
      await sleep(POLL_MS);
      const before = status.remaining;
      status = await api.drainStatus();
      if (status.remaining < before) movedAt = performance.now();
    }
    await node.stop();
    rmSync(this.dataPath(id), { recursive: true });
    this.output.print(`${node.label} handed over ${status.handed_over} messages and was removed.`);
  }
}

class Probe extends Endpoint {
  /** Why the daemon is not ready. Undefined if it is. */
  objection(): Promise<string | undefined> {
    return this.call('GET', '/readyz').then(() => undefined, messageOf);
  }
}
