import {
  deadLetterQueues,
  redriveDeadLetters,
} from '../../daemons/nsqadmin/cluster/dead-letters.js';
import { isOlder } from '../../daemons/nsqadmin/cluster/replies.js';
import { UsageError } from '../../runtime/flags/command-line.js';
import { flag } from '../../runtime/flags/table.js';
import { boolean, integer } from '../../runtime/flags/values.js';
import { describe, total, type Part } from '../cluster/survey.js';
import { showProgress } from '../terminal/progress.js';
import { counted } from '../terminal/text.js';
import { MAX_COUNT, unsetFlag } from '../tools/flags.js';
import { adminTool, queueFlags, queueIn, strictName } from './admin-tool.js';
import { deadLettersOf, idFlag, idsIn } from './chosen.js';
import { warnOfMirrored } from './mirrored.js';

/** Small enough for one call to end well within its time limit. */
const MESSAGES_PER_CALL = 1000;

interface Outcome {
  node: string;
  redriven: number;
  remaining: number;
  /** The channel had no room for all that were asked for. */
  full: boolean;
}

export const tool = adminTool({
  flags: {
    ...queueFlags,
    count: flag(
      integer(0, MAX_COUNT),
      '0',
      'Limit on messages, from all nodes together; 0 is all.',
    ),
    id: idFlag,
    from: unsetFlag(
      strictName('channel'),
      'A channel of the dead-letter topic, if it has several.',
    ),
    withoutNote: flag(boolean, 'false', 'Also messages that do not say where they came from.'),
  },
  needs: ['topic', 'channel'],
  examples: [
    'nsqube redrive orders billing',
    'nsqube redrive orders billing --count=10',
    'nsqube redrive orders billing --id=00001bc2d733af30',
  ],
  check(options) {
    if (idsIn(options).length > 0 && options.count > 0) {
      throw new UsageError('give either --id or --count');
    }
  },
  async run(options, { cluster, survey, warn }) {
    const queue = queueIn(options);
    const ids = idsIn(options);
    const parts = await survey.require(queue);
    const { origin, source } = deadLettersOf(survey, options);
    const withoutNote = options.withoutNote || undefined;
    const nodes: Outcome[] = [];
    const withUnnoted: string[] = [];
    const moved = (): number => total(nodes, ({ redriven }) => redriven);
    const allowed = (): number => (ids.length || options.count || Infinity) - moved();

    let mirrored = 0;
    const redriveOn = async (part: Part): Promise<void> => {
      const unread = warnOfMirrored(part, deadLetterQueues(part, source), warn);
      mirrored += unread;
      const outcome = { node: part.name, redriven: 0, remaining: 0, full: false };
      nodes.push(outcome);
      if (ids.length > 0) {
        const { redriven, remaining } = await redriveDeadLetters(part, source, origin, { ids });
        Object.assign(outcome, { redriven, remaining });
        return;
      }
      // Only those that were there at first, or one that dies again would go round for ever.
      for (let left = Infinity; left > 0 && allowed() > 0;) {
        const count = Math.min(left, allowed(), MESSAGES_PER_CALL);
        const { redriven, remaining, hasUnnoted } = await redriveDeadLetters(part, source, origin, {
          count,
          withoutNote,
        });
        if (hasUnnoted) withUnnoted.push(part.name);
        outcome.redriven += redriven;
        outcome.remaining = remaining;
        outcome.full = redriven === 0 && remaining > unread;
        left = redriven === 0 ? 0 : Math.min(left - redriven, remaining);
      }
    };
    const endProgress = showProgress(() => `redrove ${counted(moved(), 'dead letter')}`);
    try {
      for (const part of parts) if (allowed() > 0) await cluster.ask([part], redriveOn);
    } finally {
      endProgress();
    }

    const full = nodes.filter((outcome) => outcome.full);
    for (const { node, remaining } of full) {
      const isOld = parts.some(({ name, stats }) => name === node && isOlder(stats));
      const cause = isOld
        ? 'the channel is at its max-depth, or this release cannot reach a paused or former dead-letter topic'
        : 'the channel is at its max-depth';
      warn(`${node}: ${cause}, so ${counted(remaining, 'dead letter')} stayed`);
    }
    for (const node of new Set(withUnnoted)) {
      warn(
        `${node}: messages that do not say where they came from stayed; --without-note takes them`,
      );
    }
    const missed = Math.max(0, ids.length - moved());
    if (missed > 0) {
      warn(
        `${missed} of ${counted(ids.length, 'id')} stayed behind: ` +
          'no such dead letter waits, or the channel is at its max-depth',
      );
    }
    const hasLeftSome =
      (mirrored > 0 && allowed() > 0) || (withUnnoted.length > 0 && moved() === 0);
    return {
      json: { ...queue, redriven: moved(), nodes },
      text: `Sent ${counted(moved(), 'dead letter')} back to ${describe(queue)}.`,
      fellShort: full.length > 0 || missed > 0 || hasLeftSome,
    };
  },
});
