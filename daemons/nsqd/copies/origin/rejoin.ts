import { messageOf } from '../../../../runtime/errors.js';
import { dropAcknowledged, endsOf, type Ends } from '../../storage/replication/acknowledged-set.js';
import { covers } from '../../storage/replication/history.js';
import type { AcknowledgedSet } from '../../storage/replication/schemas.js';
import type { CopiesContext } from '../context.js';
import type { MirrorCard } from '../wire/messages.js';
import type { Roster } from './roster.js';

/** Learns which of this node's messages were taken over, so that it does not deliver them too. */
export class Rejoin {
  /** The epoch before this one, and where its logs ended on this volume. */
  private readonly start: { epoch: string | undefined; ends: Ends } | undefined;
  /** By mirror, what it still owed when it was last asked. */
  private learnt = new Map<string, number | undefined>();
  private work: Promise<void> | undefined;

  /** It must be made before the node takes any message. */
  constructor(
    private readonly context: CopiesContext,
    private readonly roster: Roster,
  ) {
    const epoch = roster.history.at(-2)?.epoch;
    if (epoch) this.start = { epoch, ends: endsOf(context.broker.store.catalog) };
  }

  /** Resolves when it has learnt what the peers' last cards offer. It never rejects. */
  run(): Promise<void> {
    return (this.work ??= this.learnFromAll().finally(() => (this.work = undefined)));
  }

  private async learnFromAll(): Promise<void> {
    const { peers, broker, logger } = this.context;
    const { volumeId } = broker.store.catalog.node;
    const learnt = new Map<string, number | undefined>();
    for (const { address, card } of peers.inReach) {
      for (const mirror of card.mirrors) {
        if (mirror.volume !== volumeId || mirror.messages === undefined) continue;
        try {
          await this.learn(address, mirror);
          learnt.set(mirror.id, mirror.messages);
        } catch (error) {
          logger.warn(
            { holder: card.address, reason: messageOf(error) },
            'cannot ask a holder what it took over',
          );
        }
      }
    }
    this.learnt = learnt;
  }

  private async learn(address: string, mirror: MirrorCard): Promise<void> {
    const { peers, broker, logger } = this.context;
    const { store } = broker;
    if (this.learnt.get(mirror.id) !== mirror.messages) {
      const outline = await peers.outlineOf(address, mirror.volume, mirror.id);
      const skipped = outline ? await this.apply(outline) : 0;
      if (skipped > 0)
        logger.info({ holder: address, skipped }, 'skipped messages that were taken over');
    }
    if (mirror.stance !== 'done' || store.catalog.journal.failure) return;
    store.catalog.recordProgress();
    await store.catalog.journal.synced();
    await peers.ask(address, { ask: 'forget', mirror: mirror.id });
  }

  private async apply(outline: AcknowledgedSet): Promise<number> {
    const { catalog } = this.context.broker.store;
    if (covers(this.roster.history, outline.history)) return dropAcknowledged(catalog, outline);
    // The mirror has entries that this volume lost, whose numbers may have been used again.
    const isOfLastEpoch = outline.history.at(-1)?.epoch === this.start?.epoch;
    return this.start && isOfLastEpoch ? dropAcknowledged(catalog, outline, this.start.ends) : 0;
  }
}
