// How peek, redrive and discard choose their messages.
import { UsageError } from '../../runtime/flags/command-line.js';
import { flag, listFlag, splitAtCommas } from '../../runtime/flags/table.js';
import { boolean, type ValueType } from '../../runtime/flags/values.js';
import type { DeadLetterSource } from '../../daemons/nsqadmin/cluster/dead-letters.js';
import type { DeadLetterOrigin } from '../../protocol/dead-letters.js';
import { isIdList, MAX_CHOSEN_IDS } from '../../protocol/limits.js';
import type { Survey } from '../cluster/survey.js';
import { unsetFlag } from '../tools/flags.js';
import { strictName } from './admin-tool.js';

/** An empty one, as from an unset variable, must not stand for all messages. */
const messageIds: ValueType<string[]> = {
  placeholder: 'id,...',
  parse(value) {
    const ids = splitAtCommas(value.toLowerCase());
    if (ids.length > 0 && ids.every((id) => isIdList([id]))) return ids;
    throw new Error('expected message ids of 16 hex digits, as peek shows them');
  },
};

export const idFlag = listFlag(messageIds, 'Only the messages with these ids.');

export const deadFlags = {
  dead: flag(boolean, 'false', "The channel's dead letters, in place of its waiting messages."),
  from: unsetFlag(strictName('channel'), 'With --dead: a channel of the dead-letter topic.'),
};

export function idsIn({ id }: { id: string[][] }): string[] {
  const ids = [...new Set(id.flat())];
  if (ids.length > MAX_CHOSEN_IDS) throw new UsageError(`give at most ${MAX_CHOSEN_IDS} ids`);
  return ids;
}

export function checkDeadFlags(options: { dead: boolean; channel?: string; from?: string }): void {
  const { dead, channel, from } = options;
  if (dead && channel === undefined) throw new UsageError('--dead needs a channel');
  if (!dead && from !== undefined) throw new UsageError('--from needs --dead');
}

/** The channel that the options name, and where its dead letters are. */
export function deadLettersOf(
  survey: Survey,
  { topic = '', channel = '', from }: { topic?: string; channel?: string; from?: string },
): { origin: DeadLetterOrigin; source: DeadLetterSource } {
  const origin = { topic, channel };
  const topics = survey.indexDeadLetters().topicsOf(origin);
  const exists = (name: string, ofChannel?: string): boolean =>
    survey.partsOf({ topic: name, channel: ofChannel }).length > 0;
  const present = topics.filter((name) => exists(name));
  if (present.length > 0 && !present.some((name) => exists(name, from))) {
    throw new Error(`--from must name a channel of ${present.join(' or ')}`);
  }
  return { origin, source: { topics, from } };
}
