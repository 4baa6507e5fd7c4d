import { ignore } from '../../../../runtime/concurrency.js';
import type { CopiesContext } from '../context.js';
import { hintId, type Hints } from '../hints.js';
import type { Origin } from './origin.js';
import type { ReplicaSet } from './replica-set.js';

/**
 * A node that leaves for good is the only one that knows all its messages to be finished or handed
 * over. If a holder is away meanwhile, it leaves a hint, or that holder would deliver them again.
 */
export class Departure {
  private isRecorded = false;

  constructor(
    private readonly context: CopiesContext,
    private readonly origin: Origin,
    private readonly replicas: ReplicaSet,
    private readonly hints: Hints,
  ) {}

  /** Whether the volume must stay until it has left its hint. */
  get isPending(): boolean {
    return !this.isRecorded && this.origin.hasStaleMirrors;
  }

  tick(): void {
    const { broker, journal, clock, address } = this.context;
    const isBare = broker.drainOrder.phase === 'sealed' && broker.unfinished === 0;
    this.isRecorded &&= isBare;
    if (!isBare || !this.isPending) return;
    this.isRecorded = true;
    const { volumeId: volume, history } = journal;
    const at = Math.floor(clock.wall());
    const departed = { volume, address, history, claim: this.replicas.list, at };
    this.hints
      .add({
        ...{ id: hintId(volume, JSON.stringify(history)), cause: 'origin-left', maker: volume },
        ...{ ...departed, moved: 0, lacking: 0, acknowledged: journal.acknowledgedSet() },
      })
      .catch(ignore);
  }
}
