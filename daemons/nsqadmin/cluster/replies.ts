/** What nsqadmin uses of the daemons' answers. One that does not fit counts as no answer. */
import { z } from 'zod';
import { isEphemeral } from '../../../protocol/names.js';
import { DEATH_REASONS } from '../../../protocol/dead-letters.js';
import { WHEN_FULL } from '../../../protocol/limits.js';
import type { Age } from '../views.js';

const count = z.number().default(0);
/** Absent from the answers of Go's nsqd and of some earlier releases. */
const countIfKnown = z.number().optional();
const words = z.string().default('');
const yesOrNo = z.boolean().default(false);

/** Go writes an empty list as null. */
function listOf<Item extends z.ZodType>(item: Item): z.ZodType<z.output<Item>[]> {
  return z
    .array(item)
    .nullish()
    .transform((items) => items ?? []);
}

const client = z.object({
  remote_address: words,
  version: words,
  client_id: words,
  hostname: words,
  user_agent: words,
  connect_ts: count,
  in_flight_count: count,
  ready_count: count,
  finish_count: count,
  requeue_count: count,
  message_count: count,
  timeout_count: countIfKnown,
  handling_ms: countIfKnown,
  sample_rate: count,
  deflate: yesOrNo,
  snappy: yesOrNo,
  authed: yesOrNo,
  auth_identity: words,
  auth_identity_url: words,
  tls: yesOrNo,
  tls_cipher_suite: words,
  tls_version: words,
  tls_negotiated_protocol: words,
  tls_negotiated_protocol_is_mutual: yesOrNo,
});

const limits = z.object({
  max_depth: z.number().optional(),
  when_full: z.enum(WHEN_FULL).optional(),
  max_age_ms: z.number().optional(),
  max_attempts: z.number().optional(),
  dead_letter_topic: z.string().optional(),
});

const queue = z.object({
  depth: count,
  backend_depth: count,
  message_count: count,
  paused: yesOrNo,
  limits: limits.optional(),
  dropped_count: countIfKnown,
  expired_count: countIfKnown,
  mirrored_count: countIfKnown,
  e2e_processing_latency: z
    .object({ count, percentiles: listOf(z.object({ quantile: count, value: count })) })
    .catch({ count: 0, percentiles: [] }),
});

const channel = queue.extend({
  channel_name: z.string(),
  in_flight_count: count,
  deferred_count: count,
  requeue_count: count,
  timeout_count: count,
  client_count: count,
  finish_count: countIfKnown,
  dead_letter_count: countIfKnown,
  oldest_message_age_ms: countIfKnown,
  /** Null if they were not asked for. */
  clients: z.array(client).nullish(),
});

const topic = queue.extend({
  topic_name: z.string(),
  channels: listOf(channel),
  refused_count: countIfKnown,
  node_refused_count: countIfKnown,
  dead_letter_origin: z.object({ topic: words, channel: words }).optional(),
});

const resources = z.object({
  disk_used_bytes: count,
  disk_free_bytes: countIfKnown,
  disk_size_bytes: countIfKnown,
  memory_used_bytes: count,
  memory_limit_bytes: count,
  budgets: z.record(z.string(), z.number()).catch({}),
});

const copies = z.object({
  volume: words,
  copies: count,
  min_copies: count,
  complete_copies: count,
  refusal: z.string().optional(),
  holders: listOf(
    z.object({
      address: words,
      volume: words,
      zone: words,
      machine: words,
      state: z.enum(['complete', 'catching-up', 'away']),
      missing_messages: count,
      lag_ms: count,
      reason: z.string().optional(),
    }),
  ),
  mirrors: listOf(
    z.object({
      origin: words,
      volume: words,
      state: z.enum(['following', 'silent', 'taking-over', 'taken-over']),
      messages: count,
      bytes: count,
      moved: count,
      taken_over_at: countIfKnown,
      blocked: z.string().optional(),
    }),
  ),
  passed_over: listOf(z.object({ address: words, reason: words })),
});

export const statsReply = z.object({
  version: z.string(),
  health: words,
  start_time: count,
  topics: listOf(topic),
  node_refused_count: countIfKnown,
  resources: resources.optional().catch(undefined),
  copies: copies.optional().catch(undefined),
  producers: listOf(client.extend({ pub_counts: listOf(z.object({ topic: words, count })) })),
});

export const identityReply = z.object({
  hostname: words,
  broadcast_address: words,
  tcp_port: count,
  http_port: count,
  version: z.string(),
});

export const nodesReply = listOf(
  identityReply.extend({
    remote_address: words,
    topics: listOf(z.string()),
    tombstones: listOf(z.boolean()),
  }),
);

export const namesReply = listOf(z.string());

export const messagesReply = listOf(
  z.object({
    id: words,
    timestamp: words,
    attempts: count,
    due_in_ms: count,
    size: count,
    body: z.base64(),
    dead_letter: z
      .object({
        topic: words,
        channel: words,
        attempts: count,
        reason: z.enum(DEATH_REASONS),
        detail: z.string().optional(),
        at: count,
      })
      .optional()
      .catch(undefined),
  }),
);

export type ClientReply = z.output<typeof client>;
export type QueueReply = z.output<typeof queue>;
export type ChannelReply = z.output<typeof channel>;
export type TopicReply = z.output<typeof topic>;
export type StatsReply = z.output<typeof statsReply>;
export type Registration = z.output<typeof nodesReply>[number];

export async function checked<T>(schema: z.ZodType<T>, reply: Promise<unknown>): Promise<T> {
  const result = schema.safeParse(await reply);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw new Error(
    `its answer is not NSQ's: ${issue?.path.join('.') ?? ''}: ${issue?.message ?? ''}`,
  );
}

/** An ephemeral channel only looks at a topic's backlog, which stays in the topic's own depth. */
export function channelsBesideBacklog({ depth, channels }: TopicReply): ChannelReply[] {
  return depth > 0 ? channels.filter(({ channel_name }) => !isEphemeral(channel_name)) : channels;
}

/** Whether these extended stats are from Go's nsqd, or from a release before 0.3.0. */
export function isOlder(stats: StatsReply): boolean {
  return stats.node_refused_count === undefined;
}

/** Of the oldest message that is due or in flight, given each node's part of a channel. */
export function oldestAgeOf(parts: ChannelReply[]): Age {
  const ages = parts.map(
    (one) => one.oldest_message_age_ms ?? (one.depth + one.in_flight_count > 0 ? undefined : 0),
  );
  const ms = Math.max(0, ...ages.map((age) => age ?? 0));
  const isLowerBound = ages.includes(undefined);
  return { ms: isLowerBound && ms === 0 ? undefined : ms, isLowerBound };
}
