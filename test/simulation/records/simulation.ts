// Changes queues from writers with wrong clocks, while daemons die and the network is cut.
import assert from 'node:assert/strict';
import { peek } from '../../../daemons/nsqd/broker/move/peek.js';
import {
  fieldsOf,
  limitsAfter,
  type ClusterRecord,
  type FieldName,
  type QueueName,
} from '../../../protocol/records.js';
import type { RecordTable } from '../../../runtime/records/table.js';
import { QueueWriter, type QueueChange, type Reach } from '../../../runtime/records/writer.js';
import { messageList } from '../../support/wire.js';
import { World } from '../world.js';
import { Lookupd, Network, Node, SKEWS_MS } from './cluster.js';

const [TOPICS, CHANNELS] = [
  ['s', 't'],
  ['c', 'd'],
];
const WRITER = 'writer';
/** Longer than a poll that was lost, and the retries after it. */
const SETTLE_MS = 40_000;
/** Each daemon that passes a time on makes it earlier, by up to the time that a call takes. */
const DOUBT_MS = 500;
/** A log keeps an exact mark for each of this many writes. */
const MOST_PUBLISHES = 20;

interface Write extends QueueChange {
  topic: string;
  /** Its `by`, which tells its fields from all others. */
  id: string;
  startedAt: number;
  endedAt: number;
}

interface Published extends Required<QueueName> {
  body: string;
  node: Node;
  startedAt: number;
  acknowledgedAt: number;
}

export class RecordsSimulation {
  private readonly world: World;
  private readonly network: Network;
  private readonly lookupds: Lookupd[];
  private nodes: Node[] = [];
  private readonly writes: Write[] = [];
  /** The fields of every change that was confirmed for the whole cluster. */
  private readonly confirmed: ClusterRecord[] = [];
  private published: Published[] = [];
  private hadTrouble = false;
  private nextId = 0;
  private readonly totals = {
    confirmed: 0,
    kept: 0,
    dropped: 0,
    caughtUp: 0,
    handOvers: 0,
    restartsOfAll: 0,
  };

  constructor(seed: number) {
    this.world = new World(seed);
    this.network = new Network(this.world);
    this.lookupds = ['lookupd0', 'lookupd1'].map((name) => new Lookupd(name, this.world));
  }

  async run(steps: number) {
    const { world, network } = this;
    for (let count = 0; count < 3; count++) await this.addNode();
    const trouble = world.pick([0, 0, 3]);
    for (let step = 0; step < steps; step++) {
      network.trouble = trouble;
      this.hadTrouble ||= trouble > 0;
      await this.step();
      await world.run(world.pick([0, 10, 300, 2000]));
      for (const node of this.nodes) if (node.isUp) this.checkSettings(node);
    }
    await this.heal();

    // A writer whose clock is far behind still wins, and so on a node that comes later.
    await this.write(
      't',
      { channel: 'c', action: 'create', settings: { max_attempts: 77 } },
      -1e11,
    );
    await this.addNode();
    await this.heal();
    for (const { broker } of this.nodes) {
      assert.equal(broker.topics.get('t')?.channels.get('c')?.limits.max_attempts, 77);
    }
    return this.totals;
  }

  private async step() {
    const { world } = this;
    const [node, lookupd] = [world.pick(this.nodes), world.pick(this.lookupds)];
    const roll = world.between(1, 100);
    if (roll <= 35) await this.publish(node);
    else if (roll <= 62)
      await this.write(world.pick(TOPICS), this.someChange(), world.pick(SKEWS_MS));
    else if (roll <= 70) await this.end(node);
    else if (roll <= 80) await this.start(node);
    else if (roll <= 83) lookupd.kill();
    else if (roll <= 87) lookupd.start();
    else if (roll <= 92) this.isolate(world.pick([node, node, lookupd]).name);
    else if (roll <= 95) await this.heal();
    else if (roll <= 97) await this.restartAll();
    else await this.replace(node);
  }

  private someChange(): QueueChange {
    const { world } = this;
    const channel = world.pick(CHANNELS);
    return world.pick<QueueChange>([
      { channel, action: 'create' },
      { channel, action: 'empty' },
      { channel, action: 'empty' },
      { channel: world.pick([channel, channel, undefined]), action: 'delete' },
      { channel, settings: { paused: world.chance(60) } },
      {
        channel: world.pick([channel, undefined]),
        settings: { max_attempts: world.pick([1, 2, undefined]) },
      },
    ]);
  }

