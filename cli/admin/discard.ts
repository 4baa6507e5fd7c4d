import { deadLetterQueues } from '../../daemons/nsqadmin/cluster/dead-letters.js';
import { UsageError } from '../../runtime/flags/command-line.js';
import { describe, total } from '../cluster/survey.js';
import { counted } from '../terminal/text.js';
import { adminTool, queueFlags, queueIn } from './admin-tool.js';
import { checkDeadFlags, deadFlags, deadLettersOf, idFlag, idsIn } from './chosen.js';
import { warnOfMirrored } from './mirrored.js';

export const tool = adminTool({
  flags: { ...queueFlags, id: idFlag, ...deadFlags },
  needs: ['topic'],
  examples: [
    'nsqube discard orders billing --id=00001bc2d733af30',
    'nsqube discard orders billing --dead --id=00001bc2d733af30,00001bc2d733af31',
  ],
  check(options) {
    checkDeadFlags(options);
    if (idsIn(options).length > 0) return;
    throw new UsageError('name the messages with --id, as peek shows them; empty drops them all');
  },
  async run(options, { cluster, survey, confirm, warn }) {
    const [queue, ids] = [queueIn(options), idsIn(options)];
    const parts = await survey.require(queue);
    const noun = options.dead ? 'dead letter' : 'message';
    const dead = options.dead ? deadLettersOf(survey, options) : undefined;
    const origin = dead && `${dead.origin.topic}/${dead.origin.channel}`;
    await confirm(`drop ${counted(ids.length, noun)} of ${describe(queue)}`);
    let mirrored = 0;
    const nodes = await cluster.ask(parts, async (part) => {
      const outcome = { node: part.name, discarded: 0 };
      const queues = dead ? deadLetterQueues(part, dead.source) : [queue];
      mirrored += warnOfMirrored(part, queues, warn);
      for (const { topic, channel } of queues) {
        outcome.discarded += (await part.api.discard(topic, channel, { ids, origin })).discarded;
      }
      return outcome;
    });
    const discarded = total(nodes, (node) => node.discarded);
    const missed = Math.max(0, ids.length - discarded);
    if (missed > 0 && mirrored > 0) {
      warn(`${missed} of ${counted(ids.length, 'id')} may be in a mirror, and stayed`);
    } else if (missed > 0) {
      const hint = options.dead ? '' : '; for a dead letter, name its channel and add --dead';
      warn(`no ${noun} waits there for ${missed} of ${counted(ids.length, 'id')}${hint}`);
    }
    return {
      json: { ...queue, discarded, nodes },
      text: `Dropped ${counted(discarded, noun)} of ${describe(queue)}.`,
      fellShort: missed > 0,
    };
  },
});
