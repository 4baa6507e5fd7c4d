import { messageOf } from '../../../../runtime/errors.js';
import type { Damaged } from '../../storage/replication/index.js';
import { MAX_ABSENCE_MS, type CopiesContext } from '../context.js';
import type { ReplicaSet } from './replica-set.js';

/** Fetches damaged batches from the mirrors that have them. */
export class Repairer {
  repairedBatches = 0;
  private readonly waitingSince = new WeakMap<object, number>();

  constructor(
    private readonly context: CopiesContext,
    private readonly replicas: ReplicaSet,
  ) {}

  /**
   * Rejects while a mirror that may have the messages gives no answer. They then wait, and the
   * others flow. Only when every mirror lacks them, or is gone, are they given up as lost.
   */
  async repair(damaged: Damaged): Promise<void> {
    const { peers, clock, journal } = this.context;
    const failures: string[] = [];
    for (const [mirror, address] of this.sources) {
      const { missing: log } = damaged;
      if (!log) break;
      try {
        const question = { ask: 'bodies', mirror, history: journal.history, log } as const;
        this.repairedBatches += damaged.restore(await peers.ask(address, question));
      } catch (error) {
        failures.push(`${address}: ${messageOf(error)}`);
      }
    }
    const since = this.waitingSince.get(damaged.place) ?? clock.now();
    this.waitingSince.set(damaged.place, since);
    if (damaged.missing && failures.length > 0 && clock.now() - since < MAX_ABSENCE_MS) {
      throw new Error(`damaged messages are waiting for a holder (${failures.join('; ')})`);
    }
  }

  /** By mirror, where to ask: those on record, and any other that a peer shows. */
  private get sources(): Map<string, string> {
    const { peers, journal } = this.context;
    const expected = this.replicas.records.filter((record) => !peers.isGone(record));
    return new Map([
      ...expected.map(
        ({ id, volume, address }) => [id, peers.answersOf(volume)[0]?.address ?? address] as const,
      ),
      ...peers
        .mirrorsOf(journal.volumeId)
        .map(({ mirror, peer }) => [mirror.id, peer.address] as const),
    ]);
  }
}
