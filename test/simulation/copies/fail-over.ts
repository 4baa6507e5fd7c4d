import type { Publication } from '../../faults/ledger.js';
import { World } from '../world.js';
import { ABSENCES, Faults } from './faults.js';
import { Fleet } from './fleet.js';
import { BODY } from './network.js';
import type { Node } from './node.js';
import { CLEARED, KEPT, Workload } from './workload.js';

const FAIL_OVER = { takeoverAfter: 3000, rebuildAfter: 25_000, maxWindowBytes: 4000 };
/** Forty windows, which outlast every absence. */
const BACKLOG = { batches: 40, count: 9, padding: 400 };
const MESSAGE_BYTES = 450;
/** Each node's consumer finishes all that it has, this often. */
const CONSUMER = { ready: 3, everyMs: 500 };
/** Below the difference of some clocks, and far above the length of a run. */
const MAX_AGE_MS = 30 * 60_000;
/** A disk that fails unseen is checked within 2 s, and a call counts as hanging after 5 s. */
const NOTICE_MS = { 'disk fails': 3000, unreadable: 3000, 'disk hangs': 8000 };

type Absence = (typeof ABSENCES)[number];

/**
 * One fault at a time, in a fleet that is otherwise well and whose backlogs outlast a take-over.
 * It checks what each fault costs: the delay, the repeats, the messages moved and the disk used.
 */
export class FailOverSimulation {
  private readonly world: World;
  private readonly fleet: Fleet;
  private readonly faults: Faults;
  private readonly workload: Workload;
  private readonly backlogs = new Map<Node, Publication[]>();
  /** How many finished messages the faults so far may bring back. */
  private allowedRepeats = 0;
  private deliveries = 0;
  /** A node that has no consumers for now. */
  private unreachable: Node | undefined;

  constructor(seed: number) {
    const world = (this.world = new World(seed));
    const fleet = (this.fleet = new Fleet(world));
    [fleet.failOver, fleet.cacheSizes] = [FAIL_OVER, [1e6]];
    Object.assign(fleet.settings, { maxBytesPerFile: 100_000, maxDiskWaste: 200_000 });
    this.faults = new Faults(world, fleet);
    this.workload = new Workload(world, fleet);
  }

  async run() {
    const { world, fleet, workload } = this;
    await this.fill();
    const victim = world.pick(fleet.nodes);
    await this.beAway(victim, world.pick(ABSENCES));
    if (world.chance(50)) await this.emptyOn(victim);
    else if (world.chance(70)) await this.beGone(world.pick(fleet.nodes), world.pick(ABSENCES));
    await workload.drain();
    const { acknowledged, duplicates } = workload.ledger.verify();
    expectAtMost('finished messages came back', duplicates, this.allowedRepeats);
    return { acknowledged, duplicates };
  }

  private async fill() {
    const { world, fleet, workload } = this;
    for (let left = fleet.wish.copies + 1; left > 0; left--) await fleet.add();
    for (const { device } of fleet.nodes) device.slowestSyncMs = Math.min(device.slowestSyncMs, 30);
    await this.until('the fleet has started', 30_000, () => fleet.isCopied);
    for (const node of fleet.nodes) {
      await node.attempt(() => workload.topicOn(node).setLimits({ max_age_ms: MAX_AGE_MS }));
      const batches = Array.from({ length: BACKLOG.batches }, () => BACKLOG);
      const deferred = [6000, 12_000, 40_000].map((delayMs) => ({ delayMs }));
      const backlog = [];
      for (const shape of [...batches, ...deferred]) {
        backlog.push(workload.publish(node, shape));
        if (node.broker.store.isBackedUp) await world.run(1000, () => workload.isQuiet);
      }
      this.backlogs.set(node, backlog);
    }
    await this.until('the backlog is stored', 10_000, () => workload.isQuiet && fleet.isCopied);
    await this.consume(world.between(1000, 3000));
  }

  /** A short absence costs in proportion to what was consumed during it. */
  private async beAway(victim: Node, how: Absence) {
    const { world, fleet } = this;
    const before = this.costs();
    const others = fleet.nodes.filter((node) => node !== victim);
    const movedBy = () => others.reduce((sum, { copies }) => sum + copies.counts.movedMessages, 0);

    const comeBack = await this.takeAway(victim, how);
    await this.consume(world.between(0, 6000));
    const during = this.costs();
    await comeBack();
    await this.until('it has its copies again', 30_000, () => fleet.isCopied);

    const after = this.costs();
    const windows = Math.ceil(FAIL_OVER.maxWindowBytes / MESSAGE_BYTES) * others.length;
    const moved = expectAtMost(
      'messages were moved',
      movedBy(),
      windows + after.deliveries - before.deliveries,
    );
    // To the holders and to those that stand in, and then to the node that was away.
    const copied = 2 * fleet.wish.copies * (moved + others.length);
    expectAtMost('messages were copied', after.copiedBodies - before.copiedBodies, copied);
    for (const [index, stored] of before.storedBodies.entries()) {
      const growth = Math.max(during.storedBodies[index]!, after.storedBodies[index]!) - stored;
      expectAtMost('more messages were on a disk', growth, 2 * (moved + others.length));
    }
  }

