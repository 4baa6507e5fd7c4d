import pLimit from 'p-limit';
import { Alarm, type Clock } from '../../common/clock.js';

export interface Checkpointed {
  /** Reports its own failure, and then asks for another try. */
  checkpoint(): Promise<void>;
}

/** Leaves threads for the fsyncs that publishers are waiting for. */
const CONCURRENT_CHECKPOINTS = 2;

/** Checkpoints what has changed, a fixed time after the change. An idle node sets no timer. */
export class Checkpointer {
  private readonly changed = new Set<Checkpointed>();
  private readonly queued = new Set<Checkpointed>();
  private readonly slot = pLimit(CONCURRENT_CHECKPOINTS);
  private readonly alarm: Alarm;
  private closed = false;

  constructor(
    clock: Clock,
    private readonly intervalMs: number,
  ) {
    this.alarm = new Alarm(clock, () => {
      for (const item of this.changed) this.soon(item);
      this.changed.clear();
    });
  }

  later(item: Checkpointed): void {
    if (this.closed) return;
    if (this.changed.size === 0) this.alarm.ringWithin(this.intervalMs);
    this.changed.add(item);
  }

  soon(item: Checkpointed): void {
    if (this.closed || this.queued.has(item)) return;
    this.queued.add(item);
    void this.slot(async () => {
      this.queued.delete(item);
      await item.checkpoint().catch(() => undefined);
    });
  }

  close(): void {
    this.closed = true;
    this.alarm.cancel();
    this.slot.clearQueue();
  }
}
