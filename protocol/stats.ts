import type { CopiesStatus } from './copies.js';
import type { DeadLetterOrigin } from './dead-letters.js';
import type { QueueLimits } from './limits.js';

/** The shapes of nsqd's `/stats?format=json`. */
export interface Stats {
  version: string;
  health: string;
  start_time: number;
  /** Null when a `topic` filter names an unknown topic. */
  topics: TopicStats[] | null;
  memory?: Record<string, number>;
  producers: ClientStats[] | null;
  /** Only with `extended=true`. */
  resources?: Resources;
  /** The same. Messages refused for the node's own sake: its disk, memory or holders, or a drain. */
  node_refused_count?: number;
  /** The same, and only from a node that wants copies or holds some. */
  copies?: CopiesStatus;
}

/** A node's disk and memory. */
export interface Resources {
  /** The size of its own files. */
  disk_used_bytes: number;
  /** These two are absent if the file system does not say how large it is. */
  disk_free_bytes?: number;
  disk_size_bytes?: number;
  memory_used_bytes: number;
  memory_limit_bytes: number;
  /** How much of each memory budget is in use, 1 when it is full. */
  budgets: Record<string, number>;
}

/** What `extended=true` adds to a topic. The counts start with the process. */
export interface TopicOutcomes {
  /** Refused by a `max_depth`, its own or a channel's. */
  refused_count: number;
  /** Its part of the node's `node_refused_count`. */
  node_refused_count: number;
  /** Of what it held back: dropped by `max_depth`, and by `max_age_ms`. */
  dropped_count: number;
  expired_count: number;
  /** Only if there are any: those of its depth that a take-over has yet to move from the mirror. */
  mirrored_count?: number;
  /** Only if its next message, or that of one of its channels, is a dead letter. */
  dead_letter_origin?: DeadLetterOrigin;
}

/** What `extended=true` adds to a channel. The counts start with the process. */
export interface ChannelOutcomes {
  finish_count: number;
  dead_letter_count: number;
  /** By `max_depth`. Of an ephemeral channel, all that left it unfinished. */
  dropped_count: number;
  expired_count: number;
  /** As for a topic, and with the deferred ones. */
  mirrored_count?: number;
  /** Absent for an ephemeral channel, which keeps no dead letters. */
  dead_letter_topic?: string;
  /** Of the messages that are due or in flight: 0 if there is none, and absent if it is unknown. */
  oldest_message_age_ms?: number;
}

/** What `extended=true` adds to a consumer. The counts start with its connection. */
export interface ConsumerOutcomes {
  timeout_count: number;
  /** From sending to FIN, summed over the messages that it has finished. */
  handling_ms: number;
}

export interface LatencyStats {
  count: number;
  percentiles: { quantile: number; value: number }[] | null;
}

export interface TopicStats extends Partial<TopicOutcomes> {
  topic_name: string;
  channels: ChannelStats[];
  depth: number;
  backend_depth: number;
  message_count: number;
  message_bytes: number;
  /** Only if it has any. */
  limits?: QueueLimits;
  paused: boolean;
  e2e_processing_latency: LatencyStats;
}

export interface ChannelStats extends Partial<ChannelOutcomes> {
  channel_name: string;
  depth: number;
  backend_depth: number;
  in_flight_count: number;
  deferred_count: number;
  message_count: number;
  requeue_count: number;
  timeout_count: number;
  /** Only if it has any of its own. */
  limits?: QueueLimits;
  client_count: number;
  clients: ClientStats[] | null;
  paused: boolean;
  e2e_processing_latency: LatencyStats;
}

export interface ClientStats extends Partial<ConsumerOutcomes> {
  client_id: string;
  hostname: string;
  version: 'V2';
  remote_address: string;
  state: number;
  ready_count: number;
  in_flight_count: number;
  message_count: number;
  finish_count: number;
  requeue_count: number;
  connect_ts: number;
  sample_rate: number;
  deflate: boolean;
  snappy: boolean;
  user_agent: string;
  tls: boolean;
  tls_cipher_suite: string;
  tls_version: string;
  tls_negotiated_protocol: string;
  tls_negotiated_protocol_is_mutual: boolean;
  authed?: true;
  auth_identity?: string;
  auth_identity_url?: string;
  pub_counts?: { topic: string; count: number }[];
}
