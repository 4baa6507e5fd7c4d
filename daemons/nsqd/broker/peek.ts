import { frameLength, MessageField } from '../../../protocol/frames.js';
import type { PeekedMessage } from '../../../protocol/limits.js';
import type { Channel } from './channel.js';
import { lendChannel, lendTopic } from './loans.js';
import type { Topic } from './topic.js';

const MAX_SHOWN_BYTES = 64 * 1024;

/** The next waiting messages of a channel or, without one, of the topic. They go on waiting. */
export function peek(
  topic: Topic,
  channel: Channel | undefined,
  most: number,
  now: number,
): PeekedMessage[] {
  const loan = channel ? lendChannel(channel, { most }) : lendTopic(topic, most);
  loan.settle(false);
  return loan.runs.flatMap(({ frames, dueAt }) => {
    const messages: PeekedMessage[] = [];
    for (let at = 0; at < frames.length; at += frameLength(frames, at)) {
      messages.push(describe(frames.subarray(at, at + frameLength(frames, at)), dueAt - now));
    }
    return messages;
  });
}

function describe(frame: Buffer, dueInMs: number): PeekedMessage {
  return {
    id: frame.toString('latin1', MessageField.id, MessageField.body),
    timestamp: String(frame.readBigInt64BE(MessageField.timestamp)),
    attempts: frame.readUInt16BE(MessageField.attempts),
    due_in_ms: Math.max(0, Math.ceil(dueInMs)),
    size: frame.length - MessageField.body,
    body: frame.toString('base64', MessageField.body, MessageField.body + MAX_SHOWN_BYTES),
  };
}
