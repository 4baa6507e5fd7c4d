import { kept, type Bodies } from '../../../../protocol/bodies.js';
import type { Draft } from '../../storage/format/batch.js';
import type { BrokerContext } from '../context.js';
import { PublishDraft } from './framing.js';

/** More than this is framed in several parts. */
const MAX_GATHERED_BYTES = 4 * 1024 * 1024;
/** To keep a publish of this size until the write would cost more than a batch of its own. */
const LARGE_BYTES = 8 * 1024;

/** Gathers a topic's publishes until the journal's next write, so that they share a batch. */
export class Intake {
  /** Messages gathered and not yet stored. */
  count = 0;

  private drafts: Draft[] = [];
  /** The draft that takes the next publish without a delay. */
  private open: PublishDraft | undefined;
  private bytes = 0;

  constructor(
    private readonly context: BrokerContext,
    private readonly store: (drafts: Draft[]) => void,
  ) {}

  /** A publish that is not stored waits only for the end of the turn, whatever the disk is doing. */
  add(given: Bodies, delayMs: number, isStored: boolean): void {
    const { context } = this;
    const isLarge = isStored && given.bytes.length >= LARGE_BYTES;
    const bodies = isLarge ? given : kept(given);
    if (this.count === 0 && isStored) context.store.beforeWrite(this.flush);
    else if (this.count === 0) context.clock.endOfTurn(this.flush);
    if (delayMs > 0) {
      this.drafts.push(new PublishDraft(context, bodies, context.clock.now() + delayMs));
    } else if (!this.open?.add(bodies)) {
      this.drafts.push((this.open = new PublishDraft(context, bodies, undefined)));
    }
    this.count += bodies.count;
    this.bytes += bodies.bytes.length;
    if (isLarge || this.bytes >= MAX_GATHERED_BYTES) this.flush();
  }

  /** Stores now what it has, so that it comes before whatever follows. */
  readonly flush = (): void => {
    if (this.count === 0) return;
    const { drafts } = this;
    this.drafts = [];
    this.open = undefined;
    this.count = this.bytes = 0;
    this.store(drafts);
  };
}
