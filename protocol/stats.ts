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
}

export interface LatencyStats {
  count: number;
  percentiles: { quantile: number; value: number }[] | null;
}

export interface TopicStats {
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

export interface ChannelStats {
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

export interface ClientStats {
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
