import { afterInput, Alarm, type Clock } from '../../../../runtime/clock.js';
import type { MemoryUse } from '../../storage/budget.js';
import type { Run, Span } from '../../storage/queues/span.js';
import { FlightTable } from './flight-table.js';

/** Each ring scans the table, so rings are at least this far apart. */
const TIMEOUT_GRAIN_MS = 10;

/** The messages that a channel's consumers have, and the timer that takes them back. */
export class InFlight extends FlightTable {
  private readonly alarm: Alarm;
  private isExpiring = false;
  private closed = false;

  /** `onTimeout` is called again and again until the slot is gone, or has a later deadline. */
  constructor(
    private readonly clock: Clock,
    private readonly use: MemoryUse,
    private readonly onTimeout: (slot: number) => void,
  ) {
    super();
    this.alarm = new Alarm(clock, (lateMs) => {
      if (this.isExpiring) return;
      this.isExpiring = true;
      const dueBy = clock.now();
      // An answer that came in time may still be waiting to be read.
      afterInput(clock, lateMs, () => {
        this.isExpiring = false;
        if (!this.closed) this.expire(dueBy);
      });
    });
  }

  add(run: Run, subscriptionId: number, now: number, deadline: number): void {
    this.addRun(run, subscriptionId, now, deadline);
    this.use.inFlight += run.count;
    this.alarm.ringBy(deadline);
  }

  override remove(slot: number): void {
    super.remove(slot);
    if (!this.closed) this.use.inFlight--;
  }

  get spans(): Span[] {
    return this.select(() => true).map((slot) => this.span(slot));
  }

  /** Nothing more happens to the messages in here. */
  close(): void {
    if (!this.closed) this.use.inFlight -= this.size;
    this.closed = true;
    this.alarm.cancel();
  }

  private expire(dueBy: number): void {
    for (const slot of this.select((any) => this.deadline(any) <= dueBy)) this.onTimeout(slot);
    this.shrink();
    let next = Infinity;
    for (const slot of this.select(() => true)) next = Math.min(next, this.deadline(slot));
    this.alarm.ringBy(Math.max(next, this.clock.now() + TIMEOUT_GRAIN_MS));
  }
}
