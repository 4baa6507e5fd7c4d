import type { Bodies } from '../../../protocol/bodies.js';
import type { Clock } from '../../common/clock.js';

/** A turn that brings more than this is written in several parts. */
const MAX_GATHERED_BYTES = 4 * 1024 * 1024;

/**
 * Gathers the publishes of one turn of the event loop, so that they share one write, one fsync
 * and one promise.
 */
export class Intake<Publish extends Bodies> {
  /** Messages gathered and not yet written. */
  count = 0;

  private gathered: Publish[] = [];
  private bytes = 0;
  private stored: Promise<void> | undefined;
  private settle: ((outcome: Promise<void>) => void) | undefined;

  /** `store` writes before it returns, and resolves when the publishers may have `OK`. */
  constructor(
    private readonly clock: Clock,
    private readonly store: (publishes: Publish[], count: number) => Promise<void>,
  ) {}

  add(publish: Publish): Promise<void> {
    const stored = (this.stored ??= this.begin());
    this.gathered.push(publish);
    this.count += publish.count;
    this.bytes += publish.bytes.length;
    if (this.bytes >= MAX_GATHERED_BYTES) this.flush();
    return stored;
  }

  /** Writes now what would be written at the end of the turn. */
  flush(): void {
    const { gathered, count, settle } = this;
    if (!settle) return;
    this.gathered = [];
    this.count = this.bytes = 0;
    this.stored = this.settle = undefined;
    settle(this.store(gathered, count));
  }

  private begin(): Promise<void> {
    this.clock.endOfTurn(() => {
      this.flush();
    });
    return new Promise((resolve) => (this.settle = resolve));
  }
}
