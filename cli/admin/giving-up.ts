import { givingUpWarnings, outlastsClients } from '../../daemons/nsqadmin/cluster/giving-up.js';
import { checked, statsReply } from '../../daemons/nsqadmin/cluster/replies.js';
import { limitsInForce } from '../../daemons/nsqadmin/live/outcomes.js';
import { describe, type Survey } from '../cluster/survey.js';
import type { Session } from './admin-tool.js';

/** Warns of consumers that give up before their channel does, in one topic or in all. */
export async function warnOfGivingUp(
  { cluster, warn }: Session,
  survey: Survey,
  only: string | undefined,
): Promise<void> {
  // A survey has no clients, as they can be many.
  const concerned = survey.nodes.filter(({ stats }) =>
    stats.topics.some((topic) =>
      topic.channels.some(
        (one) => one.client_count > 0 && outlastsClients(limitsInForce(topic, one).max_attempts),
      ),
    ),
  );
  const replies = await cluster.ask(concerned, ({ api }) =>
    checked(statsReply, api.stats({ topic: only, includeMemory: false })),
  );
  const warnings = replies
    .flatMap(({ topics }) => topics)
    .flatMap((topic) =>
      topic.channels.flatMap((one) => {
        const name = describe({ topic: topic.topic_name, channel: one.channel_name });
        const { max_attempts: attempts } = limitsInForce(topic, one);
        return givingUpWarnings(one.clients ?? [], attempts).map((text) => `${name}: ${text}`);
      }),
    );
  for (const text of new Set(warnings)) warn(text);
}
