import { MessageField } from '../../../protocol/frames.js';
import { allDone } from '../../common/concurrency.js';
import { draftOf } from '../storage/batch.js';
import type { Channel } from './channel.js';
import type { LentRun } from './loans.js';
import type { Topic } from './topic.js';

/**
 * Stores another node's messages with their ids, timestamps, attempts and due times, for one
 * channel or, without one, for the topic. It writes at once, and resolves when they are durable.
 * A run that is not due by `now` holds a single message.
 */
export async function adopt(
  topic: Topic,
  channel: Channel | undefined,
  runs: readonly LentRun[],
  now: number,
): Promise<void> {
  const drafts = runs
    .filter((run) => run.dueAt <= now)
    .map((run) => draftOf(run.frames, run.count));
  const deferrals = runs
    .filter((run) => run.dueAt > now)
    .map(({ frames, dueAt }) => ({ frame: frames, dueAt }));
  if (!channel) {
    const syncs = [topic.fanOut.append(drafts), topic.fanOut.defer(deferrals)];
    for (const { frames, count } of runs) {
      topic.messageCount += count;
      topic.messageBytes += frames.length - count * MessageField.body;
    }
    await allDone(syncs.map((sync) => sync()));
    return;
  }
  channel.store.adopt(drafts);
  channel.dispatchSoon();
  channel.store.deferred.add(deferrals);
  channel.messageCount += runs.reduce((sum, run) => sum + run.count, 0);
  await channel.store.sync();
}
