import { setMaxListeners } from 'node:events';
import { sleep, within, type Clock } from '../../../runtime/clock.js';
import { Outcome } from '../../../runtime/concurrency.js';
import type { Logger } from '../../../runtime/logger.js';
import { Follower, type RecordSource } from './follower.js';
import type { RecordKeeper } from './keeper.js';

/** After this long without an answer from a lookupd, the node goes on with the records that it has. */
const CATCH_UP_MS = 5000;
const WARM_UP_POLL_MS = 100;

/** Exchanges records with every lookupd that this node is connected to. */
export class RecordSync {
  /** Set while the node may take no message and deliver none, as its records may be out of date. */
  starting: Promise<void> | undefined;

  private readonly followers = new Map<string, { follower: Follower; stop: AbortController }>();
  private readonly closed = new Outcome();

  constructor(
    private readonly keeper: RecordKeeper,
    private readonly clock: Clock,
    private readonly logger: Logger,
    private readonly sourceAt: (address: string, signal: AbortSignal) => RecordSource,
  ) {}

  /** `lookedAround` resolves once `follow` has been given the lookupds that are in reach. */
  holdStart(lookedAround: Promise<void>): void {
    const caughtUp = Promise.race([this.catchUpAfter(lookedAround), this.closed.promise]);
    this.starting = within(this.clock, CATCH_UP_MS, caughtUp).then((isInTime) => {
      this.starting = undefined;
      if (!isInTime) this.logger.warn('starts with the queue records that it has');
    });
  }

  follow(addresses: readonly string[]): void {
    for (const [address, { stop }] of this.followers) {
      if (addresses.includes(address)) continue;
      stop.abort();
      this.followers.delete(address);
    }
    for (const address of addresses) {
      if (this.followers.has(address)) continue;
      const stop = new AbortController();
      setMaxListeners(0, stop.signal);
      const [source, logger] = [
        this.sourceAt(address, stop.signal),
        this.logger.child({ lookupd: address }),
      ];
      const follower = new Follower(source, this.keeper, this.clock, logger, stop.signal);
      this.followers.set(address, { follower, stop });
      void follower.run();
    }
  }

  async catchUp(): Promise<void> {
    const all = [...this.followers.values()].map(({ follower }) => follower.catchUp());
    await within(this.clock, CATCH_UP_MS, Promise.all(all));
  }

  close(): void {
    this.follow([]);
    this.closed.resolve();
  }

  /** A lookupd that has only just started may know less than the nodes that are up. */
  private async catchUpAfter(lookedAround: Promise<void>): Promise<void> {
    await lookedAround;
    for (;;) {
      await this.catchUp();
      const followers = [...this.followers.values()].map(({ follower }) => follower);
      const isInformed = followers.some(({ isWarmingUp }) => isWarmingUp === false);
      if (!this.starting || isInformed || !followers.some(({ isWarmingUp }) => isWarmingUp)) return;
      await sleep(this.clock, WARM_UP_POLL_MS);
    }
  }
}
