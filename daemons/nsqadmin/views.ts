/** What the UI reads under `/api/view/`. Rates are messages a second. */
import type { DrainStatus } from '../../protocol/drain.js';
import type { PeekedMessage, QueueLimits } from '../../protocol/limits.js';

/** From the worst to the best. */
export const CHANNEL_STATES = [
  'behind',
  'stalled',
  'unconsumed',
  'paused',
  'backlog',
  'catching-up',
  'flowing',
  'idle',
] as const;
export type ChannelState = (typeof CHANNEL_STATES)[number];

/** A topic, or one of its channels. */
export interface QueueName {
  topic: string;
  channel?: string;
}

export interface Flow {
  depth: number;
  rateIn: number;
  /** What left a channel for good: finished, dropped or moved. */
  rateOut: number;
}

export interface ChannelCounts extends Flow {
  inFlight: number;
  deferred: number;
  requeued: number;
  timedOut: number;
  messages: number;
  clients: number;
  paused: boolean;
}

export interface ChannelView extends ChannelCounts {
  topic: string;
  channel: string;
  state: ChannelState;
  limits?: QueueLimits;
  /** Only where it has an attempt limit, or still has dead letters from one. */
  deadLetters?: { topic: string; count: number };
}

/** `depth` and `rateOut` include the channels'. */
export interface TopicCounts extends Flow {
  /** What the topic itself holds, while it is paused or has no channel. */
  held: number;
  messages: number;
  paused: boolean;
}

export interface TopicView extends TopicCounts {
  topic: string;
  nodes: number;
  channels: ChannelView[];
  limits?: QueueLimits;
}

export interface NodeView extends Flow {
  name: string;
  hostname: string;
  version: string;
  tcpPort: number;
  /** Why it gives no figures. */
  down?: string;
  /** What it says of its own disk, unless that is `OK`. */
  unhealthy?: string;
  /** Unix milliseconds. */
  startedAt?: number;
  /** Whether it can show messages, which Go's nsqd cannot. */
  canPeek: boolean;
  topics: number;
  clients: number;
  lookupds: number;
  /** Absent while it serves. */
  drain?: DrainStatus;
}

export interface LookupdView {
  address: string;
  down?: string;
  nodes: number;
  topics: number;
}

export interface ClusterView extends Flow {
  /** Unix milliseconds, by the server's clock. */
  at: number;
  intervalMs: number;
  topics: TopicView[];
  nodes: NodeView[];
  lookupds: LookupdView[];
  /** Names that do not resolve, and the like. */
  warnings: string[];
}

export interface Rights {
  mayChange: boolean;
  mayPeek: boolean;
}

/** Oldest first. Null where there was no sample. */
export type Series = Record<keyof Flow, (number | null)[]> & { times: number[] };

/** One node's part of a topic or channel. */
export interface Share<Counts> {
  node: string;
  topic: string;
  channel?: string;
  tombstoned: boolean;
  counts: Counts;
  /** From publish to finish, where the node measures it. */
  latency: { quantile: number; ms: number }[];
}

export interface TopicDetail {
  shares: Share<TopicCounts>[];
  /** Its channels as the lookupds know them, whether or not a node has them yet. */
  declared: string[];
}

export interface ClientView {
  node: string;
  role: 'consumer' | 'producer';
  /** A consumer's one channel, or the topics of a producer. */
  queues: QueueName[];
  id: string;
  hostname: string;
  address: string;
  userAgent: string;
  /** Such as `TLS1.3` and `snappy`. */
  features: string[];
  connectedAt: number;
  ready: number;
  inFlight: number;
  messages: number;
  finished: number;
  requeued: number;
}

export interface ClientList {
  clients: ClientView[];
  /** More than `clients` has, if the list was cut. */
  total: number;
  message: string;
}

export interface MessageList {
  messages: (PeekedMessage & { node: string })[];
  message: string;
}
