export { ApiError, NoAnswerError, type EndpointOptions } from './http/endpoint.js';
export { LookupdApi } from './http/lookupd-api.js';
export { NsqdApi, type QueueAction, type StatsFilter } from './http/nsqd-api.js';
export type { DrainOrder, DrainPhase, DrainStatus } from '../protocol/drain.js';
export type { LookupReply, NodeEntry } from '../protocol/lookupd.js';
export type { ChannelStats, ClientStats, Stats, TopicStats } from '../protocol/stats.js';
export type { PeekedMessage, QueueLimits, RedriveResult } from '../protocol/limits.js';
