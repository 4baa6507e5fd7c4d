import { isSameOrigin, noteIn, type DeadLetterOrigin } from '../../../../protocol/dead-letters.js';
import { MessageField } from '../../../../protocol/frames.js';
import type { DiscardResult } from '../../../../protocol/limits.js';
import type { Channel } from '../deliver/channel.js';
import type { Topic } from '../topic.js';
import { sift } from './sift.js';

export interface DiscardOrder {
  ids: ReadonlySet<string>;
  /** A message that failed in two channels is two dead letters with one id. */
  origin: DeadLetterOrigin | undefined;
}

/** Drops one waiting message for each id, from `channel` or from what the topic holds back. */
export async function discard(
  topic: Topic,
  channel: Channel | undefined,
  { ids, origin }: DiscardOrder,
): Promise<DiscardResult> {
  const sought = new Set(ids);
  const discarded = await sift(channel ?? topic, {
    wanted: () => sought.size,
    picks({ frames, note }) {
      const id = frames.toString('latin1', MessageField.id, MessageField.body);
      if (!sought.has(id)) return false;
      const failedIn = noteIn(note);
      const isOthers = origin && failedIn && !isSameOrigin(failedIn, origin);
      return !isOthers && sought.delete(id);
    },
    take: () => Promise.resolve(),
  });
  await topic.progressSaved();
  return { discarded };
}
