import { Device } from '../faulty-disk.js';
import type { Machine } from '../machine.js';
import type { World } from '../world.js';
import { FaultyNetwork } from './network.js';
import { Node, type FailOver, type Wish } from './node.js';

export const WISHES: Wish[] = [
  { copies: 2, minCopies: 2 },
  { copies: 2, minCopies: 2 },
  { copies: 3, minCopies: 2 },
  { copies: 3, minCopies: 3 },
];

/**
 * The nodes of a simulation, and how much harm they must be able to take. Between two moments at
 * which they say that every message has its copies, one volume fewer than `minCopies` may be harmed.
 */
export class Fleet {
  readonly network: FaultyNetwork;
  readonly nodes: Node[] = [];
  readonly syncsBeforeOk: boolean;
  failOver: FailOver;
  /** What a node starts with. */
  wish: Wish;
  /** Being drained, to be thrown away. */
  leaver: Node | undefined;
  wipes = 0;
  cacheSizes = [1, 1e6];

  /** The fewest copies that any message may have had since that moment. */
  private floor: number;
  private readonly harmed = new Set<Device>();
  /** Damage may go unnoticed, so these count as harmed for as long as they exist. */
  private readonly damaged = new Set<Device>();
  readonly settings: Machine['settings'];
  private readonly byAddress: Record<string, Node> = {};
  private made = 0;

  constructor(private readonly world: World) {
    this.network = new FaultyNetwork(world);
    this.wish = world.pick(WISHES);
    this.floor = this.wish.minCopies;
    this.syncsBeforeOk = world.chance(50);
    this.failOver = {
      takeoverAfter: 3000,
      rebuildAfter: world.pick([0, 8000, 20_000]),
      // The smaller two are far below the backlogs, which then outlast their take-overs.
      maxWindowBytes: world.pick([100, 600, 100_000]),
    };
    this.settings = {
      syncEvery: this.syncsBeforeOk ? 1 : world.pick([5, 2500]),
      syncTimeout: world.pick([500, 2000]),
      maxBytesPerFile: world.pick([1000, 100_000]),
      maxDiskWaste: world.pick([2000, 200_000]),
    };
  }

  /** Whether the nodes say that every message has its copies, and that nothing is being moved. */
  get isCopied() {
    if (!this.nodes.every((node) => node.isAwake)) return false;
    const statuses = this.nodes.map((node) => node.copies.status);
    // It takes the others a moment to notice that a volume is gone, or that a link has ended.
    const follows = (holder: string, origin: string) =>
      statuses.some(
        ({ volume, mirrors }) =>
          volume === holder &&
          mirrors.some((one) => one.volume === origin && one.state === 'following'),
      );
    const isFed = (holder: string, origin: string) =>
      statuses.some(
        ({ volume, holders }) =>
          volume === origin &&
          holders.some((one) => one.volume === holder && one.state === 'complete'),
      );
    return statuses.every(
      ({ volume, copies, complete_copies, holders, mirrors }) =>
        complete_copies >= copies &&
        holders.every((one) => follows(one.volume, volume)) &&
        mirrors.every(
          (one) =>
            one.state === 'taken-over' || (one.state === 'following' && isFed(volume, one.volume)),
        ),
    );
  }

  async add() {
    const { world, network, failOver } = this;
    const settings = { ...this.settings, nodeId: this.made++ };
    const cacheBytes = world.pick(this.cacheSizes);
    const budget = { cacheBytes, unwrittenBytes: world.pick([5000, 1e6]) };
    const node = new Node(network, () => this.wish, failOver, settings, budget);
    this.renewDevice(node);
    node.peers = this.byAddress;
    this.byAddress[node.address] = node;
    this.nodes.push(node);
    this.network.addresses = this.nodes.map(({ address }) => address);
    await node.start();
  }

  /** Its volume goes with it. */
  remove(node: Node) {
    node.kill();
    this.damaged.delete(node.device);
    this.nodes.splice(this.nodes.indexOf(node), 1);
    this.network.addresses = this.nodes.map(({ address }) => address);
    if (node === this.leaver) this.leaver = undefined;
  }

  /** The others must do without it, though they still have its address. */
  abandon(node: Node) {
    this.nodes.splice(this.nodes.indexOf(node), 1);
  }

  wipe(node: Node) {
    this.world.trace('wipe', node.address);
    node.kill();
    this.damaged.delete(node.device);
    this.wipes++;
    this.harmed.add(node.device);
    this.renewDevice(node);
    if (node === this.leaver) this.leaver = undefined;
  }

  /** Gives false if the messages need not survive it. Otherwise the harm is counted. */
  mayHarm({ device }: Node, { isLasting = false } = {}) {
    if (new Set([...this.harmed, device]).size >= this.floor) return false;
    this.harmed.add(device);
    if (isLasting) this.damaged.add(device);
    return true;
  }

  /** The nodes whose volumes may all go at this very moment, if no publish is under way. */
  expendable() {
    const fewest = Math.min(...this.nodes.map(({ wish }) => wish.copies));
    const first = this.world.between(0, this.nodes.length - 1);
    const turned = [...this.nodes.slice(first), ...this.nodes.slice(0, first)];
    return this.isCopied && this.damaged.size === 0 ? turned.slice(0, fewest - 1) : [];
  }

  mayWish(wish: Wish) {
    if (this.harmed.size >= wish.minCopies) return false;
    [this.wish, this.floor] = [wish, Math.min(this.floor, wish.minCopies)];
    return true;
  }

  noteRepair() {
    const wishes = [this.wish, ...this.nodes.map(({ wish }) => wish)];
    const floor = Math.min(...wishes.map(({ minCopies }) => minCopies));
    const canChange = floor !== this.floor || this.harmed.size > this.damaged.size;
    if (!canChange || !this.isCopied) return;
    this.world.trace('repaired');
    this.floor = floor;
    for (const device of this.harmed) if (!this.damaged.has(device)) this.harmed.delete(device);
  }

  private renewDevice(node: Node) {
    node.device = Object.assign(new Device(), {
      slowestSyncMs: this.world.pick([1, 30, 200]),
      slowestCallMs: this.world.pick([0, 0, 5]),
    });
  }
}
