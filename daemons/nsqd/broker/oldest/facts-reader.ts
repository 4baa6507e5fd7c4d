import { noteIn, type DeadLetterNote } from '../../../../protocol/dead-letters.js';
import { publishedAtMs } from '../../../../protocol/frames.js';
import { Slicer, type Batch } from '../../storage/format/batch.js';
import { Miss, type Loader } from '../../storage/logs/loader.js';
import type { Log } from '../../storage/logs/log.js';

/** One stored message. */
export interface MessagePlace {
  log: Log;
  seq: number;
}

/** What is stored about a message, apart from its body. */
export interface MessageFacts {
  /** When it was published or, if it was published with a delay, came due. Unix milliseconds. */
  dueSince: number;
  note: DeadLetterNote | undefined;
}

type Remembered = MessagePlace & { facts: MessageFacts };

/** Reads the facts of a few messages of each queue, and does not read the same message twice. */
export class FactsReader {
  private readonly remembered = new WeakMap<object, Remembered[]>();

  constructor(private readonly loader: Loader) {}

  /** Undefined unless all of them are remembered from the last call for `queue`, or are in memory. */
  atHand(queue: object, places: MessagePlace[]): MessageFacts[] | undefined {
    if (places.length === 0) return [];
    return this.remember(
      queue,
      places,
      places.map((place) => this.recall(queue, place)),
    );
  }

  /** Undefined if one of them is damaged, gone or slow to read. */
  async read(queue: object, places: MessagePlace[]): Promise<MessageFacts[] | undefined> {
    const reads = places.map(async (place) => {
      const known = this.recall(queue, place);
      if (known) return known;
      const found = await this.loader.fetch(place.log, place.seq, true);
      return found instanceof Miss ? undefined : factsOf(found, place.seq);
    });
    return this.remember(queue, places, await Promise.all(reads));
  }

  private recall(queue: object, { log, seq }: MessagePlace): MessageFacts | undefined {
    const known = this.remembered.get(queue)?.find((one) => one.log === log && one.seq === seq);
    if (known) return known.facts;
    // A batch that is not written yet is in memory too, though `Loader.find` holds it back.
    const batch = log.extents[log.indexFrom(seq)]?.batches?.find(
      ({ firstSeq, count }) => firstSeq <= seq && seq < firstSeq + count,
    );
    return batch && factsOf(batch, seq);
  }

  private remember(
    queue: object,
    places: MessagePlace[],
    all: (MessageFacts | undefined)[],
  ): MessageFacts[] | undefined {
    const known: Remembered[] = [];
    places.forEach(({ log, seq }, at) => {
      if (all[at]) known.push({ log, seq, facts: all[at] });
    });
    this.remembered.set(queue, known);
    return known.length === places.length ? known.map(({ facts }) => facts) : undefined;
  }
}

function factsOf(batch: Batch, seq: number): MessageFacts {
  const publishedAt = publishedAtMs(new Slicer().slice(batch, seq, seq + 1), 0);
  return { dueSince: Math.max(publishedAt, batch.dueAt ?? 0), note: noteIn(batch.note) };
}
