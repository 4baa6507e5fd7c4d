import type { Clock } from '../../../runtime/clock.js';
import type { Broker } from '../../../daemons/nsqd/broker/broker.js';
import { Copies } from '../../../daemons/nsqd/copies/copies.js';
import type { MemoryBudget } from '../../../daemons/nsqd/storage/budget.js';
import type { StoreOptions } from '../../../daemons/nsqd/storage/store.js';
import { Directory, File } from '../inodes.js';
import { Machine } from '../machine.js';
import type { FaultyNetwork, Process } from './network.js';

const HOUR = 3_600_000;

export interface Wish {
  copies: number;
  minCopies: number;
}

export interface FailOver {
  takeoverAfter: number;
  rebuildAfter: number;
  maxWindowBytes: number;
}

/** A machine that keeps copies. It can be paused, and its clock is off by a steady amount. */
export class Node extends Machine {
  readonly address: string;
  /** That of the running process. */
  wish!: Wish;
  copies!: Copies;
  pausedUntil = 0;
  private process!: Process;
  /** The timers that have come due while it is paused with no end in sight. */
  private frozen: (() => void)[] = [];
  skewMs: number;

  constructor(
    private readonly network: FaultyNetwork,
    private readonly nextWish: () => Wish,
    private readonly failOver: FailOver,
    settings: Machine['settings'],
    budget: Partial<MemoryBudget>,
  ) {
    const { world } = network;
    super(world, settings, budget);
    this.address = `node${settings.nodeId}:1`;
    this.skewMs = world.pick([0, 0, -3000, 40, 2000, -HOUR, HOUR]);
  }

  get isAwake() {
    return this.isUp && this.pausedUntil <= this.world.time;
  }

  override async start(changesLeft = Infinity) {
    this.pausedUntil = 0;
    this.network.dark.delete(this.address);
    await super.start(changesLeft);
    if (!this.isUp) {
      this.kill();
      return this;
    }
    const copies = (this.process.copies = this.copies);
    copies.start(this.address);
    return this;
  }

  /** Ends a pause that had no end. */
  thaw() {
    this.pausedUntil = 0;
    for (const resume of this.frozen.splice(0)) resume();
  }

  /** Every file on its volume, with the folder of the mirror that it belongs to. */
  *files(): Generator<{ folder: string; name: string; parent: Directory; file: File }> {
    const { root } = this.device;
    for (const [folder, parent] of [['', root] as const, ...root.cached]) {
      if (!(parent instanceof Directory)) continue;
      for (const [name, file] of parent.cached) {
        if (file instanceof File) yield { folder, name, parent, file };
      }
    }
  }

  private whenThawed(resume: () => void) {
    this.frozen.push(resume);
    return () => void (this.frozen = this.frozen.filter((other) => other !== resume));
  }

  protected override newDisk() {
    const disk = super.newDisk();
    const { now, wall, after } = disk.clock;
    const whenAwake: Clock['after'] = (ms, callback) => {
      const fire = () => {
        const leftMs = this.pausedUntil - this.world.time;
        if (leftMs === Infinity) cancel = this.whenThawed(() => (cancel = after(0, fire)));
        else if (leftMs > 0) cancel = after(leftMs, fire);
        else callback();
      };
      let cancel = after(ms, fire);
      return () => cancel();
    };
    disk.clock = {
      ...{ now, wall: () => wall() + this.skewMs },
      ...{ after: whenAwake, endOfTurn: (callback) => void whenAwake(0, callback) },
    };
    this.process = { address: this.address, clock: disk.clock, isAlive: () => disk.alive };
    this.network.processes.set(this.address, this.process);
    return disk;
  }

  protected override async opened(broker: Broker, storage: StoreOptions) {
    const id = this.settings.nodeId!;
    this.wish = this.nextWish();
    const place = { zone: `${id % 3}`, machine: `${id}` };
    const settings = { ...this.wish, ...this.failOver, ...place };
    const network = this.network.seenBy(this.process);
    this.copies = new Copies({ settings, broker, network, storage });
    await this.copies.open();
  }

  protected override duties() {
    return this.copies.duties;
  }

  protected override async closing() {
    this.process.copies = undefined;
    await this.copies.close(this.broker.settled());
  }
}
