import { noteIn, type DeadLetterNote } from '../../../../protocol/dead-letters.js';
import { framesIn, MessageField } from '../../../../protocol/frames.js';
import type { PeekedMessage } from '../../../../protocol/limits.js';
import type { Loan } from '../../storage/queues/loan.js';

const MAX_SHOWN_BYTES = 64 * 1024;
const MAX_ANSWER_BYTES = 2 * 1024 * 1024;
/** A peek that wants only some messages looks at no more than these, in reads of 2 MiB. */
const MAX_SEARCHED = { messages: 100_000, reads: 32 };

/** The next waiting messages of a topic or channel, or those that `wants`. They go on waiting. */
export async function peek(
  queue: { look(most: number): Loan },
  most: number,
  now: number,
  wants?: (note: DeadLetterNote | undefined) => boolean,
): Promise<PeekedMessage[]> {
  const look = queue.look(wants ? MAX_SEARCHED.messages : most);
  const messages: PeekedMessage[] = [];
  let [readsLeft, bytesLeft] = [wants ? MAX_SEARCHED.reads : 1, MAX_ANSWER_BYTES];
  while (look.hasUnread && readsLeft-- > 0 && bytesLeft > 0 && messages.length < most) {
    for (const run of await look.read()) {
      const note = noteIn(run.note);
      if (wants && !wants(note)) continue;
      for (const frame of framesIn(run.frames)) {
        if (messages.length < most) messages.push(describe(frame, run.dueAt - now, note));
      }
      bytesLeft -= run.frames.length;
    }
  }
  if (messages.length === 0 && look.trouble) throw look.trouble;
  return messages;
}

function describe(frame: Buffer, dueInMs: number, note: DeadLetterNote | undefined): PeekedMessage {
  return {
    id: frame.toString('latin1', MessageField.id, MessageField.body),
    timestamp: String(frame.readBigInt64BE(MessageField.timestamp)),
    attempts: frame.readUInt16BE(MessageField.attempts),
    due_in_ms: Math.max(0, Math.ceil(dueInMs)),
    size: frame.length - MessageField.body,
    body: frame.toString('base64', MessageField.body, MessageField.body + MAX_SHOWN_BYTES),
    ...(note && { dead_letter: note }),
  };
}
