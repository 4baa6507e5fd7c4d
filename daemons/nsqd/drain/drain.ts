import type { DrainOrder, DrainPhase, DrainStatus } from '../../../protocol/drain.js';
import type { Clock } from '../../../runtime/clock.js';
import type { Logger } from '../../../runtime/logger.js';
import type { Broker } from '../broker/broker.js';
import type { Topic } from '../broker/topic.js';
import { HandOver } from './hand-over.js';
import { Peers, type SendParcel } from './peers.js';
import { Receiver } from './receive.js';

/** What other nodes still need of this node's volume. */
export interface Duties {
  /** Their mirrors that must first be replaced or taken over. */
  mirrors: number;
  /** Only it knows of some finished messages, which another node would deliver again. */
  hasNews: boolean;
}

/** The node's way out of a cluster. It follows orders; the operator decides. */
export class Drain {
  /** Called when the node stops serving. */
  onCordon: (() => void) | undefined;

  readonly receiver: Receiver;

  private readonly peers: Peers;
  private readonly handOver: HandOver;
  /** The store's position behind the present order. The last process may not have synced it. */
  private orderPosition: number;

  /** Resumes the order that is on disk. */
  constructor(
    private readonly broker: Broker,
    send: SendParcel,
    clock: Clock,
    private readonly logger: Logger,
    private readonly duties: () => Duties | undefined,
  ) {
    this.peers = new Peers(send, clock);
    this.handOver = new HandOver(broker, this.peers, clock, logger);
    this.receiver = new Receiver(broker, clock);
    this.orderPosition = broker.startPosition;
    this.follow(broker.drainOrder);
  }

  get phase(): DrainPhase {
    return this.broker.drainOrder.phase;
  }

  /** Acts before it saves: on a full disk, the hand-over is what makes room for the order. */
  async order(order: DrainOrder): Promise<void> {
    const { store, drainOrder } = this.broker;
    if (JSON.stringify(order) !== JSON.stringify(drainOrder)) {
      this.logger.info(order, 'got a drain order');
      this.orderPosition = store.changeNode({ drain: order });
      this.follow(order);
      if (drainOrder.phase === 'serving' && order.phase !== 'serving') this.onCordon?.();
    }
    if (!store.isSaved(this.orderPosition)) await store.saved();
  }

  status(): DrainStatus {
    const { drainOrder: order, store, unfinished: remaining } = this.broker;
    // An unsaved seal would not outlast a restart.
    const isSealed = order.phase === 'sealed' && store.isSaved(this.orderPosition);
    const isDeclared = (topic: Topic): boolean => this.handOver.isDeclared(topic);
    const { mirrors = 0, hasNews = false } = this.duties() ?? {};
    const isBare = isSealed && remaining === 0 && this.broker.durableTopics.every(isDeclared);
    const duty =
      mirrors > 0
        ? `it holds ${mirrors} mirrors that their origins have yet to copy to another node`
        : 'it has yet to tell its peers which messages are finished';
    const isNeeded = mirrors > 0 || hasNews;
    return {
      ...order,
      remaining,
      handed_over: this.handOver.handedOver,
      ...(mirrors > 0 && { mirrors }),
      empty: isBare && !isNeeded,
      blocked: this.handOver.blocked ?? (isBare && isNeeded ? duty : undefined),
    };
  }

  close(): Promise<void> {
    return this.handOver.stop();
  }

  private follow({ phase, peers }: DrainOrder): void {
    this.peers.addresses = peers;
    if (phase === 'handing-over' || phase === 'sealed') this.handOver.start();
    else void this.handOver.stop();
  }
}
