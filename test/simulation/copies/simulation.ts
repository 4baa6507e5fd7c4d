import type { Ledger } from '../../faults/ledger.js';
import type { Action } from '../simulation.js';
import { World } from '../world.js';
import { Faults } from './faults.js';
import { Fleet } from './fleet.js';
import type { Node } from './node.js';
import { CLEARED, KEPT, RECOVERY_MS, Workload } from './workload.js';

/** Three to five nodes with copies, under traffic and faults. */
export class CopiesSimulation {
  readonly world: World;
  private readonly ledger: Ledger;
  private readonly fleet: Fleet;
  private readonly faults: Faults;
  /** Damage may hit the entry that says that something was deleted. */
  private readonly mayDamage: boolean;
  private readonly workload: Workload;
  private checkedDrops = 0;

  constructor(seed: number) {
    const world = (this.world = new World(seed));
    this.fleet = new Fleet(world);
    this.workload = new Workload(world, this.fleet);
    this.ledger = this.workload.ledger;
    this.faults = new Faults(world, this.fleet);
    this.mayDamage = world.chance(25);
  }

  async run(steps: number) {
    const { world, fleet, ledger } = this;
    for (let left = world.pick([3, 3, 4, 5]); left > 0; left--) await fleet.add();
    await this.untilCopied();
    const actions = [...this.actions(), ...this.faults.choose({ mayDamage: this.mayDamage })];
    const deck = actions.flatMap(([weight, act]) => Array<Action[1]>(weight).fill(act));
    for (let step = 0; step < steps; step++) {
      await world.pick(deck)();
      await this.retireLeaver();
      fleet.noteRepair();
      this.workload.check();
    }
    await this.heal();
    if (world.chance(30)) this.faults.neverHeal(world.pick(fleet.nodes));
    await this.untilCopied();
    await this.workload.drain();
    // Part of an MPUB that got no OK may have been delivered before the rest was destroyed.
    ledger.powerLost(({ outcome }) => outcome !== 'acknowledged');
    const { acknowledged, duplicates } = ledger.verify();
    return { acknowledged, duplicates, wipes: fleet.wipes, checkedDrops: this.checkedDrops };
  }

  private actions(): Action[] {
    const { world, fleet } = this;
    const awake = (act: (node: Node) => unknown) => () => {
      const node = world.pick(fleet.nodes);
      return node.isAwake && act(node);
    };
    return [
      [30, awake((node) => this.publish(node))],
      [
        3,
        awake((node) =>
          this.workload.subscribe(node, world.pick([KEPT, CLEARED]), world.between(1, 5)),
        ),
      ],
      [10, () => this.answer()],
      [25, () => world.run(world.pick([0, 2, 10, 50, 300, 1500]))],
      [1, () => world.run(5000)],
      [2, awake((node) => this.clear(node))],
      [5, () => this.revive(world.pick(fleet.nodes))],
      [2, () => fleet.network.heal()],
      [2, () => world.pick(fleet.nodes).device.heal()],
      [1, () => this.destroyAllButOneCopy()],
      [1, awake((node) => this.destroyAfterFalseDeath(node))],
    ];
  }

  private publish(node: Node) {
    const { world } = this;
    if (node.drain.phase === 'sealed') return;
    const delayMs = world.chance(15) ? world.between(1, 10_000) : 0;
    const count = delayMs > 0 ? 1 : world.pick([1, 1, 3, 9]);
    this.workload.publish(node, { count, delayMs, padding: world.between(0, 40) });
  }

  /** Finishes or requeues a few messages, and may leave. */
  private answer() {
    const { world } = this;
    this.workload.clients = this.workload.clients.filter(({ client }) => client.connected);
    const { node, client } = world.pick(this.workload.clients) ?? {};
    if (!node?.isAwake) return;
    for (const delivery of client.unanswered.splice(0, world.between(1, 5))) {
      if (world.chance(20)) client.requeue(delivery, world.pick([0, 4000]));
      else if (client.finish(delivery)) this.ledger.finished(client.channel.name, delivery.body);
    }
    if (world.chance(20)) client.leave();
  }

