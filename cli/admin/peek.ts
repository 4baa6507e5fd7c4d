import { isUtf8 } from 'node:buffer';
import { flag } from '../../runtime/flags/table.js';
import { integer } from '../../runtime/flags/values.js';
import { deadLetterQueues, peekDeadLetters } from '../../daemons/nsqadmin/cluster/dead-letters.js';
import { checked, messagesReply } from '../../daemons/nsqadmin/cluster/replies.js';
import type { PeekedMessage } from '../../protocol/limits.js';
import { describe } from '../cluster/survey.js';
import { table, type Cell } from '../terminal/table.js';
import { roughDuration } from '../terminal/text.js';
import { adminTool, queueFlags, queueIn } from './admin-tool.js';
import { checkDeadFlags, deadFlags, deadLettersOf } from './chosen.js';
import { warnOfMirrored } from './mirrored.js';

const HEADER = ['NODE', 'ID', 'AGE', 'ATTEMPTS', 'DUE-IN', 'SIZE', 'BODY'];
const MAX_PEEKED = 100;
const SHOWN_CHARACTERS = 100;

interface Peeked extends PeekedMessage {
  node: string;
  /** The body, if it is UTF-8. */
  text?: string;
}

export const tool = adminTool({
  flags: {
    ...queueFlags,
    count: flag(integer(1, MAX_PEEKED), '10', 'How many to show, from all nodes together.'),
    ...deadFlags,
  },
  needs: ['topic'],
  examples: ['nsqube peek orders billing', 'nsqube peek orders billing --dead --json'],
  check: checkDeadFlags,
  async run(options, { cluster, survey, warn }) {
    const queue = queueIn(options);
    const parts = await survey.require(queue);
    const dead = options.dead ? deadLettersOf(survey, options) : undefined;
    let mirrored = 0;
    const lists = await cluster.ask(parts, async (part): Promise<Peeked[]> => {
      mirrored += warnOfMirrored(part, dead ? deadLetterQueues(part, dead.source) : [queue], warn);
      const peeked: PeekedMessage[] = dead
        ? await peekDeadLetters(part, dead.source, dead.origin, options.count)
        : await checked(messagesReply, part.api.peek(queue.topic, queue.channel, options.count));
      return peeked.map((message) => {
        const body = Buffer.from(message.body, 'base64');
        return { node: part.name, ...message, text: isUtf8(body) ? body.toString() : undefined };
      });
    });
    const messages = lists
      .flat()
      .sort((a, b) => a.due_in_ms - b.due_in_ms || Number(a.timestamp) - Number(b.timestamp))
      .slice(0, options.count);
    const json = { ...queue, messages };
    if (messages.length > 0) return { json, text: tableOf(messages) };
    if (cluster.failures.length > 0 || mirrored > 0) return { json, text: '', fellShort: true };
    if (dead && survey.indexDeadLetters().countOf(dead.origin).count > 0) {
      const topics = dead.source.topics.join(' or ');
      return { json, text: `None of the first messages in ${topics} is of ${describe(queue)}.` };
    }
    if (options.dead) return { json, text: `There are no dead letters of ${describe(queue)}.` };
    const channels = queue.channel === undefined ? await survey.channelsOf(queue.topic) : [];
    const hint = channels.length > 0 ? ` Name one of its channels: ${channels.join(', ')}.` : '';
    return { json, text: `No message waits in ${describe(queue)}.${hint}` };
  },
});

/** A dead letter's own attempts start again at 1, so those of its note say more. */
function tableOf(messages: Peeked[]): string {
  if (!messages.some(({ dead_letter }) => dead_letter)) return table(HEADER, messages.map(row));
  const rows = messages.map((message) => {
    const { attempts = message.attempts, reason = '', detail } = message.dead_letter ?? {};
    return [...row({ ...message, attempts }), detail ? `${reason}: ${detail}` : reason];
  });
  return table([...HEADER, 'REASON'], rows);
}

function row({ node, id, timestamp, attempts, due_in_ms, size, body, text }: Peeked): Cell[] {
  const whole = text ?? `base64:${body}`;
  const shown = whole.length > SHOWN_CHARACTERS ? `${whole.slice(0, SHOWN_CHARACTERS)}…` : whole;
  const age = roughDuration(Date.now() - Number(timestamp) / 1e6);
  return [node, id, age, attempts, due_in_ms > 0 ? roughDuration(due_in_ms) : '', size, shown];
}
