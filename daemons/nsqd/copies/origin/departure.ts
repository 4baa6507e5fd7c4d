import { ignore } from '../../../../runtime/concurrency.js';
import type { CopiesContext } from '../context.js';
import { hintId, type Hints } from '../hints.js';
import type { Origin } from './origin.js';
import type { ReplicaSet } from './replica-set.js';

/**
 * A node that leaves for good is the only one that knows all its messages to be finished or handed
 * over. Before its volume may go it tells its holders, or they would deliver them again. For those
 * that are away it leaves a hint.
 */
export class Departure {
  private stage: 'untold' | 'telling' | 'told' = 'untold';

  constructor(
    private readonly context: CopiesContext,
    private readonly origin: Origin,
    private readonly replicas: ReplicaSet,
    private readonly hints: Hints,
  ) {}

  get isPending(): boolean {
    const { records, former } = this.replicas;
    return this.stage !== 'told' && records.length + former.length > 0;
  }

  tick(): void {
    if (this.stage === 'telling') return;
    if (!this.isBare) this.stage = 'untold';
    else if (this.isPending) void this.tell();
  }

  private get isBare(): boolean {
    const { broker } = this.context;
    return broker.drainOrder.phase === 'sealed' && broker.unfinished === 0;
  }

  private async tell(): Promise<void> {
    const { context, origin } = this;
    this.stage = 'telling';
    // If the journal has failed, so have the links, and the hint tells the holders.
    await context.journal.saveProgress('written').catch(ignore);
    await origin.relay.caughtUp();
    if (origin.hasStaleMirrors) this.leaveHint();
    this.stage = 'told';
  }

  private leaveHint(): void {
    const { journal, clock, address } = this.context;
    const { volumeId: volume, history } = journal;
    const at = Math.floor(clock.wall());
    this.hints
      .add({
        ...{ id: hintId(volume, at), cause: 'origin-left', maker: volume },
        ...{ volume, address, history, claim: this.replicas.list, at },
        ...{ moved: 0, lacking: 0, acknowledged: journal.acknowledgedSet() },
      })
      .catch(ignore);
  }
}
