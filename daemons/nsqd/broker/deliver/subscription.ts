import type { ClientStats } from '../../../../protocol/stats.js';

/** What a channel needs of a consumer's connection. */
export interface Consumer {
  readonly msgTimeoutMs: number;
  /** The percentage of its share that it wants; the rest is discarded. 0 means all. */
  readonly sampleRate: number;
  /** Its output is backed up. It calls `Channel.offerTo` once that is over. */
  readonly congested: boolean;
  /** Its input is not being read, because its own publishes wait for the disk or for memory. */
  readonly isHeldBack: boolean;
  /**
   * How many bytes of messages the node's memory lets it take now, if the first has `firstBytes`.
   * The answer is at least that, or 0, and then it is `congested`. Without this, it takes any.
   */
  admit?(firstBytes: number): number;
  /** `note` is that of each of the messages, if they are dead letters. */
  deliver(frames: Buffer, note: Buffer | undefined): void;
  /** The channel is gone. */
  evict(): void;
  stats(): ClientStats;
}

/** One consumer on one channel. */
export class Subscription {
  /** The ceiling on `inFlight`. */
  ready = 0;
  inFlight = 0;
  messageCount = 0;
  finishCount = 0;
  requeueCount = 0;
  timeoutCount = 0;
  /** From sending to FIN, summed over the messages that it has finished. */
  handlingMs = 0;

  constructor(
    readonly id: number,
    readonly consumer: Consumer,
  ) {}

  /** How many more messages it may be sent now. */
  get room(): number {
    return this.consumer.congested ? 0 : Math.max(0, this.ready - this.inFlight);
  }
}
