import { ApiError } from '../../client/index.js';
import { whyFailed } from '../../daemons/nsqadmin/cluster/probe.js';

const MEANINGS = new Map(
  Object.entries({
    ADMIN_TOKEN_NOT_CONFIGURED: 'this needs an admin token, and the daemon was started without one',
    DISK_ERROR: 'its disk fails; its log has the cause',
    DISK_FULL: 'its disk is full',
    DRAINING: 'the node is leaving the cluster',
    EPHEMERAL_QUEUE: 'an ephemeral queue has no limits or dead letters',
    FROM_NOT_FOUND: 'the dead-letter topic has no channel of the name given with --from',
    INVALID_ARG_COUNT: 'its release is too old to choose messages by id',
    MEMORY_FULL: 'it has as many messages as its memory allows',
    MISSING_ARG_FROM: 'the dead-letter topic has several channels: choose one with --from',
    QUEUE_REPLACED: 'the queue was deleted and created again meanwhile',
    REDRIVE_IN_PROGRESS: 'another redrive is running',
    RESTARTED: 'it restarted during the change',
    TOO_MANY_QUEUES: 'the node is at its --max-queues',
  }),
);

/** By the route that a daemon lacks. */
function missingRoute(call: string): string {
  if (call.includes('/stats ')) return "it is no nsqd: nsqd's HTTP port is usually 4151";
  if (call.includes('/nodes ')) return "it is no nsqlookupd: lookupd's HTTP port is usually 4161";
  return "it lacks this feature, as Go's nsqd and older releases do";
}

/** Why a call to a daemon failed, in words that say what to do. */
export function explain(error: unknown, tokenHint: string): string {
  if (!(error instanceof ApiError)) return whyFailed(error);
  if (error.code === 'NOT_FOUND') return missingRoute(error.message);
  const meaning =
    error.code === 'INVALID_ADMIN_TOKEN'
      ? `this needs the admin token; ${tokenHint}`
      : MEANINGS.get(error.code);
  return `${meaning ?? 'it refused'} (${error.status} ${error.code})`;
}