  /** None of its backlog had consumers on this channel, so none of it may be anywhere else. */
  private async emptyOn(node: Node) {
    const topic = this.workload.topicOn(node);
    // What was published to it or moved to it meanwhile goes too.
    this.workload.ledger.forgive(CLEARED);
    if (!(await node.attempt(() => topic.empty(topic.channel(CLEARED)))))
      throw new Error('an empty was refused');
    this.workload.ledger.forgive(CLEARED, this.backlogs.get(node))();
  }

  /** The others rebuild with no help. */
  private async beGone(victim: Node, how: Absence) {
    const { fleet } = this;
    await this.takeAway(victim, how);
    fleet.abandon(victim);
    await this.until('all is rebuilt', FAIL_OVER.rebuildAfter + 30_000, () => fleet.isCopied);
  }

  /** Its messages must flow elsewhere in time, and the other nodes must go on taking publishes. */
  private async takeAway(victim: Node, how: Absence) {
    const { fleet, faults, workload } = this;
    const noticeMs = NOTICE_MS[how as keyof typeof NOTICE_MS] ?? 0;
    // A node that is cut off or has lost its disk delivers until it knows of the take-over.
    const overlapMs = how === 'killed' || how === 'frozen' ? 0 : noticeMs + FAIL_OVER.takeoverAfter;
    const unsavedMs = fleet.settings.syncTimeout! + overlapMs + 3 * CONSUMER.everyMs;
    this.allowedRepeats += CONSUMER.ready * Math.ceil(unsavedMs / CONSUMER.everyMs);

    const own = new Set(this.backlogs.get(victim));
    let hasFlowed = false;
    workload.onDelivery = (node, publication) => {
      this.deliveries++;
      hasFlowed ||=
        node !== victim &&
        own.has(publication) &&
        node.copies.counts.movedMessages > movedBefore.get(node)!;
    };
    const movedBefore = new Map(
      fleet.nodes.map((node) => [node, node.copies.counts.movedMessages]),
    );
    const comeBack = faults.makeAbsent(victim, how);
    // No consumer reaches a node that is cut off, and one whose reads fail would serve its cache.
    this.unreachable = how === 'cut off' || how === 'unreadable' ? victim : undefined;
    for (const { node, client } of workload.clients) {
      if (node === this.unreachable && client.connected) client.leave();
    }
    const limitMs = noticeMs + FAIL_OVER.takeoverAfter + 2000 + 2 * CONSUMER.everyMs;
    await this.until(`the messages of a node flow (${how})`, limitMs, () => hasFlowed);

    const others = fleet.nodes.filter((node) => node !== victim);
    const publications = others.map((node) => workload.publish(node));
    await this.until('the other nodes take publishes', 10_000, () =>
      publications.every(({ outcome }) => outcome === 'acknowledged'),
    );
    return () => ((this.unreachable = undefined), comeBack());
  }

  private costs() {
    const { nodes, network } = this.fleet;
    return {
      storedBodies: nodes.map(bodiesOn),
      copiedBodies: network.copiedBodies,
      deliveries: this.deliveries,
    };
  }

  private async consume(ms: number, isDone = () => false) {
    const { world, fleet, workload } = this;
    for (const end = world.time + ms; world.time < end && !isDone();) {
      const reached = fleet.nodes.filter((node) => node.isAwake && node !== this.unreachable);
      workload.subscribeAll(KEPT, CONSUMER.ready, reached);
      await world.run(CONSUMER.everyMs);
      workload.finishAll(reached);
      workload.check();
    }
  }

  private async until(what: string, limitMs: number, holds: () => boolean) {
    await this.consume(limitMs, holds);
    if (holds()) return;
    const statuses = this.fleet.nodes.map(({ copies }) => copies.status);
    throw new Error(`not within ${limitMs} ms: ${what}: ${JSON.stringify(statuses)}`);
  }
}

/** Once for each store that has them, so that a compaction which is under way adds none. */
function bodiesOn(node: Node) {
  const bodies = new Set<string>();
  for (const { folder, file } of node.files()) {
    for (const [body] of file.cached.toString('latin1').matchAll(BODY)) bodies.add(folder + body);
  }
  return bodies.size;
}

function expectAtMost(what: string, count: number, most: number) {
  if (count > most) throw new Error(`${count} ${what}, where ${most} may be`);
  return count;
}
