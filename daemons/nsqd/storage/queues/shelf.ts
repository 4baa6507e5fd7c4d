import { withMoreAttempts } from '../../../../protocol/frames.js';
import { Slicer, type Batch } from '../format/batch.js';
import type { Loader, Miss } from '../logs/loader.js';
import type { Log } from '../logs/log.js';
import { RangeSet } from '../logs/range-set.js';
import type { Volume } from '../volume.js';
import { Lane, type Run, type Span } from './span.js';

/** How one queue reaches the bytes of its messages. */
export class Shelf {
  /** See `Queue.lost`. */
  lost: readonly RangeSet[] | undefined;
  private slicers: (Slicer | undefined)[] | undefined;

  /** `wake` is called when something that was missed may be there. */
  constructor(
    readonly volume: Volume,
    readonly loader: Loader,
    readonly logs: readonly [Log, Log, Log, Log],
    readonly wake: () => void,
  ) {}

  /** As much of the span as the batch has. */
  runOf(batch: Batch, { lane, seq, count, retries, dueAt }: Span): Run {
    const end = Math.min(seq + count, batch.firstSeq + batch.count);
    // Redeliveries jump about, and must not cost a cursor its place.
    const slicer = ((this.slicers ??= [])[2 * lane + Math.min(retries, 1)] ??= new Slicer());
    const stored = slicer.slice(batch, seq, end);
    const frames = retries > 0 ? withMoreAttempts(stored, retries) : stored;
    return { lane, seq, count: end - seq, retries, dueAt, frames, note: batch.note };
  }

  reportLoss(lane: Lane, seq: number, lostMessages: number, { extent, endSeq }: Miss): void {
    const { queueId, end } = this.logs[lane];
    (this.lost ??= this.logs.map(() => new RangeSet()))[lane]?.add(seq, Math.min(endSeq, end));
    this.volume.health.damaged({
      path: extent?.file?.path ?? this.volume.path,
      problem: `message ${seq} of queue ${queueId} is damaged or missing`,
      lostMessages,
    });
  }
}
