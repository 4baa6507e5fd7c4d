import { asFirstAttempts } from '../../../protocol/frames.js';
import type { RedriveResult } from '../../../protocol/limits.js';
import { adopt } from './adoption.js';
import type { Broker } from './broker.js';
import type { Channel } from './channel.js';
import { lendChannel, lendTopic, type LentRun } from './loans.js';
import type { Topic } from './topic.js';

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

const redriving = new WeakSet<Topic>();

/** Publishes message frames to a dead-letter topic, with their ids and timestamps, durably. */
export async function storeDeadLetters(topic: Topic, frames: readonly Buffer[]): Promise<void> {
  const run = { frames: Buffer.concat(frames), count: frames.length, dueAt: 0 };
  await adopt(topic, undefined, [asNew(run)], 0);
}

/**
 * Sends up to `most` dead letters back to `channel` alone. They come from the backlog of its
 * dead-letter topic or, if that has channels, from the channel named `from`.
 */
export async function redrive(
  broker: Broker,
  topic: Topic,
  channel: Channel,
  { most, from }: { most: number; from: string | undefined },
): Promise<RedriveResult> {
  const source = broker.topics.get(channel.deadLetterTopic);
  if (!source) return { redriven: 0, remaining: 0 };
  // A dead letter does not say where it came from.
  const isRival = (other: Channel): boolean =>
    other !== channel &&
    other.limiter.inForce.max_attempts !== undefined &&
    other.deadLetterTopic === source.name;
  if (broker.durableTopics.some((any) => any.durableChannels.some(isRival))) {
    throw new RedriveError('SHARED_DEAD_LETTER_TOPIC');
  }
  if (redriving.has(source)) throw new RedriveError('REDRIVE_IN_PROGRESS');
  const holder = holderOf(source, from);
  const waiting = (): number => (holder ?? source).limiter.waiting;

  // Fixed now, so that a message that dies again is not sent round for ever.
  const wanted = Math.min(most, waiting());
  const { clock } = topic.store.folder.volume;
  let redriven = 0;
  redriving.add(source);
  try {
    while (!channel.store.folder.gone && !(holder ?? source).store.folder.gone) {
      // Neither of the channel's limits may drop what was so carefully kept.
      const left = Math.min(wanted - redriven, channel.limiter.room);
      const restamp = channel.limiter.inForce.max_age_ms === undefined ? undefined : clock.wall();
      const loan = holder ? lendChannel(holder, { most: left }) : lendTopic(source, left);
      await loan.settleBy(() =>
        adopt(
          topic,
          channel,
          loan.runs.map((run) => asNew(run, restamp)),
          0,
        ),
      );
      if (loan.count === 0) break;
      redriven += loan.count;
    }
  } finally {
    redriving.delete(source);
  }
  await source.checkpoint();
  return { redriven, remaining: waiting() };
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

function asNew({ frames, count }: LentRun, publishedAt?: number): LentRun {
  return { frames: asFirstAttempts(frames, publishedAt), count, dueAt: 0 };
}
