import type { DeadLetterNote } from '../../../../protocol/dead-letters.js';
import { within, type Clock } from '../../../../runtime/clock.js';
import type { Queue } from '../../storage/queues/queue.js';
import { isScheduled, Lane } from '../../storage/queues/span.js';
import type { Store } from '../../storage/store.js';
import { NO_SLOT, type FlightTable } from '../deliver/flight-table.js';
import { FactsReader, type MessageFacts, type MessagePlace } from './facts-reader.js';

/** A call waits this long for the disk. The remaining reads go on, for the next call. */
const READ_LIMIT_MS = 500;
const READS_AT_ONCE = 16;

/** A channel, or the messages that a topic holds back. */
export interface MessageOwner {
  /** Messages that are due, whether they wait or are being moved. */
  readonly depth: number;
  readonly contents: { queue: Queue; inFlight?: FlightTable };
}

export interface OldestMessage {
  /** 0 if no message is due or in flight. */
  ageMs: number;
  /** Only if the next in line is a dead letter. */
  note?: DeadLetterNote | undefined;
}

interface Candidates {
  owner: MessageOwner;
  /** Those whose time must be read from their log. */
  places: MessagePlace[];
  /** Of the oldest message in flight, if there is one. */
  inFlightAgeMs: number | undefined;
}

/**
 * Finds how late each queue is, at no cost to delivery. A log is in the order of arrival and a
 * schedule in that of due times, so only the front of each can be the oldest of its kind.
 */
export class OldestMessages {
  private readonly reader: FactsReader;
  private readonly clock: Clock;
  private leftOver: MessageOwner[] = [];

  constructor(store: Store) {
    this.reader = new FactsReader(store.catalog.loader);
    this.clock = store.volume.clock;
  }

  /** A queue whose oldest message is unknown is left out. */
  async of(owners: Iterable<MessageOwner>): Promise<Map<MessageOwner, OldestMessage>> {
    const { reader } = this;
    const found = new Map<MessageOwner, OldestMessage>();
    const unread: MessageOwner[] = [];
    for (const owner of owners) {
      const candidates = this.candidatesOf(owner);
      const facts = reader.atHand(owner, candidates.places);
      if (facts) this.settle(candidates, facts, found);
      else unread.push(owner);
    }
    if (unread.length === 0) return found;

    const readOn = async (): Promise<void> => {
      for (let owner = unread.pop(); owner; owner = unread.pop()) {
        // Its front may have moved meanwhile.
        const candidates = this.candidatesOf(owner);
        const facts = await reader.read(owner, candidates.places);
        if (facts) this.settle(candidates, facts, found);
      }
    };
    const reads = Promise.all(Array.from({ length: READS_AT_ONCE }, readOn));
    if (!(await within(this.clock, READ_LIMIT_MS, reads))) {
      // Only the latest call reads on after it has answered.
      this.leftOver.length = 0;
      this.leftOver = unread;
    }
    return found;
  }

  private settle(
    { owner, inFlightAgeMs }: Candidates,
    facts: MessageFacts[],
    found: Map<MessageOwner, OldestMessage>,
  ): void {
    // Its messages may all be lent out, or be in the mirror of another node.
    if (facts.length === 0 && inFlightAgeMs === undefined && owner.depth > 0) return;
    const ages = facts.map(({ dueSince }) => this.clock.wall() - dueSince);
    const ageMs = Math.round(Math.max(0, inFlightAgeMs ?? 0, ...ages));
    found.set(owner, { ageMs, note: facts[0]?.note });
  }

  private candidatesOf(owner: MessageOwner): Candidates {
    const { queue, inFlight } = owner.contents;
    const { published, adopted, schedule, logs } = queue;
    const now = this.clock.now();
    const fronts: { lane: Lane; seq: number }[] = [];
    if (published.size > 0) fronts.push({ lane: Lane.published, seq: published.first });
    if (adopted.size > 0) fronts.push({ lane: Lane.adopted, seq: adopted.first });
    if (schedule.firstDueAt <= now) fronts.push(schedule.table.first());
    let inFlightAgeMs: number | undefined;
    if (inFlight && inFlight.size > 0) {
      const { publishedAt, deferredSlot } = oldestInFlight(inFlight);
      inFlightAgeMs = this.clock.wall() - publishedAt;
      if (deferredSlot !== NO_SLOT) fronts.push(inFlight.span(deferredSlot));
    }
    const places = fronts.map(({ lane, seq }) => ({ log: logs[lane], seq }));
    return { owner, places, inFlightAgeMs };
  }
}

/**
 * The table does not know when a message that was published with a delay came due, so of those it
 * gives the one that a consumer has had longest.
 */
function oldestInFlight(table: FlightTable): { publishedAt: number; deferredSlot: number } {
  let [publishedAt, deferredSlot] = [Infinity, NO_SLOT];
  for (const slot of table.select(() => true)) {
    if (!isScheduled(table.span(slot).lane, 0)) {
      publishedAt = Math.min(publishedAt, table.publishedAt(slot));
    } else if (deferredSlot === NO_SLOT || table.takenAt(slot) < table.takenAt(deferredSlot)) {
      deferredSlot = slot;
    }
  }
  return { publishedAt, deferredSlot };
}
