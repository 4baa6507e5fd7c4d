import { validName, wholeNumber } from '../client/arguments.js';
import { LookupdApi } from '../client/http/lookupd-api.js';
import type { OptionNames } from '../client/option-names.js';
import { encode, type Payload } from '../client/payload.js';
import { Daemon } from './daemon.js';
import { deadLettersOn, type DeadLetter } from './dead-letters.js';
import { untilIdle } from './idleness.js';
import { NsqdProcess, type TestNode } from './node.js';
import { TemporaryFolder } from './temporary-folder.js';
import { declareTopic, listOf, refuseUnknown, type TopicDeclaration } from './topics.js';

export interface ClusterOptions {
  /** How many nsqd to start, from 1 to 16. Default: 1. */
  nodes?: number;
  /** Declared before the start resolves. */
  topics?: readonly (string | TopicDeclaration)[];
  /** More flags for every nsqd, such as `--msg-timeout=1s`. */
  nsqdFlags?: readonly string[];
}

const OPTIONS: OptionNames<ClusterOptions> = { nodes: true, topics: true, nsqdFlags: true };
const MAX_NODES = 16;

/** Starts a lookupd and nsqd on free ports of loopback, with their data in a temporary folder. */
export function startCluster(options: ClusterOptions = {}): Promise<TestCluster> {
  return TestCluster.start(options);
}

/** Real daemons for one test, or for one file of tests. */
export class TestCluster {
  static async start(options: ClusterOptions): Promise<TestCluster> {
    refuseUnknown('startCluster', options, OPTIONS);
    const count = wholeNumber('nodes', options.nodes ?? 1, 1, MAX_NODES);
    const flags = listOf('nsqdFlags', options.nsqdFlags);
    const topics = listOf('topics', options.topics);
    const cluster = new TestCluster();
    try {
      await cluster.#startDaemons(count, flags);
      for (const topic of topics) await cluster.declare(topic);
      return cluster;
    } catch (error) {
      await cluster.close();
      throw error;
    }
  }

  readonly #folder = new TemporaryFolder();
  /** Holds the nodes' data. */
  readonly directory = this.#folder.path;
  readonly #lookupd = new Daemon('nsqlookupd', 'nsqlookupd', []);
  readonly #nodes: NsqdProcess[] = [];
  readonly #lifetime = new AbortController();
  #published = 0;

  /** The HTTP address of the lookupd, for a client's option `lookupd`. */
  get lookupd(): string {
    return this.#lookupd.httpAddress;
  }

  /** The TCP address of each node, for a client's option `nsqd`. */
  get nsqd(): string[] {
    return this.#nodes.map((node) => node.tcpAddress);
  }

  get nodes(): readonly [TestNode, ...TestNode[]] {
    return [...this.#nodes] as [NsqdProcess, ...NsqdProcess[]];
  }

  /** Creates a topic and its channels, and replaces their pauses and limits. */
  async declare(topic: string | TopicDeclaration): Promise<void> {
    const nodes = this.#running().map((node) => node.api);
    await declareTopic(topic, new LookupdApi(this.lookupd), nodes);
  }

  /** Publishes as a `Producer` does, to each running node in turn. */
  async publish(topic: string, payload: Payload): Promise<void> {
    const nodes = this.#running();
    const node = nodes[this.#published++ % nodes.length] as TestNode;
    await node.api.publish(validName('topic', topic), encode(payload));
  }

  /**
   * Resolves once no running node has a message of the channel waiting, in flight or deferred.
   * After `timeoutMs`, 4 s by default, it rejects and says what is left.
   */
  async untilIdle(
    topic: string,
    channel: string,
    options: { timeoutMs?: number } = {},
  ): Promise<void> {
    this.#lifetime.signal.throwIfAborted();
    refuseUnknown('untilIdle', options, { timeoutMs: true });
    // Below the 5 s after which Jest and Vitest give up without saying what was left.
    const timeoutMs = wholeNumber('timeoutMs', options.timeoutMs ?? 4000);
    const daemons = { nodes: this.#nodes, lookupd: new LookupdApi(this.lookupd) };
    await untilIdle(daemons, validName('topic', topic), validName('channel', channel), timeoutMs);
  }

  /** The channel's dead letters that wait on the running nodes, oldest first. They stay there. */
  async deadLetters(topic: string, channel: string): Promise<DeadLetter[]> {
    validName('topic', topic);
    validName('channel', channel);
    const byNode = await Promise.all(
      this.#running().map((node) => deadLettersOn(node.api, topic, channel)),
    );
    const exists =
      byNode.some(Boolean) ||
      (await new LookupdApi(this.lookupd).channels(topic)).includes(channel);
    if (!exists) throw new Error(`there is no channel ${topic}/${channel}`);
    return byNode.flatMap((letters) => letters ?? []).sort((a, b) => a.at - b.at);
  }

  /** Ends the daemons and removes their data. */
  async close(): Promise<void> {
    this.#lifetime.abort(new Error('the cluster is closed'));
    await Promise.all([...this.#nodes, this.#lookupd].map((daemon) => daemon.end('SIGKILL')));
    await this.#folder.remove();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #startDaemons(count: number, flags: readonly string[]): Promise<void> {
    await this.#lookupd.start();
    const lookupd = { tcpAddress: this.#lookupd.tcpAddress, api: new LookupdApi(this.lookupd) };
    const closed = this.#lifetime.signal;
    for (let id = 0; id < count; id++) {
      this.#nodes.push(new NsqdProcess({ id, folder: this.#folder, lookupd, flags, closed }));
    }
    await Promise.all(this.#nodes.map((node) => node.start()));
  }

  #running(): TestNode[] {
    this.#lifetime.signal.throwIfAborted();
    const running = this.#nodes.filter((node) => node.isRunning);
    if (running.length === 0) throw new Error('no node is running');
    return running;
  }
}
