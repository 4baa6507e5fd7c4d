import { CALLS } from '../faulty-disk.js';
import type { Action } from '../simulation.js';
import type { World } from '../world.js';
import { WISHES, type Fleet } from './fleet.js';
import type { Node } from './node.js';

const NODES = { least: 3, most: 5 };
export const ABSENCES = [
  'killed',
  'frozen',
  'cut off',
  'disk fails',
  'disk hangs',
  'unreadable',
] as const;

/** All that can befall a fleet. */
export class Faults {
  constructor(
    private readonly world: World,
    private readonly fleet: Fleet,
  ) {}

  /** Each seed has only some kinds, so that one does not always hide another. */
  choose({ mayDamage }: { mayDamage: boolean }): Action[] {
    const { world, fleet } = this;
    const { network } = fleet;
    const on = (act: (node: Node) => unknown) => () => act(world.pick(fleet.nodes));
    const kinds: Action[] = [
      [2, on((node) => this.isolate(node))],
      [2, () => network.cut(world.pick(network.addresses), world.pick(network.addresses))],
      [2, () => network.reset()],
      [1, () => (network.losses = 30)],
      [1, () => (network.slowestMs = world.pick([20, 300, 1200]))],
      [2, on((node) => this.kill(node))],
      [1, on((node) => node.isUp && (node.disk.changesLeft = world.between(0, 15)))],
      [2, on((node) => this.pause(node))],
      [2, on((node) => this.cutPower(node))],
      [1, () => fleet.syncsBeforeOk && fleet.nodes.forEach((node) => this.cutPower(node))],
      [1, on((node) => node.isAwake && node.stop())],
      [2, on((node) => this.troubleDisk(node))],
      [1, () => fleet.nodes.length < NODES.most && fleet.add()],
      [1, on((node) => this.scaleDown(node))],
      [1, () => this.changeCopies()],
    ];
    return [
      ...kinds.filter(() => world.chance(55)),
      [2, on((node) => this.wipe(node))],
      [mayDamage ? 2 : 0, on((node) => this.damage(node))],
    ];
  }

  isolate({ address }: Node) {
    const { world } = this;
    const { network } = this.fleet;
    const ways = world.pick(['in out', 'in out', 'in', 'out']);
    world.trace('isolate', address, ways);
    for (const other of network.addresses) {
      if (ways.includes('in')) network.cut(other, address);
      if (ways.includes('out')) network.cut(address, other);
    }
  }

  pause(node: Node, ms = this.world.pick([500, 2500, 6000])) {
    this.world.trace('pause', node.address, ms);
    node.pausedUntil = this.world.time + ms;
  }

  wipe(node: Node) {
    const { fleet, world } = this;
    if (!fleet.mayHarm(node)) return;
    this.kill(node);
    fleet.wipe(node);
    const stayers = fleet.nodes.filter((one) => one !== fleet.leaver);
    if (stayers.length > NODES.least && world.chance(30)) fleet.remove(node);
  }

  /** The node is dead, cut off or without a disk from now on, if the others can do without it. */
  neverHeal(node: Node) {
    const { fleet, world } = this;
    const stayers = fleet.nodes.filter((one) => one !== fleet.leaver && one !== node);
    const copies = Math.max(...fleet.nodes.map(({ wish }) => wish.copies), 2);
    if (node === fleet.leaver || stayers.length < copies || !fleet.mayHarm(node)) return;
    this.makeAbsent(node, world.pick(ABSENCES));
    fleet.abandon(node);
  }

  /** Gives the function that brings it back. */
  makeAbsent(node: Node, how: (typeof ABSENCES)[number]): () => unknown {
    const { network } = this.fleet;
    const { address, device } = node;
    this.world.trace('absent', address, how);
    if (how === 'killed') {
      this.kill(node);
      return () => node.start();
    }
    if (how === 'frozen') {
      node.pausedUntil = Infinity;
      return () => node.thaw();
    }
    if (how === 'cut off') {
      for (const other of network.addresses) {
        network.cut(other, address);
        network.cut(address, other);
      }
      return () => network.heal();
    }
    for (const call of how === 'unreadable' ? (['read'] as const) : CALLS) {
      if (how === 'disk hangs') device.hangs.set(call, Infinity);
      else device.errors.set(call, { code: 'EIO', percent: 100 });
    }
    return () => device.heal();
  }

  /** Asks the leaver to hand over to the nodes that there are now. */
  async orderDrain() {
    const { leaver, network } = this.fleet;
    if (!leaver?.isAwake) return;
    const peers = network.addresses.filter((address) => address !== leaver.address);
    await leaver.attempt(() => leaver.drain.order({ phase: 'sealed', peers }));
  }

  private kill(node: Node) {
    const { network } = this.fleet;
    this.world.trace('kill', node.address);
    node.kill();
    if (this.world.chance(50)) network.dark.add(node.address);
    else network.reset(node.address);
  }

  private cutPower(node: Node) {
    if (!this.fleet.syncsBeforeOk && !this.fleet.mayHarm(node)) return;
    this.world.trace('power loss', node.address);
    this.kill(node);
    node.device.root.losePower(this.world);
  }

  private troubleDisk({ device, address }: Node) {
    const { world } = this;
    const kind = world.pick(['full', 'errors', 'hang']);
    const call = world.pick(CALLS);
    world.trace('disk', address, kind, call);
    if (kind === 'full') device.capacity = device.root.used + world.between(0, 3000);
    else if (kind === 'hang') device.hangs.set(call, world.time + world.pick([1500, 7000]));
    else device.errors.set(call, { code: 'EIO', percent: world.pick([20, 100]) });
  }

  private damage(node: Node) {
    const { world } = this;
    const target = world.pick([...node.files()].filter(({ file }) => file.used > 0));
    if (!target || !this.fleet.mayHarm(node, { isLasting: true })) return;
    const { folder, name, parent, file } = target;
    const offset = world.between(0, file.used - 1);
    const kind = world.pick(['flip', 'flip', 'sector', 'remove']);
    world.trace('damage', node.address, kind, folder, name, offset);
    if (kind === 'flip') file.flipBit(offset, world.between(0, 7));
    else if (kind === 'sector') file.badBytes.push(offset);
    else parent.change([[name, undefined]]);
  }

  private async scaleDown(node: Node) {
    const { fleet } = this;
    if (fleet.nodes.length <= NODES.least) return;
    fleet.leaver ??= node;
    this.world.trace('scale down', fleet.leaver.address);
    await this.orderDrain();
  }

  private async changeCopies() {
    const { world, fleet } = this;
    const wish = world.pick([...WISHES, { copies: 1, minCopies: 1 }, { copies: 2, minCopies: 1 }]);
    if (!fleet.mayWish(wish)) return;
    world.trace('wish', JSON.stringify(wish));
    for (const node of fleet.nodes.filter(() => world.chance(70))) {
      if (!node.isAwake) continue;
      await node.stop();
      await node.start();
    }
  }
}
