import { UsageError } from '../../runtime/flags/command-line.js';
import { flag, flagName, type OptionsOf } from '../../runtime/flags/table.js';
import {
  boolean,
  duration,
  formatDuration,
  integer,
  oneOf,
  type ValueType,
} from '../../runtime/flags/values.js';
import { groupBy } from '../../daemons/nsqadmin/cluster/sums.js';
import {
  invalidLimit,
  LIMIT_KEYS,
  MAX_ATTEMPTS_LIMIT,
  WHEN_FULL,
  type QueueLimits,
} from '../../protocol/limits.js';
import { describe, queueOf, Survey, type Part, type QueueName } from '../cluster/survey.js';
import { table, type Cell } from '../terminal/table.js';
import { unsetFlag } from '../tools/flags.js';
import {
  adminTool,
  queueFlags,
  queueIn,
  strictName,
  type Report,
  type Session,
} from './admin-tool.js';
import { warnOfGivingUp } from './giving-up.js';
import { changeQueue, withQueue } from './changes.js';

const DAY_MS = 86_400_000;

/** Go's durations, and days as in an NsqTopic. */
const age: ValueType<number> = {
  placeholder: 'duration',
  parse: (value) =>
    Math.round(
      duration(1, 36_500 * DAY_MS).parse(
        value.replace(/^(\d+)d/, (_, days) => `${24 * Number(days)}h`),
      ),
    ),
};

const formatAge = (ms: number): string =>
  ms % DAY_MS === 0 ? `${ms / DAY_MS}d` : formatDuration(ms);

/** Null lifts the limit. */
const orNone = <T>(type: ValueType<T>): ValueType<T | null> => ({
  placeholder: `${type.placeholder}|none`,
  parse: (value) => (value === 'none' ? null : type.parse(value)),
});

const flags = {
  ...queueFlags,
  maxDepth: unsetFlag(orNone(integer(1, 1e15)), 'Limit on waiting messages, on each node.'),
  whenFull: unsetFlag(orNone(oneOf(WHEN_FULL)), 'What a publish beyond --max-depth does.'),
  maxAge: unsetFlag(orNone(age), 'Older messages are dropped. Such as 90s, 1h30m or 7d.'),
  maxAttempts: unsetFlag(
    orNone(integer(1, MAX_ATTEMPTS_LIMIT)),
    'A message that fails this often becomes a dead letter.',
  ),
  deadLetterTopic: unsetFlag(orNone(strictName('topic')), 'Where dead letters go.'),
  clear: flag(boolean, 'false', 'Lift every limit that is not given. Otherwise those stay.'),
};
type Options = OptionsOf<typeof flags>;

const FLAG_OF = {
  max_depth: 'maxDepth',
  when_full: 'whenFull',
  max_age_ms: 'maxAge',
  max_attempts: 'maxAttempts',
  dead_letter_topic: 'deadLetterTopic',
} as const satisfies Record<keyof QueueLimits, keyof Options>;

export const tool = adminTool({
  flags,
  needs: ['topic'],
  examples: [
    'nsqube limits orders billing',
    'nsqube limits orders billing --max-attempts=5 --max-depth=none',
  ],
  check(options) {
    if (invalidLimit(changed({}, options), queueIn(options).topic) === undefined) return;
    throw new UsageError('--dead-letter-topic must be another topic, and not an ephemeral one');
  },
  async run(options, session) {
    const queue = queueIn(options);
    const parts = await session.survey.require(queue);
    const changes = options.clear || LIMIT_KEYS.some((key) => options[FLAG_OF[key]] !== undefined);
    if (!changes) return report(queue, parts);
    await change(options, parts, session);
    const after = await Survey.of(session.cluster);
    await warnOfGivingUp(session, after, queue.topic);
    return report(queue, after.partsOf(queue));
  },
});

async function change(options: Options, parts: Part[], session: Session): Promise<void> {
  const queue = queueIn(options);
  const isGiven = (key: keyof QueueLimits): boolean =>
    options.clear || options[FLAG_OF[key]] !== undefined;
  const before = parts.map((part) => queueOf(part).limits ?? {});
  const after = before.map((limits) => changed(limits, options));
  // A node that lacks the queue is also to get the limits that all others have.
  const isLacking = parts.length < session.survey.nodes.length;
  const [first = changed({}, options)] = after;
  const isCommon = (key: keyof QueueLimits): boolean =>
    isLacking && key in first && after.every((limits) => limits[key] === first[key]);
  const keys = LIMIT_KEYS.filter((key) => isGiven(key) || isCommon(key));
  const settings = Object.fromEntries(keys.map((key) => [key, first[key]]));
  const deed = parts.some((part, index) => startsDropping(part, after[index] ?? {}))
    ? `drop the messages of ${describe(queue)} that are beyond the new limits`
    : undefined;
  await changeQueue(session, queue, await withQueue(session, queue, settings), deed);
}

function changed(before: QueueLimits, options: Options): QueueLimits {
  const entries = LIMIT_KEYS.map((key) => {
    const given = options[FLAG_OF[key]];
    return [key, given === undefined && !options.clear ? before[key] : (given ?? undefined)];
  });
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as QueueLimits;
}

/** Whether a limit that drops messages gets tighter, here or in a channel that inherits it. */
function startsDropping({ topic, channel }: Part, next: QueueLimits): boolean {
  const depthKept = ({ when_full, max_depth = Infinity }: QueueLimits): number =>
    when_full === 'drop-oldest' ? max_depth : Infinity;
  return (channel ? [channel.limits] : [{}, ...topic.channels.map(({ limits }) => limits)]).some(
    (own) => {
      const before = { ...topic.limits, ...own };
      const after = channel ? { ...topic.limits, ...next } : { ...next, ...own };
      return (
        (after.max_age_ms ?? Infinity) < (before.max_age_ms ?? Infinity) ||
        depthKept(after) < depthKept(before)
      );
    },
  );
}

function report(queue: QueueName, parts: Part[]): Report {
  const nodes = parts.map((part) => ({
    node: part.name,
    limits: queueOf(part).limits ?? {},
    in_force: { ...part.topic.limits, ...part.channel?.limits },
  }));
  const alike = groupBy(nodes, ({ limits, in_force }) => JSON.stringify([limits, in_force]));
  const rows = alike.flatMap(([, group]): Cell[][] => {
    const [{ limits, in_force }] = group;
    const where = alike.length === 1 ? 'all' : group.map(({ node }) => node).join(',');
    const own = queue.channel === undefined ? 'topic' : 'channel';
    const set = LIMIT_KEYS.flatMap((key) => {
      const value = in_force[key];
      if (value === undefined) return [];
      const shown = key === 'max_age_ms' ? formatAge(Number(value)) : String(value);
      return [[flagName(FLAG_OF[key]), shown, key in limits ? own : 'topic', where]];
    });
    return set.length === 0 && alike.length > 1 ? [['none', '', '', where]] : set;
  });
  const none = parts.length > 0 ? `There are no limits on ${describe(queue)}.` : '';
  const text = rows.length > 0 ? table(['LIMIT', 'VALUE', 'SET-ON', 'NODES'], rows) : none;
  return { json: { ...queue, nodes }, text };
}
