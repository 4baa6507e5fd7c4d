import { once } from 'node:events';
import { readdirSync, rmSync } from 'node:fs';
import { createServer, connect, type AddressInfo, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { parseAddress } from '../../protocol/address.js';
import type { CopiesStatus } from '../../protocol/copies.js';
import { Ledger } from '../faults/ledger.js';
import { publish, TOPIC, Traffic } from '../faults/traffic.js';
import type { Release } from '../releases/releases.js';
import { ADMIN_TOKEN, nextAddress, Sandbox, type Nsqd } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { channelStats, createQueues } from '../support/queues.js';
import { smallDisk } from '../support/small-disk.js';
import { NsqdWire } from '../support/wire.js';

export const WITH_TOKEN = { authorization: `Bearer ${ADMIN_TOKEN}` };
const STALL_MS = 40_000;

export const soon = <Result>(check: () => Result | Promise<Result>) =>
  eventually(check, { timeoutMs: 60_000, intervalMs: 50 });

export async function copiesOf(node: Nsqd) {
  return (await (await node.fetch('/copies', { headers: WITH_TOKEN })).json()) as CopiesStatus;
}

export const declareGone = (node: Nsqd, volume: string) =>
  node.fetch(`/copies/rebuild?volume=${volume}`, { method: 'POST', headers: WITH_TOKEN });

export const mirrorsOn = async (nodes: Nsqd[]) =>
  (await Promise.all(nodes.map(copiesOf))).flatMap(({ mirrors }) => mirrors);

/** On any of these nodes: under load, an origin may change its holder at any moment. */
export const untilMirrorOf = (volume: string, holders: Nsqd[], ...states: string[]) =>
  soon(async () => {
    const mirrors = (await mirrorsOn(holders)).filter((one) => one.volume === volume);
    expect(mirrors.filter(({ state }) => states.includes(state))).not.toEqual([]);
  });

/** A test that runs beside the others of its file, since most of its time is spent waiting. */
export function scenario(
  name: string,
  run: (cluster: Cluster) => Promise<void>,
  limitMs = 240_000,
) {
  const inSandbox = async () => {
    const sandbox = new Sandbox();
    try {
      await run(new Cluster(sandbox));
    } finally {
      await sandbox.cleanUp();
    }
  };
  test.concurrent(name, inSandbox, limitMs);
}

/** Real nodes that keep copies for each other, and a ledger of their messages. */
export class Cluster {
  nodes: Nsqd[] = [];
  /** Set it before a start, for nodes of an earlier release. */
  release: Release | undefined;
  readonly ledger = new Ledger(['live', 'idle']);
  /** No message times out, so a repeat is the cluster's doing. */
  readonly traffic = new Traffic(this.ledger, 600_000);
  readonly tokenFlag: string;
  private readonly cables: { ends: number[]; cable: Cable }[] = [];

  constructor(readonly sandbox: Sandbox) {
    this.tokenFlag = `--admin-token-file=${sandbox.file('token', ADMIN_TOKEN)}`;
    sandbox.defer(() => this.traffic.stop());
  }

  async start(count: number, ...flags: string[]) {
    const addresses = Array.from({ length: count }, nextAddress);
    const peers = addresses.map((address) => `--peer-address=${address}`);
    return this.launch(addresses, () => [...peers, ...flags]);
  }

  /** Each node has a disk of its own, of that size. */
  async startOnDisks(count: number, mebibytes: number, ...flags: string[]) {
    const addresses = Array.from({ length: count }, nextAddress);
    const peers = addresses.map((address) => `--peer-address=${address}`);
    const disks = await Promise.all(addresses.map(() => smallDisk(this.sandbox, mebibytes)));
    const nodes = await this.launch(addresses, (index) => [
      ...peers,
      `--data-path=${disks[index]}`,
      ...flags,
    ]);
    for (const [index, node] of nodes.entries()) node.dataPath = disks[index]!;
    return nodes;
  }

  /** Each node reaches each other one over a cable of its own, which `isolate` can cut. */
  async startCabled(count: number, ...flags: string[]) {
    const addresses = Array.from({ length: count }, nextAddress);
    const own = addresses.map(() => [`--broadcast-http-port=${nextAddress().split(':')[1]}`]);
    for (const from of addresses.keys()) {
      for (const [to, address] of addresses.entries()) {
        const cable = new Cable(this.sandbox, address);
        this.cables.push({ ends: [from, to], cable });
        own[from]!.push(`--peer-address=${await cable.listen()}`);
      }
    }
    return this.launch(addresses, (index) => [...own[index]!, ...flags]);
  }

  /** Gives the function that mends the cables. */
  isolate(node: Nsqd) {
    const cut = this.cables.filter(({ ends }) => ends.includes(this.nodes.indexOf(node)));
    for (const { cable } of cut) cable.setCut(true);
    return () => cut.forEach(({ cable }) => cable.setCut(false));
  }

  /** An origin with one holder, which keeps no copies of its own and so takes over alone. */
  async pair(holder: Nsqd, startOrigin = (...flags: string[]) => this.sandbox.nsqd(...flags)) {
    const peer = `--peer-address=${holder.httpAddress}`;
    const origin = await startOrigin(this.tokenFlag, '--node-id=1', '--copies=2', peer);
    await soon(async () => expect((await copiesOf(origin)).complete_copies).toBe(2));
    return origin;
  }

  /** Hands all that the node has to the `peers`, until it says that its volume may go. */
  async handOver(leaver: Nsqd, peers: Nsqd[]) {
    await leaver.api.drain({ phase: 'sealed', peers: peers.map((one) => one.httpAddress) });
    await soon(async () => expect(await leaver.api.drainStatus()).toMatchObject({ empty: true }));
  }

  without(...absent: Nsqd[]) {
    return this.nodes.filter((node) => !absent.includes(node));
  }

  /** Kills the node, and destroys all that its volume holds. */
  async wipe(node: Nsqd) {
    await node.stop('SIGKILL');
    for (const name of readdirSync(node.dataPath)) {
      rmSync(`${node.dataPath}/${name}`, { recursive: true });
    }
  }

  /** Until every message has all its copies, and nothing is left to take over. */
  untilCopied(nodes = this.nodes) {
    return soon(async () => {
      const statuses = await Promise.all(nodes.map(copiesOf));
      const volumes = statuses.map(({ volume }) => volume);
      for (const { copies, complete_copies, mirrors } of statuses) {
        expect(complete_copies).toBeGreaterThanOrEqual(Math.min(copies, nodes.length));
        const open = mirrors.filter(({ state }) => state !== 'taken-over');
        expect(open.filter(({ volume }) => !volumes.includes(volume))).toEqual([]);
        expect(open.filter(({ state }) => state === 'taking-over')).toEqual([]);
      }
    });
  }

  /** Waits for its choice to settle: a node starts with any holder, and leaves a slow one for a while. */
  async holdersOf(origin: Nsqd) {
    const { holders } = await soon(async () => {
      const status = await copiesOf(origin);
      expect(status).toMatchObject({ passed_over: [], complete_copies: status.copies });
      expect(status.holders).toHaveLength(status.copies - 1);
      return status;
    });
    const others = this.nodes.filter((node) => node !== origin);
    const volumes = await Promise.all(others.map(async (node) => (await copiesOf(node)).volume));
    return holders.map(({ volume }) => others[volumes.indexOf(volume)]!);
  }

  /** Publishes `count` times, and gives the answers that were not `OK`. */
  async publish(node: Nsqd, count: number, shape: Parameters<Ledger['issue']>[0] = {}) {
    const refusals: unknown[] = [];
    let wire: NsqdWire | undefined;
    for (let left = count; left > 0; left--) {
      wire ??= await NsqdWire.connect(node.tcpAddress);
      const reply = await publish(wire, this.ledger.issue(shape), shape.delayMs);
      if (reply === 'OK') continue;
      refusals.push(reply);
      wire.socket.destroy();
      wire = undefined;
    }
    wire?.socket.destroy();
    return refusals;
  }

  /** Consumes on these nodes until nothing is owed and they are empty. Gives the ledger's totals. */
  async drain(nodes = this.nodes) {
    const { ledger, traffic } = this;
    await traffic.stop();
    const queues = nodes.flatMap((node) => ledger.channels.map((name) => [node, name] as const));
    for (const [node, name] of queues) traffic.consumeFrom(node, name);
    const remaining = async () => {
      let count = ledger.channels.reduce((sum, name) => sum + ledger.missing(name).length, 0);
      for (const [node, name] of queues) {
        const stats = await channelStats(node, TOPIC, name);
        count += stats ? stats.depth + stats.in_flight_count + stats.deferred_count : 1;
      }
      return count;
    };
    try {
      await ledger.untilDrained(remaining, () => sleep(100), STALL_MS);
    } catch (cause) {
      throw new Error(`${String(cause)}\n${await this.describe(nodes)}`, { cause });
    } finally {
      await traffic.stop();
    }
    return ledger.verify();
  }

  /** Where the messages are that a stalled drain waits for. */
  private async describe(nodes: Nsqd[]) {
    const { ledger } = this;
    const missing = ledger.channels.map((name) => [name, ledger.missing(name).slice(0, 20)]);
    const states = nodes.map(async (node) => ({
      topics: (await node.api.stats()).topics,
      copies: await copiesOf(node),
    }));
    return JSON.stringify({ missing, nodes: await Promise.all(states) });
  }

  private async launch(addresses: string[], flagsOf: (index: number) => string[]) {
    const common = [this.tokenFlag, '--copies=2', '--takeover-after=3s'];
    this.nodes = await Promise.all(
      addresses.map((address, index) =>
        this.sandbox
          .of(this.release)
          .nsqd(
            ...[...common, `--node-id=${index}`, `--http-address=${address}`],
            ...flagsOf(index),
          ),
      ),
    );
    await this.untilCopied();
    for (const node of this.nodes) await createQueues(node, TOPIC, ...this.ledger.channels);
    return this.nodes as [Nsqd, Nsqd, Nsqd, Nsqd];
  }
}

/** A relay that, while it is cut, passes nothing on and closes nothing. */
class Cable {
  private isCut = false;
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer({ pauseOnConnect: true }, (near) => {
    const far = connect(parseAddress(this.target)!);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ] as const) {
      this.sockets.add(from.setNoDelay());
      from.on('data', (bytes) => to.write(bytes)).on('error', () => {});
      from.on('close', () => this.sockets.delete(from) && to.end());
      from[this.isCut ? 'pause' : 'resume']();
    }
  });

  constructor(
    sandbox: Sandbox,
    private readonly target: string,
  ) {
    sandbox.defer(() => {
      this.server.close();
      for (const socket of this.sockets) socket.destroy();
    });
  }

  async listen() {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    return `127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  setCut(isCut: boolean) {
    this.isCut = isCut;
    for (const socket of this.sockets) socket[isCut ? 'pause' : 'resume']();
  }
}
