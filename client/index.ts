export type { ClientOptions } from './connection/options.js';
export type { Content, Payload } from './payload.js';
export { Producer, type ProducerOptions, type PublishOptions } from './producer/producer.js';
export type { BackoffOptions } from './consumer/backoff.js';
export { Consumer } from './consumer/consumer.js';
export type { Message, RequeueOptions } from './consumer/message.js';
export type { ConsumerOptions, MessageHandler } from './consumer/options.js';
export type { DeadLetterNote } from '../protocol/dead-letters.js';
export type { MessageHeaders } from '../protocol/envelope.js';
export type { IncomingRequest } from './request/incoming-request.js';
export type { RequesterOptions, RequestManyOptions, RequestOptions } from './request/options.js';
export type { Reply } from './request/reply.js';
export { Requester } from './request/requester.js';
export {
  serve,
  type RequestHandler,
  type Responder,
  type ServeOptions,
} from './request/responder.js';
export {
  BufferFullError,
  ClosedError,
  ConnectionError,
  DoNotRetryError,
  GaveUpError,
  HandlerError,
  HandshakeError,
  NodeLimitError,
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
