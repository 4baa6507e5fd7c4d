import { bodiesOf, Ledger, type Publication } from '../../faults/ledger.js';
import { messageList } from '../../support/wire.js';
import { Client } from '../client.js';
import { isRefusal } from '../machine.js';
import { TOPIC } from '../simulation.js';
import type { World } from '../world.js';
import type { Fleet } from './fleet.js';
import type { Node } from './node.js';

/** Only the second is ever emptied or deleted, so the first must get every message. */
export const [KEPT, CLEARED] = ['kept', 'cleared'];
/** Above the wait for a node that has stopped cleanly, and for a file that cannot be read. */
export const RECOVERY_MS = 300_000;

/** The publishers and consumers of a fleet, and the ledger of their messages. */
export class Workload {
  readonly ledger: Ledger;
  clients: { node: Node; client: Client }[] = [];
  /** The messages that each process has acknowledged. */
  readonly acknowledged = new WeakMap<object, Publication[]>();
  onDelivery: ((node: Node, publication: Publication) => void) | undefined;

  private readonly pending = new Set<{ isAlive: () => boolean }>();
  private failure: unknown;

  constructor(
    private readonly world: World,
    private readonly fleet: Fleet,
  ) {
    this.ledger = new Ledger([KEPT, CLEARED], () => world.time);
  }

  /** No publish waits for its answer. */
  get isQuiet() {
    return ![...this.pending].some(({ isAlive }) => isAlive());
  }

  /** Throws what a publisher or a consumer has found wrong. */
  check() {
    if (this.failure) throw this.failure;
  }

  /** Every node gets both channels, as it would from a lookupd. */
  topicOn({ broker }: Node) {
    const topic = broker.topic(TOPIC);
    for (const name of this.ledger.channels) topic.channel(name);
    return topic;
  }

  publish(node: Node, { count = 1, delayMs = 0, padding = 20 } = {}) {
    const { world } = this;
    const { disk } = node;
    const publication = this.ledger.issue({ count, delayMs, padding });
    const bytes = messageList(bodiesOf(publication)).subarray(4);
    const call = { isAlive: () => disk.alive };
    this.pending.add(call);
    world.trace('publish', node.address, publication.number);
    (async () => this.topicOn(node).publish({ bytes, count }, delayMs))().then(
      () => {
        if (!this.pending.delete(call) || !disk.alive) return;
        world.trace('OK', publication.number);
        publication.outcome = 'acknowledged';
        this.acknowledged.set(disk, [...(this.acknowledged.get(disk) ?? []), publication]);
      },
      (error) => {
        this.pending.delete(call);
        if (disk.alive && !isRefusal(error)) this.failure ??= error;
      },
    );
    return publication;
  }

  subscribe(node: Node, name: string, ready: number) {
    try {
      const client = new Client(this.topicOn(node).channel(name), node.disk, (delivery) => {
        this.world.trace('deliver', node.address, name, delivery.body.split(':')[0]);
        try {
          this.ledger.received(name, delivery);
          this.onDelivery?.(node, this.ledger.publications[parseInt(delivery.body)]!);
        } catch (error) {
          this.failure ??= error;
        }
      });
      this.clients.push({ node, client: client.ready(ready) });
    } catch (error) {
      if (!isRefusal(error)) throw error;
    }
  }

  /** The consumers on these nodes finish all that they have. */
  finishAll(nodes = this.fleet.nodes) {
    for (const { node, client } of this.clients) {
      if (!client.connected || !nodes.includes(node)) continue;
      for (const delivery of client.unanswered.splice(0)) {
        if (client.finish(delivery)) this.ledger.finished(client.channel.name, delivery.body);
      }
    }
  }

  /** Gives each of the nodes a consumer of the channel, unless it has one. */
  subscribeAll(name: string, ready: number, nodes = this.fleet.nodes) {
    this.clients = this.clients.filter(({ client }) => client.connected);
    for (const node of nodes) {
      const has = this.clients.some((one) => one.node === node && one.client.channel.name === name);
      if (!has) this.subscribe(node, name, ready);
    }
  }

  /** Finishes all that the nodes have. Their mirrors must then be empty too. */
  async drain() {
    const { world, fleet, ledger } = this;
    for (const { client } of this.clients.splice(0)) if (client.connected) client.leave();
    const remaining = () => {
      const mirrors = fleet.nodes.flatMap(({ copies }) => copies.status.mirrors);
      const held = mirrors.filter(({ state }) => state !== 'taken-over');
      const channels = fleet.nodes.flatMap(({ broker }) => [
        ...(broker.topics.get(TOPIC)?.channels.values() ?? []),
      ]);
      return (
        held.reduce((sum, { messages }) => sum + messages, 0) +
        channels.reduce((sum, { unfinished }) => sum + unfinished, Number(!fleet.isCopied))
      );
    };
    const consume = async () => {
      for (const name of ledger.channels) this.subscribeAll(name, 200);
      for (const { broker } of fleet.nodes) {
        // Messages whose topic a volume no longer knows. Those that got OK come from its holders.
        const strays = broker.durableTopics.filter(({ name }) => name !== TOPIC);
        for (const topic of strays) broker.deleteTopic(topic).catch(() => {});
      }
      await world.run(250);
      this.finishAll();
    };
    await ledger.untilDrained(remaining, consume, RECOVERY_MS);
    this.check();
  }
}
