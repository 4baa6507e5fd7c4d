import { messageOf } from '../../../../runtime/errors.js';
import { decodeBatch, type Batch } from '../../storage/format/batch.js';
import type { Extent, LogName } from '../../storage/logs/extent.js';
import type { RangeSet } from '../../storage/logs/range-set.js';
import { soundEntries } from '../../storage/replication/verify.js';
import type { CopiesContext } from '../context.js';
import type { Roster } from './roster.js';

/** How long damaged messages wait for a holder that does not answer. Others flow meanwhile. */
const PATIENCE_MS = 600_000;

/** Fetches damaged batches from the holders. */
export class Mender {
  mendedBatches = 0;
  private readonly waitingSince = new WeakMap<Extent, number>();

  constructor(
    private readonly context: CopiesContext,
    private readonly roster: Roster,
  ) {}

  /** The file is then condemned, so that upkeep writes its messages out again, whole. */
  async mend(log: LogName, missing: RangeSet, extent: Extent): Promise<Batch[]> {
    const { peers, clock, broker } = this.context;
    const found: Batch[] = [];
    const failures: string[] = [];
    for (const { id, volume, address } of this.roster.records) {
      if (missing.size === 0) break;
      const via = peers.inReach.find(({ card }) => card.volume === volume)?.address ?? address;
      try {
        for (const batch of await this.fetch(via, id, log, missing)) found.push(batch);
      } catch (error) {
        failures.push(`${address}: ${messageOf(error)}`);
      }
    }
    const since = this.waitingSince.get(extent) ?? clock.now();
    this.waitingSince.set(extent, since);
    if (missing.size > 0 && failures.length > 0 && clock.now() - since < PATIENCE_MS) {
      throw new Error(`damaged messages are waiting for a holder (${failures.join('; ')})`);
    }
    const { file } = extent;
    if (file && found.length > 0 && !file.isCondemned) {
      const problem = 'is damaged, so its messages are fetched from a holder';
      broker.health.damaged({ path: file.path, problem, lostMessages: 0 });
      file.isCondemned = true;
      void broker.store.evacuate();
    }
    this.mendedBatches += found.length;
    return found;
  }

  /** Takes what it gets out of `missing`. */
  private async fetch(
    via: string,
    mirror: string,
    log: LogName,
    missing: RangeSet,
  ): Promise<Batch[]> {
    const { queueId, isDeferred } = log;
    const answer = await this.context.peers.ask(via, {
      ...{ ask: 'bodies', mirror, history: this.roster.history },
      log: { queueId, isDeferred, ranges: missing.toDeltas() },
    });
    return soundEntries(answer)
      .flatMap((entry) => decodeBatch(entry) ?? [])
      .filter(({ firstSeq, count }) => {
        const isWanted = missing.countIn(firstSeq, firstSeq + count) === count;
        if (isWanted) missing.remove(firstSeq, firstSeq + count);
        return isWanted;
      });
  }
}