  private isolate(name: string) {
    for (const other of [WRITER, ...[...this.nodes, ...this.lookupds].map((one) => one.name)]) {
      if (this.world.chance(85)) this.network.cut(name, other);
    }
  }

  private async addNode() {
    const node = new Node(this.world, this.nextId++, this.network, this.lookupds);
    this.nodes.push(node);
    await this.start(node);
  }

  /** Before a node serves, it has all that a lookupd in its reach had. */
  private async start(node: Node) {
    if (node.isUp) return;
    const { world, network } = this;
    const inReach = this.lookupds.filter(
      ({ name, process }) => process && !network.isCut(name, node.name),
    );
    const pages = await Promise.all(inReach.map(({ relay }) => relay.read('key', {})));
    world.trace('start', node.name);
    await node.start();
    await world.run(10_000, () => node.isServing);
    assert(node.isServing, 'a node does not serve');
    if (network.trouble > 0) return;
    for (const { records } of pages) assertHas(node.keeper.table, records);
    this.totals.caughtUp += pages.length;
  }

  private async end(node: Node) {
    this.world.trace('end', node.name);
    if (node.isUp && this.world.chance(30)) await node.stop();
    node.kill();
    if (this.world.chance(50)) node.device.root.losePower(this.world);
  }

  private async restartAll() {
    for (const lookupd of this.lookupds) lookupd.kill();
    for (const node of this.nodes) await this.end(node);
    await this.world.run(this.world.pick([0, 60_000]));
    for (const lookupd of this.lookupds) lookupd.start();
    for (const node of this.nodes) if (this.world.chance(70)) await this.start(node);
    this.totals.restartsOfAll++;
  }

  /** It hands its messages over, perhaps without having heard of the last changes, and leaves. */
  private async replace(node: Node) {
    const peer = this.nodes.find((one) => one !== node && one.isServing);
    if (!node.isServing || !peer) return;
    this.world.trace('hand over', node.name, peer.name);
    node.peers = { peer };
    await node.attempt(() => node.drain.order({ phase: 'sealed', peers: ['peer'] }));
    await this.world.run(600_000, () => node.drain.status().empty);
    assert(node.drain.status().empty, 'a hand-over does not end');
    // Records, like messages, need a node that outlives the volume.
    await this.heal();
    node.kill();
    this.nodes = this.nodes.filter((one) => one !== node);
    this.totals.handOvers++;
    await this.addNode();
  }

  private async publish(node: Node) {
    const { world } = this;
    const topic = world.pick(TOPICS);
    const earlier = this.published.filter((one) => one.node === node && one.topic === topic);
    if (!node.isServing || new Set(earlier.map(({ body }) => body)).size >= MOST_PUBLISHES) return;
    const [body, startedAt] = [`m${this.nextId++}`, world.time];
    // As a consumer does that subscribes.
    const local = node.broker.topic(topic);
    local.channel(world.pick(CHANNELS));
    const channels = [...local.channels.keys()];
    world.trace('publish', node.name, topic, channels, body);
    if (
      !(await node.attempt(() =>
        local.publish({ bytes: messageList([body]).subarray(4), count: 1 }),
      ))
    )
      return;
    for (const channel of channels) {
      this.published.push({ topic, channel, body, node, startedAt, acknowledgedAt: world.time });
    }
  }

  private async write(topic: string, change: QueueChange, skewMs: number) {
    const { world, network } = this;
    const clock = world.clockFor(() => true);
    const callee = (server: Node | Lookupd) => ({
      name: server.name,
      api: network.api(WRITER, clock, server),
    });
    const id = `write ${this.writes.length}`;
    const reach: Reach = {
      ...{ lookupds: this.lookupds.map(callee), nodes: this.nodes.map(callee) },
      ...{ isWholeCluster: true, by: id },
      ask: async (daemons, call) =>
        (await Promise.allSettled(daemons.map(call))).flatMap((result) =>
          result.status === 'fulfilled' ? [result.value] : [],
        ),
    };
    const write = { ...change, topic, id, startedAt: world.time, endedAt: Infinity };
    this.writes.push(write);
    world.trace(id, topic, JSON.stringify(change), skewMs);
    const result = QueueWriter.open(reach, topic).then(async (writer) => {
      const { isClusterWide } = await writer.write([change], clock.wall() + skewMs);
      write.endedAt = world.time;
      return isClusterWide;
    });
    await world.run(60_000, () => write.endedAt < Infinity);
    assert(write.endedAt < Infinity, 'a change never ends');
    if (!(await result)) return;
    this.totals.confirmed++;
    for (const { keeper } of this.nodes) {
      for (const record of keeper.table.ofTopic(topic)) {
        const own = fieldsOf(record).filter(([, { by }]) => by === id);
        this.confirmed.push({ ...record, fields: Object.fromEntries(own) });
      }
    }
  }

