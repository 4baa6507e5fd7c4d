export type { ClientOptions } from './connection/options.js';
export type { Content, Payload } from './payload.js';
export { Producer, type ProducerOptions, type PublishOptions } from './producer/producer.js';
export type { BackoffOptions } from './consumer/backoff.js';
export { Consumer, type ConsumerOptions, type MessageHandler } from './consumer/consumer.js';
export type { Message } from './consumer/message.js';
export type { Reply } from './request/call.js';
export {
  Requester,
  type RequesterOptions,
  type RequestManyOptions,
  type RequestOptions,
} from './request/requester.js';
export {
  serve,
  type IncomingRequest,
  type RequestHandler,
  type Responder,
  type ServeOptions,
} from './request/responder.js';
export {
  BufferFullError,
  ClosedError,
  ConnectionError,
  HandlerError,
  HandshakeError,
  NoRespondersError,
  NsqError,
  PublishError,
  ResponderError,
  ServerError,
  TimeoutError,
  type PublishOutcome,
} from './errors.js';

export { ApiError, NoAnswerError, type EndpointOptions } from './http/endpoint.js';
export { LookupdApi } from './http/lookupd-api.js';
export { NsqdApi, type QueueAction, type StatsFilter } from './http/nsqd-api.js';
export type { DrainOrder, DrainPhase, DrainStatus } from '../protocol/drain.js';
export type { LookupReply, NodeEntry } from '../protocol/lookupd.js';
export type { ChannelStats, ClientStats, Stats, TopicStats } from '../protocol/stats.js';
export type { PeekedMessage, QueueLimits, RedriveResult } from '../protocol/limits.js';
