import type { Connection } from '../connection/connection.js';
import { dial } from '../connection/dial.js';
import { TimeoutError } from '../errors.js';
import { Delivery } from './delivery.js';
import { Dispatcher } from './dispatcher.js';
import { FlowControl } from './flow-control.js';
import { HeldTouches } from './held-touches.js';
import { Link, type InFlight, type Subscription } from './link.js';
import { NodeWatch } from './node-watch.js';

export interface SubscriberOptions extends Subscription {
  pollIntervalMs: number;
  closeTimeoutMs: number;
  /** Whether to touch the messages that handlers hold. Those that wait always are. */
  autoTouch: boolean;
  listNodes: (signal: AbortSignal) => Promise<string[]>;
  /** Whether `start` waits until `listNodes` has succeeded once. */
  awaitsList: boolean;
  /** How many messages to have in hand. Call `refresh` when this or `concurrency` changes. */
  capacity: () => number;
  /** How many of them handlers may have now. Default: all. */
  concurrency?: () => number;
  /** Must answer the message, and never reject. */
  handle: (delivery: Delivery) => Promise<void>;
}

const TOUCHES_PER_TIMEOUT = 3;

const touchIntervalMs = ({ connection }: Link): number =>
  connection.terms.messageTimeoutMs / TOUCHES_PER_TIMEOUT;

/** One channel on many nodes, feeding a limited number of handlers. */
export class Subscriber {
  /** Each with the time at which its messages were last touched. */
  private readonly links = new Map<Link, number>();
  private readonly overdue = new WeakSet<InFlight>();
  private readonly dispatcher: Dispatcher;
  private readonly flow: FlowControl;
  private readonly watch: NodeWatch;
  private readonly heldTouches: HeldTouches;
  private onIdle: (() => void) | undefined;
  private isClosing = false;

  constructor(private readonly options: SubscriberOptions) {
    const { capacity, concurrency = capacity, handle } = options;
    this.dispatcher = new Dispatcher({
      concurrency,
      handle,
      handled: () => {
        if (this.dispatcher.running === 0) this.onIdle?.();
        this.flow.refresh();
      },
    });
    this.flow = new FlowControl(this.dispatcher, () => (this.isClosing ? 0 : capacity()));
    this.heldTouches = new HeldTouches(options.settings.report);
    this.watch = new NodeWatch({
      intervalMs: options.pollIntervalMs,
      awaitsList: options.awaitsList,
      list: options.listNodes,
      join: this.join.bind(this),
      report: options.settings.report,
    });
  }

  get nodes(): string[] {
    return [...this.links.keys()].map(({ connection }) => connection.address);
  }

  /** Waiting for a topic that no node has yet is no fault. */
  get isConnected(): boolean {
    return !this.isClosing && (this.links.size > 0 || this.watch.listsNone);
  }

  start(): Promise<void> {
    this.flow.start();
    return this.watch.start();
  }

  refresh(): void {
    this.dispatcher.dispatch();
    this.flow.refresh();
  }

  /** Lets running handlers finish, and gives every other message back. */
  async close(): Promise<void> {
    this.isClosing = true;
    this.flow.stop();
    this.flow.refresh();
    for (const delivery of this.dispatcher.take(() => true)) delivery.release();
    await this.watch.stop();
    // Its answer comes behind every message that was already on its way.
    const left = [...this.links.keys()].map(({ connection }) => connection.ask('CLS\n'));
    await Promise.all([Promise.allSettled(left), this.handlersDone()]);
    await Promise.all([...this.links.keys()].map((link) => link.end()));
  }

  private async join(address: string, signal: AbortSignal): Promise<Connection> {
    const { topic, channel, settings } = this.options;
    const subscribe = (one: Connection): Promise<string> => one.ask(`SUB ${topic} ${channel}\n`);
    const connection = await dial(address, settings, signal, subscribe);
    const link = new Link(
      connection,
      this.options,
      this.flow.refresh.bind(this.flow),
      this.sendTouches.bind(this),
    );
    const toucher = setInterval(this.touchMessagesOf.bind(this), touchIntervalMs(link), link);
    connection.onMessage = (frame, note) => {
      const delivery = new Delivery(frame, note, link);
      link.hold(delivery);
      if (this.isClosing) delivery.release();
      else this.dispatcher.put(delivery);
    };
    void connection.closed.then(() => {
      clearInterval(toucher);
      this.links.delete(link);
      this.dispatcher.take((delivery) => delivery.link === link);
      this.flow.remove(link);
    });
    this.links.set(link, performance.now());
    this.flow.add(link);
    return connection;
  }

  /** A message that waits is handed back before the node's limit on touches would time it out. */
  private touchMessagesOf(link: Link): void {
    this.links.set(link, performance.now());
    const isExpiring = (delivery: Delivery): boolean =>
      delivery.link === link && delivery.lifeLeftMs < 2 * touchIntervalMs(link);
    for (const delivery of this.dispatcher.take(isExpiring)) delivery.release();
    for (const message of link.unanswered) {
      if (this.options.autoTouch || !message.isBegun) message.queueTouch();
      if (message.isBegun && message.timeLeftMs <= 0) this.reportOverdue(message);
    }
  }

  /**
   * While a handler computes, no timer fires and no tick ends. So its touch also takes along the
   * touches that are due for the messages behind it, and the answers that are waiting to leave.
   */
  private sendTouches(): void {
    for (const [link, touchedAt] of this.links) {
      if (performance.now() - touchedAt >= touchIntervalMs(link)) this.touchMessagesOf(link);
      const { wire } = link.connection;
      wire.flush();
      if (wire.hasTls) this.heldTouches.note(touchIntervalMs(link));
    }
  }

  /** A handler that hangs keeps its place, so a consumer could come to a stop in silence. */
  private reportOverdue(message: InFlight): void {
    if (this.overdue.has(message)) return;
    this.overdue.add(message);
    const awaited = `answer from the handler of message ${message.id}`;
    this.options.settings.report(new TimeoutError(awaited, message.ageMs));
  }

  private handlersDone(): Promise<void> {
    const { closeTimeoutMs, settings } = this.options;
    const { dispatcher } = this;
    return new Promise((resolve) => {
      const deadline = setTimeout(() => {
        settings.report(new TimeoutError(`end of ${dispatcher.running} handlers`, closeTimeoutMs));
        resolve();
      }, closeTimeoutMs);
      this.onIdle = () => {
        clearTimeout(deadline);
        resolve();
      };
      if (dispatcher.running === 0) this.onIdle();
    });
  }
}
