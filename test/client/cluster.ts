import { afterAll, afterEach, beforeAll, expect } from '@jest/globals';
import {
  Consumer,
  Producer,
  Requester,
  serve,
  type ClientOptions,
  type ConsumerOptions,
  type LookupdApi,
  type Message,
  type NsqdApi,
  type ProducerOptions,
  type RequesterOptions,
  type RequestHandler,
  type ServeOptions,
} from '../../client/index.js';
import { Sandbox } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { channelStats } from '../support/queues.js';

interface Server<Api> {
  tcpAddress: string;
  httpAddress: string;
  api: Api;
}

export interface Node extends Server<NsqdApi> {
  stop(signal: NodeJS.Signals): Promise<unknown>;
  /** On the same ports and data. */
  restart(signal: NodeJS.Signals): Promise<void>;
}

/** Whose daemons a suite runs against. */
export interface Daemons {
  /** Ours keep every message through a kill, and know about requests. */
  areOurs: boolean;
  nsqd(sandbox: Sandbox, ...flags: string[]): Promise<Node>;
  lookupd(sandbox: Sandbox): Promise<Server<LookupdApi>>;
}

export const MAX_MESSAGE_BYTES = 200_000;
/** For what must not run out, however slow the machine. */
const PATIENCE_MS = 60_000;

/** A lookupd and two nodes that a whole file shares, and clients that end with their test. */
export class Cluster {
  /** Ends with each test. */
  readonly sandbox = new Sandbox();
  /** What this test's clients have passed to `onError`. */
  errors: Error[] = [];
  lookupd!: Server<LookupdApi>;
  a!: Node;
  b!: Node;
  private readonly shared = new Sandbox();
  private count = 0;

  constructor(
    readonly daemons: Daemons,
    startTimeoutMs?: number,
  ) {
    beforeAll(async () => {
      this.lookupd = await daemons.lookupd(this.shared);
      [this.a, this.b] = await Promise.all([this.addNode(this.shared), this.addNode(this.shared)]);
    }, startTimeoutMs);
    afterEach(async () => {
      await this.sandbox.cleanUp();
      this.errors = [];
    });
    afterAll(() => this.shared.cleanUp());
  }

  get both() {
    return [this.a.tcpAddress, this.b.tcpAddress];
  }

  newTopic() {
    return `topic${++this.count}`;
  }

  async addNode(sandbox = this.sandbox) {
    const node = await this.daemons.nsqd(
      sandbox,
      `--node-id=${++this.count}`,
      `--lookupd-tcp-address=${this.lookupd.tcpAddress}`,
      `--max-msg-size=${MAX_MESSAGE_BYTES}`,
    );
    await this.untilRegistered(node);
    return node;
  }

  untilRegistered(node: Node) {
    return eventually(async () => {
      const ports = (await this.lookupd.api.nodes()).map(({ tcp_port }) => `127.0.0.1:${tcp_port}`);
      expect(ports).toContain(node.tcpAddress);
    });
  }

  producer(options: ProducerOptions = {}) {
    return this.own(new Producer({ publishTimeoutMs: PATIENCE_MS, ...this.filled(options) }));
  }

  /** Of channel `c`. */
  consumer(topic: string, options: Partial<ConsumerOptions> = {}) {
    return this.own(new Consumer({ topic, channel: 'c', ...this.filled(options) }));
  }

  requester(options: RequesterOptions = {}) {
    return this.own(new Requester({ timeoutMs: PATIENCE_MS, ...this.filled(options) }));
  }

  async serve(topic: string, handler: RequestHandler, options: Partial<ServeOptions> = {}) {
    return this.own(await serve({ topic, ...this.filled(options) }, handler));
  }

  /** Consumes into an array. */
  async collect(topic: string, options: Partial<ConsumerOptions> = {}) {
    const messages: Message[] = [];
    const consumer = this.consumer(topic, { maxInFlight: 100, ...options });
    await consumer.start((message) => messages.push(message));
    return messages;
  }

  untilChannel(topic: string, expected: Record<string, unknown>, node = this.a) {
    return eventually(async () => {
      expect(await channelStats(node, topic, 'c')).toMatchObject(expected);
    });
  }

  /** Without addresses, a client uses the first node. */
  private filled<Options extends ClientOptions>(options: Options) {
    return {
      ...(options.lookupd ? {} : { nsqd: this.a.tcpAddress }),
      answerTimeoutMs: PATIENCE_MS,
      onError: (error: Error) => this.errors.push(error),
      ...options,
    };
  }

  private own<Client extends { close(): Promise<void> }>(client: Client) {
    this.sandbox.defer(() => client.close());
    return client;
  }
}

export const textsOf = (contents: { text(): string }[]) => contents.map((one) => one.text()).sort();

export const untilLength = (items: unknown[], length: number) =>
  eventually(() => expect(items).toHaveLength(length));

/** A promise that the test resolves, and its sandbox at the latest. */
export function gate(sandbox: Sandbox) {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  sandbox.defer(open);
  return { opened, open };
}
