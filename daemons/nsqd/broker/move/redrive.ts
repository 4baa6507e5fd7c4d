import { noteIn } from '../../../../protocol/dead-letters.js';
import { asFirstAttempts, MessageField } from '../../../../protocol/frames.js';
import { isDeadLetterOf, type RedriveResult } from '../../../../protocol/limits.js';
import type { Run } from '../../storage/queues/span.js';
import type { Broker } from '../broker.js';
import type { Channel } from '../deliver/channel.js';
import type { Topic } from '../topic.js';
import { sift, type Sieve } from './sift.js';

/** A redrive that would be ambiguous. `code` is its HTTP error. */
export class RedriveError extends Error {
  override readonly name = 'RedriveError';

  constructor(
    readonly code:
      'SHARED_DEAD_LETTER_TOPIC' | 'MISSING_ARG_FROM' | 'FROM_NOT_FOUND' | 'REDRIVE_IN_PROGRESS',
  ) {
    super(code);
  }
}

export interface RedriveOrder {
  most: number;
  /** The channel of the dead-letter topic to take them from. */
  from: string | undefined;
  /** Only the messages with these ids. */
  ids?: ReadonlySet<string> | undefined;
  /** Where they are, if that is no longer the channel's dead-letter topic. */
  deadLetterTopic?: string | undefined;
  /** Also takes the messages that do not say where they came from. */
  includesUnnoted?: boolean;
}

const redriving = new WeakSet<Topic>();

/**
 * Sends dead letters back to `channel` alone. They come from one channel of its dead-letter topic,
 * if that has any, and from what that topic holds back. All other messages stay.
 */
export async function redrive(
  broker: Broker,
  topic: Topic,
  channel: Channel,
  { most, from, ids, deadLetterTopic = channel.deadLetterTopic, includesUnnoted }: RedriveOrder,
): Promise<RedriveResult> {
  const source = broker.topics.get(deadLetterTopic);
  if (!source) return { redriven: 0, remaining: 0 };
  if (redriving.has(source)) throw new RedriveError('REDRIVE_IN_PROGRESS');
  const holder = holderOf(source, from);
  const isShared = hasRival(broker, channel, deadLetterTopic);
  const origin = { topic: topic.name, channel: channel.name };
  const seen = { own: 0, others: 0, unnoted: 0 };
  const picks = ({ frames, note: stored }: Run): boolean => {
    const note = noteIn(stored);
    // Whoever names a message knows whose it is, if it does not say so itself.
    const isClaimed = !note && (ids !== undefined || includesUnnoted === true);
    const isOwn =
      isClaimed || (isDeadLetterOf(origin, source.name, note) && (note !== undefined || !isShared));
    seen[isOwn ? 'own' : note ? 'others' : 'unnoted']++;
    const id = (): string => frames.toString('latin1', MessageField.id, MessageField.body);
    return isOwn && (ids?.has(id()) ?? true);
  };
  const { clock } = broker.store.volume;
  let left = Math.min(most, ids?.size ?? Infinity);
  const sieve: Sieve = {
    // Neither of the channel's limits may drop what was so carefully kept.
    wanted: () => (channel.isGone ? 0 : Math.min(left, channel.limiter.room)),
    picks,
    take: (messages) => {
      left -= messages.length;
      const restamp = channel.limiter.inForce.max_age_ms === undefined ? undefined : clock.wall();
      const runs = messages.map(({ frames }) => asFirstAttempts(frames, restamp));
      const moved = runs.map((frames) => ({ frames, count: 1, dueAt: 0 }));
      return topic.adopt(moved, { channel, isExcused: true });
    },
  };
  let redriven = 0;
  redriving.add(source);
  try {
    // A paused topic holds back messages that its channels do not have yet.
    for (const queue of holder ? [holder, source] : [source]) redriven += await sift(queue, sieve);
  } finally {
    redriving.delete(source);
  }
  if (redriven === 0 && seen.unnoted > 0 && !ids)
    throw new RedriveError('SHARED_DEAD_LETTER_TOPIC');
  await source.progressSaved();
  const waiting = (holder ? holder.waiting + holder.mirrored : 0) + source.reportedDepth;
  return { redriven, remaining: Math.max(0, waiting - seen.others - seen.unnoted) };
}

/** Whether a dead letter without a note could be another channel's. */
function hasRival(broker: Broker, channel: Channel, deadLetterTopic: string): boolean {
  const isRival = (other: Channel): boolean =>
    other !== channel &&
    other.limiter.inForce.max_attempts !== undefined &&
    other.deadLetterTopic === deadLetterTopic;
  return broker.durableTopics.some((any) => any.durableChannels.some(isRival));
}

function holderOf(source: Topic, from: string | undefined): Channel | undefined {
  const channels = source.durableChannels;
  if (from === undefined) {
    if (channels.length > 1) throw new RedriveError('MISSING_ARG_FROM');
    return channels[0];
  }
  const named = channels.find(({ name }) => name === from);
  if (!named) throw new RedriveError('FROM_NOT_FOUND');
  return named;
}
