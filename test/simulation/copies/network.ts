import type { Clock } from '../../../runtime/clock.js';
import type { Copies } from '../../../daemons/nsqd/copies/copies.js';
import type { Link, LinkOwner, Network } from '../../../daemons/nsqd/copies/wire/network.js';
import type { World } from '../world.js';

/** One run of a node. */
export interface Process {
  address: string;
  clock: Clock;
  isAlive(): boolean;
  /** Set while it listens. */
  copies?: Copies;
}

/** How often a pipe that is cut tries again, as TCP would, and when it gives up. */
const RESEND = { everyMs: 200, forMs: 20_000 };
/** How often a pipe that is held back looks again. */
const HELD_LOOK_MS = 20;

/** How the ledger's bodies begin. */
export const BODY = /\d{1,3}\.\d:\d\dx/g;

/** A network that delays, resets and loses, and whose routes can be cut in one direction. */
export class FaultyNetwork {
  /** What `--peer-address` stands for. */
  addresses: string[] = [];
  readonly processes = new Map<string, Process>();
  slowestMs = 2;
  /** Percent of questions, and of answers, that are lost. */
  losses = 0;
  /** How many message bodies the links have carried. */
  copiedBodies = 0;
  /** Machines without power, which do not even refuse a connection. */
  readonly dark = new Set<string>();

  private readonly cuts = new Set<string>();
  private readonly pipes = new Set<Pipe>();
  readonly clock: Clock;

  constructor(readonly world: World) {
    this.clock = world.clockFor(() => true);
  }

  cut(from: string, to: string) {
    this.cuts.add(`${from}>${to}`);
  }

  heal() {
    this.cuts.clear();
    this.losses = 0;
    this.slowestMs = Math.min(this.slowestMs, 20);
  }

  /** Breaks one connection, or all those of an address. What is under way is lost. */
  reset(address?: string) {
    const pipes = [...this.pipes];
    const hit = address ? pipes.filter(({ from }) => from === address) : [this.world.pick(pipes)];
    for (const pipe of hit) pipe?.reset();
  }

  isOpen(from: string, to: string) {
    return !this.cuts.has(`${from}>${to}`) && !this.dark.has(to);
  }

  get delayMs() {
    return this.world.between(0, this.slowestMs);
  }

  seenBy(process: Process): Network {
    return {
      addresses: () => this.addresses,
      ask: (address, question, timeoutMs) => this.ask(process, address, question, timeoutMs),
      connect: (address, owner) => this.connect(process, address, owner),
    };
  }

  private ask(asker: Process, address: string, question: Buffer, timeoutMs: number) {
    const carries = (from: string, to: string) =>
      this.isOpen(from, to) && !(this.losses > 0 && this.world.chance(this.losses));
    return new Promise<Buffer>((resolve, reject) => {
      const cancel = asker.clock.after(timeoutMs, () => reject(new Error('no answer')));
      if (!carries(asker.address, address)) return;
      const reply = (settle: () => void) => {
        if (!carries(address, asker.address)) return;
        asker.clock.after(this.delayMs, () => {
          cancel();
          settle();
        });
      };
      const refuse = (error: unknown) => reply(() => reject(error));
      const peer = this.processes.get(address);
      const copies = peer?.isAlive() ? peer.copies : undefined;
      if (!peer || !copies) return refuse(new Error('connection refused'));
      peer.clock.after(this.delayMs, () => {
        copies.answer(question).then((answer) => reply(() => resolve(answer)), refuse);
      });
    });
  }

  private connect(origin: Process, address: string, owner: LinkOwner): Link {
    const peer = this.processes.get(address);
    const holder = peer?.copies ? peer : { address, clock: this.clock, isAlive: () => false };
    const there = new Pipe(this, origin.address, holder, this.pipes);
    const back = new Pipe(this, address, origin, this.pipes);
    [there.back, back.back] = [back, there];
    back.owner = owner;
    const copies = peer?.copies;
    there.accept = copies && (() => copies.accept(back));
    return there;
  }
}

/** One direction of a connection. It keeps the order of bytes, and cuts them anywhere. */
class Pipe implements Link {
  back!: Pipe;
  owner: LinkOwner | undefined;
  /** Gives the owner, when the first bytes come. */
  accept: (() => LinkOwner) | undefined;
  private waiting: Buffer[] = [];
  private isEnding = false;
  private isMoving = false;
  private isHeld = false;

  constructor(
    private readonly network: FaultyNetwork,
    readonly from: string,
    private readonly to: Process,
    private readonly open: Set<Pipe>,
  ) {
    open.add(this);
  }

  write(parts: readonly Buffer[]) {
    if (this.isEnding) return;
    // A copy, as the holder changes what it gets.
    const bytes = Buffer.concat(parts);
    this.waiting.push(bytes);
    this.network.copiedBodies += bytes.toString('latin1').match(BODY)?.length ?? 0;
    this.move();
  }

  holdBack(until: Promise<void>) {
    const resume = () => (this.back.isHeld = false);
    this.back.isHeld = true;
    until.then(resume, resume);
  }

  close() {
    this.back.owner = undefined;
    this.isEnding = true;
    this.move();
  }

  reset() {
    for (const pipe of [this, this.back]) {
      if (!this.open.has(pipe)) continue;
      [pipe.waiting, pipe.isEnding, pipe.accept] = [[], true, undefined];
      pipe.move();
    }
  }

  private move() {
    if (this.isMoving || !this.open.has(this)) return;
    this.isMoving = true;
    this.travel(this.network.delayMs, this.network.world.time);
  }

  private travel(ms: number, since: number) {
    const { network, to } = this;
    network.clock.after(ms, () => {
      if (!network.isOpen(this.from, to.address)) {
        if (network.world.time - since < RESEND.forMs) this.travel(RESEND.everyMs, since);
        else this.open.delete(this);
      } else if (to.isAlive() && this.isHeld) {
        this.travel(HELD_LOOK_MS, network.world.time);
      } else if (to.isAlive()) {
        to.clock.after(0, () => this.arrive());
      } else {
        this.open.delete(this);
        this.reset();
      }
    });
  }

  private arrive() {
    const { world } = this.network;
    const bytes = Buffer.concat(this.waiting.splice(0));
    const cut = world.chance(10) ? world.between(0, bytes.length) : bytes.length;
    if (cut < bytes.length) this.waiting.push(bytes.subarray(cut));
    if (this.accept) [this.owner, this.accept] = [this.accept(), undefined];
    if (cut > 0) this.owner?.received(bytes.subarray(0, cut));
    this.isMoving = false;
    if (this.waiting.length > 0) {
      this.move();
    } else if (this.isEnding) {
      this.open.delete(this);
      this.owner?.closed('it closed the connection');
    }
  }
}
