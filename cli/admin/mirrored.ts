// A take-over leaves most of a large backlog in its mirror. Those messages count in the depths, but
// only consumers can get them, so a command that reads a queue must say that it has not seen them.
import { describe, total, type QueueName, type SurveyedNode } from '../cluster/survey.js';
import { counted } from '../terminal/text.js';

const ADVICE = 'try again when that node is back, or after --rebuild-after';

/** Warns of the mirrored messages in these queues of one node, and gives how many they are. */
export function warnOfMirrored(
  { name, topics }: SurveyedNode,
  queues: readonly QueueName[],
  warn: (text: string) => void,
): number {
  return total(queues, (queue) => {
    const topic = topics.get(queue.topic);
    const channel = topic?.channels.find(({ channel_name }) => channel_name === queue.channel);
    const count = (queue.channel === undefined ? topic : channel)?.mirrored_count ?? 0;
    if (count > 0) {
      const what = `cannot read ${counted(count, 'message')} in the mirror of an absent node`;
      warn(`${name}, ${describe(queue)}: ${what}; ${ADVICE}`);
    }
    return count;
  });
}