  /** What the order drops may not come back, unless it was also where the order could not reach. */
  private async clear(node: Node) {
    const { world, ledger } = this;
    const { disk, copies } = node;
    const own = this.workload.acknowledged.get(disk) ?? [];
    const following = () => JSON.stringify(copies.status.holders.map(({ state }) => state));
    const before = following();
    const isDeletion = world.chance(50);
    world.trace(isDeletion ? 'delete' : 'empty', node.address);
    ledger.forgive(CLEARED);
    const isConfirmed = await node.attempt(() => {
      const topic = this.workload.topicOn(node);
      const channel = topic.channel(CLEARED);
      return isDeletion ? topic.deleteChannel(channel) : topic.empty(channel);
    });
    if (!isConfirmed || this.mayDamage || before !== following()) return;
    const elsewhere = this.numbersOutOfReachOf(node);
    const bound = own.filter(({ number }) => !elsewhere.has(number));
    this.checkedDrops += bound.length;
    ledger.forgive(CLEARED, bound)();
  }

  /** The publications that lie anywhere but in this node's own files, and its holders in reach. */
  private numbersOutOfReachOf(origin: Node) {
    const { volume, holders } = origin.copies.status;
    const numbers = new Set<number>();
    for (const node of this.fleet.nodes) {
      const mirrors = node.isUp ? node.copies.status.mirrors : [];
      const isInReach =
        holders.some(({ address, state }) => address === node.address && state !== 'away') &&
        mirrors
          .filter((one) => one.volume === volume)
          .map(({ state }) => state)
          .join() === 'following';
      for (const { folder, file } of node.files()) {
        if (folder ? isInReach && folder.includes(volume) : node === origin) continue;
        for (const [, number] of file.cached.toString('latin1').matchAll(/(\d+)\.\d:/g)) {
          // The byte before a body may look like a digit.
          for (let at = 0; at < number!.length; at++) numbers.add(Number(number!.slice(at)));
        }
      }
    }
    return numbers;
  }

  private async destroyAllButOneCopy() {
    const { world, fleet } = this;
    const isQuiet = () => this.workload.isQuiet;
    await world.run(500, isQuiet);
    for (const node of isQuiet() ? fleet.expendable() : []) fleet.wipe(node);
  }

  /** A node that has been taken for dead goes on for a moment, and is then really destroyed. */
  private async destroyAfterFalseDeath(node: Node) {
    const { world, faults, fleet } = this;
    if (world.chance(70)) faults.pause(node, 6000);
    else faults.isolate(node);
    await world.run(6000);
    fleet.network.heal();
    for (let left = world.between(1, 4); left > 0 && node.isAwake; left--) {
      this.publish(node);
      await world.run(world.pick([1, 20, 200]));
    }
    faults.wipe(node);
  }

  private async revive(node: Node) {
    if (!node.isUp) await node.start(this.world.chance(10) ? this.world.between(1, 12) : Infinity);
  }

  private async retireLeaver() {
    const { leaver } = this.fleet;
    if (!leaver?.isAwake || !leaver.drain.status().empty) return;
    this.world.trace('retire', leaver.address);
    if (this.world.chance(50)) await leaver.stop();
    this.fleet.remove(leaver);
  }

  private async heal() {
    const { fleet } = this;
    fleet.network.heal();
    for (const node of fleet.nodes) {
      node.device.heal();
      if (node.isUp) node.disk.changesLeft = Infinity;
    }
    for (const node of fleet.nodes) if (!node.isUp) await node.start();
    const pausedUntil = Math.max(...fleet.nodes.map((node) => node.pausedUntil));
    await this.world.run(Math.max(0, pausedUntil - this.world.time));
    await this.faults.orderDrain();
  }

  private async untilCopied() {
    const { world, fleet } = this;
    for (const since = world.time; fleet.leaver ?? !fleet.isCopied; await this.retireLeaver()) {
      if (world.time - since > RECOVERY_MS) {
        const states = fleet.nodes.map(({ copies, drain }) => [copies.status, drain.status()]);
        throw new Error(`it never recovers: ${JSON.stringify(states)}`);
      }
      await world.run(250);
    }
  }
}
