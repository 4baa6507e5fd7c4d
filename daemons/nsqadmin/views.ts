/** What the UI reads under `/api/view/`. Rates are messages a second. */
import type { CopiesStatus } from '../../protocol/copies.js';
import type { DrainStatus } from '../../protocol/drain.js';
import type { PeekedMessage, QueueLimits } from '../../protocol/limits.js';
import type { Resources } from '../../protocol/stats.js';

/** From the worst to the best. */
export const CHANNEL_STATES = [
  'failing',
  'refusing',
  'dropping',
  'behind',
  'stalled',
  'unconsumed',
  'partly-unconsumed',
  'paused',
  'late',
  'backlog',
  'catching-up',
  'pending',
  'flowing',
  'idle',
] as const;
export type ChannelState = (typeof CHANNEL_STATES)[number];

/** A topic, or one of its channels. */
export interface QueueName {
  topic: string;
  channel?: string;
}

export const RATES = [
  'rateIn',
  // Finished by a consumer.
  'rateOut',
  // Deliveries that were requeued, timed out or were rejected.
  'rateFailed',
  // Those of them that made a dead letter.
  'rateDead',
  // By `max_depth` or `max_age_ms`, or for lack of room in an ephemeral channel.
  'rateDropped',
  'rateRefused',
] as const;
export const FLOW_FIELDS = ['depth', ...RATES] as const;

export type Rates = Record<(typeof RATES)[number], number>;
export type Flow = Record<(typeof FLOW_FIELDS)[number], number>;

interface QueueCounts extends Flow {
  /** On some node it is at a `max_depth` that refuses. */
  isFull: boolean;
  /** Some node counts no outcomes. Their totals then lack its part, and their rates are estimates. */
  isEstimated: boolean;
  dropped: number;
}

export interface Age {
  /** Undefined if no node knows. */
  ms: number | undefined;
  /** Some node does not know the age of its messages, which may be older. */
  isLowerBound: boolean;
}

/** On how many of the nodes that answer each of these holds. */
export interface Spread {
  nodes: number;
  pausedOn: number;
  /** Those that have the limits that are shown. */
  limitedOn: number;
}

/** Means over whole bursts, which a few samples would take for a flood or for a lull. */
export interface Bursts {
  rateIn: number;
  /** Finished, dead or dropped. */
  rateGone: number;
  overMs: number;
}

export interface ChannelCounts extends QueueCounts {
  finished: number;
  dead: number;
  inFlight: number;
  deferred: number;
  requeued: number;
  timedOut: number;
  messages: number;
  clients: number;
  paused: boolean;
}

export interface ChannelView extends ChannelCounts, Spread {
  topic: string;
  channel: string;
  state: ChannelState;
  /** `clients` counts a process once, however many nodes it is connected to. */
  connections: number;
  /** Of the messages that are due or in flight. */
  oldest: Age;
  /** The nodes on which messages wait and no consumer is connected. */
  unserved: { nodes: number; depth: number };
  bursts?: Bursts;
  /** Of its depth, per second. Absent if it has no history. */
  growth?: number;
  /** On how many nodes it is at a `max_depth` that refuses. */
  fullOn: number;
  /** About its consumers' settings. */
  warnings: string[];
  /** With its topic's. */
  limits?: QueueLimits;
  ownLimits?: QueueLimits;
  /** Only where it has an attempt limit, or still has dead letters from one. */
  deadLetters?: {
    topic: string;
    count: number;
    /** The count may include other messages of those topics. */
    isUpperBound?: boolean;
    /** Earlier dead-letter topics that still have messages. */
    formerTopics?: string[];
  };
}

/** The flow and `dropped` include the channels'. */
export interface TopicCounts extends QueueCounts {
  refused: number;
  /** Some node does not count every kind of refusal. */
  missesRefusals: boolean;
  /** What the topic itself holds, while it is paused or has no channel. */
  held: number;
  messages: number;
  paused: boolean;
}

export interface TopicView extends TopicCounts, Spread {
  topic: string;
  channels: ChannelView[];
  /** What none of its channels accounts for. */
  trouble?: 'refusing' | 'dropping';
  /** The channels whose dead letters come here. */
  deadLettersOf: Required<QueueName>[];
  limits?: QueueLimits;
}

export interface TakeOver {
  holders: string[];
  /** Messages that are still in the mirror of an older holder, which leaves them out of its depths. */
  uncounted: number;
  /** Messages that are still in a mirror, and count in its holder's depths. */
  unmoved: number;
  /** Why a holder cannot move some. Those of a queue that it cannot create are in no depth. */
  blocked?: string;
}

export interface NodeView extends Flow {
  name: string;
  hostname: string;
  version: string;
  tcpPort: number;
  /** Why it gives no figures. */
  down?: string;
  /** Of a node that is down: what waited on it when it last answered. */
  lastDepth?: number;
  /** Of a node that is down: the holders that deliver its messages. */
  takeOver?: TakeOver;
  /** It answers, and none of the lookupds that answer lists it. */
  isUnregistered: boolean;
  /** Go's nsqd or a release before 0.3.0, which counts only some refusals and knows no ages. */
  isOlder: boolean;
  /** What it says of its own disk, unless that is `OK`. */
  unhealthy?: string;
  /** Unix milliseconds. */
  startedAt?: number;
  /** Whether it can show messages, which Go's nsqd cannot. */
  canPeek: boolean;
  /** A node that reports them also counts outcomes, and takes chosen dead letters. */
  resources?: Resources;
  topics: number;
  clients: number;
  lookupds: number;
  /** Absent while it serves. */
  drain?: DrainStatus;
  /** Absent unless it has copies, or holds another node's. */
  copies?: CopiesStatus;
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
  /** The topics on which requesters wait for replies. They are not among `topics`. */
  inboxes: TopicView[];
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
  /** Only of a channel. */
  oldest?: Age;
}

export interface TopicDetail {
  shares: Share<TopicCounts>[];
  /** Its channels as the lookupds know them, whether or not a node has them yet. */
  declared: string[];
}

/** One process, as the consumer of one channel or as a producer. */
export interface ClientView {
  /** One for each node. */
  connections: { node: string; address: string }[];
  /** Other processes have the same names, so its connections were paired by their order. */
  hasNamesakes: boolean;
  role: 'consumer' | 'producer';
  /** A consumer's one channel, or the topics of a producer. */
  queues: QueueName[];
  id: string;
  hostname: string;
  userAgent: string;
  /** Such as `TLS1.3` and `snappy`. */
  features: string[];
  connectedAt: number;
  ready: number;
  inFlight: number;
  messages: number;
  finished: number;
  requeued: number;
  /** Of its finishes or publishes. Absent until it has been sampled twice. */
  rate?: number;
  /** These two leave out the nodes that do not count them, and are absent if none does. */
  timedOut?: number;
  handlingMs?: number;
  /** Some of its nodes count neither. */
  isPartlyCounted: boolean;
}

export interface ClientList {
  clients: ClientView[];
  /** More than `clients` has, if the list was cut. */
  total: number;
}

export type MessageView = PeekedMessage & {
  node: string;
  /** Where it waits. */
  queue: QueueName;
  /** The channel whose dead letter it is. */
  origin?: Required<QueueName>;
};

/** Message ids, by the node that has them. */
export type ChosenIds = Record<string, string[]>;

export interface MessageList {
  messages: MessageView[];
  /** When they were read, in Unix milliseconds. */
  at: number;
  message: string;
}
