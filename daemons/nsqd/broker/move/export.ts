import type { DeadLetterNote } from '../../../../protocol/dead-letters.js';
import { attemptsOf, framesIn, MessageField } from '../../../../protocol/frames.js';
import { MAX_TRANSFER_MESSAGES, type ExportedMessage } from '../../../../protocol/transfer.js';
import type { Clock } from '../../../../runtime/clock.js';
import type { QueueView } from '../../storage/queues/queue.js';
import { countOf, Lane, type Run, type Span } from '../../storage/queues/span.js';

/** A page ends with the message that takes it past this. */
const PAGE_BYTES = 2 * 1024 * 1024;

/**
 * How far an export has come. It goes through the queue's logs by message number, which no
 * delivery, requeue or restart changes. So it sees each message once, and the node keeps nothing.
 */
export interface Bookmark {
  queueId: number;
  lane: Lane;
  seq: number;
  /** Where each log ended at the start. Without them, a busy queue's export would never end. */
  ends: number[];
}

export interface Page {
  messages: ExportedMessage[];
  damaged: number;
  next: Bookmark | undefined;
}

export function firstBookmark({ id, logs }: QueueView): Bookmark {
  const ends = logs.map(({ end, firstUnwritten }) => Math.min(end, firstUnwritten));
  return { queueId: id, lane: Lane.published, seq: 0, ends };
}

/** The next of the messages that a queue owes, in flight or not. Consumers get them as ever. */
export async function exportPage(queue: QueueView, from: Bookmark, clock: Clock): Promise<Page> {
  const { lane, ends } = from;
  const end = Math.min(ends[lane] ?? 0, queue.logs[lane].firstUnwritten);
  const spans = owedBetween(queue, lane, from.seq, end);
  const last = spans.at(-1);
  if (!last) {
    if (lane === Lane.adoptedDeferred) return { messages: [], damaged: 0, next: undefined };
    return exportPage(queue, { ...from, lane: (lane + 1) as Lane, seq: 0 }, clock);
  }
  const look = queue.lookAt(spans);
  const runs = await look.read();
  if (look.trouble) throw look.trouble;
  const { messages, seqs } = describeSome(runs, clock.now());
  const isCut = look.hasUnread || messages.length < countOf(runs);
  const seq = isCut ? (seqs.at(-1) ?? from.seq) + 1 : last.seq + last.count;
  // One that could not be found may simply have been finished during the read.
  const shown = new Set(seqs);
  const damaged = numbersOf(owedBetween(queue, lane, from.seq, seq)).filter(
    (owed) => !shown.has(owed),
  ).length;
  return { messages, damaged, next: { ...from, seq } };
}

/** The first `MAX_TRANSFER_MESSAGES` of them, by number. */
function owedBetween(queue: QueueView, lane: Lane, from: number, to: number): Span[] {
  if (from >= to) return [];
  const owed = queue.owed();
  const spans: Span[] = [];
  if (lane === Lane.published || lane === Lane.adopted) {
    const ranges = lane === Lane.published ? owed.published : owed.adopted;
    for (const [seq, end] of ranges.ranges(from, to)) {
      const span = { lane, seq, count: end - seq, retries: 0, dueAt: 0 };
      if (spans.push(span) === MAX_TRANSFER_MESSAGES) break;
    }
  }
  const most = spans.length + MAX_TRANSFER_MESSAGES;
  for (const span of owed.scheduled().from(lane, from)) {
    if (span.seq >= to || spans.push(span) === most) break;
  }
  return lowest(spans);
}

function lowest(spans: Span[]): Span[] {
  let left = MAX_TRANSFER_MESSAGES;
  return spans
    .sort((a, b) => a.seq - b.seq)
    .flatMap((span) => {
      const count = Math.min(left, span.count);
      left -= count;
      return count > 0 ? { ...span, count } : [];
    });
}

function numbersOf(spans: readonly Span[]): number[] {
  return spans.flatMap(({ seq, count }) => Array.from({ length: count }, (_, at) => seq + at));
}

function describeSome(runs: Run[], now: number): { messages: ExportedMessage[]; seqs: number[] } {
  const [messages, seqs]: [ExportedMessage[], number[]] = [[], []];
  let bytes = 0;
  for (const { frames, seq, dueAt, note } of runs) {
    let next = seq;
    for (const frame of framesIn(frames)) {
      if (bytes >= PAGE_BYTES) return { messages, seqs };
      bytes += frame.length + (note?.length ?? 0);
      seqs.push(next++);
      messages.push({
        id: frame.toString('latin1', MessageField.id, MessageField.body),
        timestamp: String(frame.readBigInt64BE(MessageField.timestamp)),
        attempts: attemptsOf(frame),
        due_in_ms: Math.max(0, Math.ceil(dueAt - now)),
        body: frame.toString('base64', MessageField.body),
        dead_letter: note && (JSON.parse(note.toString()) as DeadLetterNote),
      });
    }
  }
  return { messages, seqs };
}