  /** Once all are up and connected, all have the same records, with every confirmed change. */
  private async heal() {
    const { network, world } = this;
    network.cuts.clear();
    network.trouble = 0;
    for (const lookupd of this.lookupds) if (!lookupd.process) lookupd.start();
    for (const node of this.nodes) await this.start(node);
    await world.run(SETTLE_MS);
    const [first, ...others] = this.nodes.map(({ keeper }) => contentOf(keeper.table.since(0)));
    for (const other of others) assert.deepEqual(other, first);
    for (const { relay } of this.lookupds) {
      assert.deepEqual(contentOf((await relay.read('key', {})).records), first);
    }
    for (const node of this.nodes) {
      assertHas(node.keeper.table, this.confirmed);
      this.checkSettings(node);
    }
    await this.checkMessages();
  }

  /** Each setting that a node has a record of is in force there, and each created queue is there. */
  private checkSettings({ broker, keeper, name, drain }: Node) {
    for (const { topic, channel, fields } of keeper.table.since(0)) {
      const local = broker.topics.get(topic);
      const queue = channel === undefined ? local : local?.channels.get(channel);
      const where = `${name} ${topic} ${channel}`;
      assert(queue || !fields.created || drain.phase !== 'serving', `${where} is missing`);
      if (!queue) continue;
      assert.deepEqual(
        queue.limits,
        limitsAfter(fields, queue.limits),
        `${where} has other limits`,
      );
      if (fields.paused)
        assert.equal(queue.paused, fields.paused.value, `${where} has another pause`);
    }
  }

  private async checkMessages() {
    const present = new Set<string>();
    for (const node of this.nodes) {
      for (const topic of node.broker.topics.values()) {
        for (const channel of topic.channels.values()) {
          await node.attempt(async () => {
            for (const { body } of await peek(channel, 10_000, 0)) {
              present.add(`${topic.name} ${channel.name} ${atob(body)}`);
            }
          });
        }
      }
    }
    const { table } = this.nodes[0]!.keeper;
    for (const message of this.published) {
      const { topic, channel, body, node } = message;
      const key = `${topic} ${channel} ${body}`;
      const clearings = this.writes.filter(
        (write) =>
          write.topic === topic &&
          (write.channel ?? channel) === channel &&
          (write.action === 'empty' || write.action === 'delete'),
      );
      if (clearings.every(({ endedAt }) => endedAt <= message.startedAt)) {
        assert(present.has(key), `${key} was published after every change, and is lost`);
        this.totals.kept++;
      }
      // A late call, or a hand-over, leaves a doubt, in which the message is kept.
      if (this.hadTrouble || node.drain.phase !== 'serving') continue;
      const winners = [table.fieldsOf(message).emptied?.by, table.deletionOf(message)?.by];
      const isOld = ({ id, startedAt }: Write) =>
        winners.includes(id) && message.acknowledgedAt + DOUBT_MS < startedAt;
      if (!clearings.some(isOld)) continue;
      assert(!present.has(key), `${key} was published before a change that drops it, and is back`);
      this.totals.dropped++;
    }
  }
}

/** Each field is in the table, or has given way to a higher version or a delete. */
function assertHas(table: RecordTable, records: readonly ClusterRecord[]) {
  for (const record of records) {
    for (const [name, { version, by }] of fieldsOf(record)) {
      const known = table.fieldsOf(record)[name as FieldName]?.version ?? 0;
      assert(Math.max(known, table.generationOf(record)) >= version, `${by} is lost`);
    }
  }
}

/** Without the times, which differ from clock to clock. */
function contentOf(records: readonly ClusterRecord[]) {
  return records
    .flatMap((record) =>
      fieldsOf(record).map(([name, { version, value }]) =>
        JSON.stringify([record.topic, record.channel, name, version, value]),
      ),
    )
    .sort();
}
