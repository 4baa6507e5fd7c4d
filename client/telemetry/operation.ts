/* eslint-disable @typescript-eslint/no-unsafe-enum-assignment -- the API's enums cannot be imported */
import type {
  Attributes,
  Context,
  Span,
  SpanOptions,
  TextMapGetter,
  TextMapSetter,
} from '@opentelemetry/api';
import { parseAddress } from '../../protocol/address.js';
import { isInbox, type MessageHeaders } from '../../protocol/envelope.js';
import type { ConnectionSettings } from '../connection/options.js';
import { reasonOf } from '../errors.js';
import { registeredSdk, ROOT_CONTEXT, spanIn, withSpan, type Sdk } from './sdk.js';

/** The numbers of the API's `SpanKind` and `SpanStatusCode`. */
const Kind = { client: 2, producer: 3, consumer: 4 } as const;
const ERROR_STATUS = 2;

const HEADER_ACCESS: TextMapGetter<MessageHeaders> & TextMapSetter<Record<string, string>> = {
  keys: (headers) => Object.keys(headers),
  get: (headers, name) => headers[name],
  set(headers, name, value) {
    headers[name] = value;
  },
};

/** A publish or a request, as part of whatever trace is active. Undefined without an SDK. */
export function startSending(
  { usesTelemetry }: ConnectionSettings,
  name: 'send' | 'request',
  topic: string,
  count: number,
): Operation | undefined {
  const sdk = usesTelemetry && registeredSdk();
  if (!sdk) return undefined;
  return new Operation(sdk, sdk.registry.context?.active() ?? ROOT_CONTEXT, {
    name,
    type: 'send',
    topic,
    count,
    span: {
      kind: name === 'send' ? Kind.producer : Kind.client,
      attributes: count > 1 ? { 'messaging.batch.message_count': count } : {},
    },
  });
}

/** A handler's run, as part of the trace that the headers name. Undefined without an SDK. */
export function startProcessing(
  { topic, channel, settings }: { topic: string; channel: string; settings: ConnectionSettings },
  message: { id: string; nsqd: string; headers: MessageHeaders },
): Operation | undefined {
  const sdk = settings.usesTelemetry && registeredSdk();
  if (!sdk) return undefined;
  // Not the active context, which is that of whoever opened the connection.
  const parent =
    sdk.registry.propagation?.extract(ROOT_CONTEXT, message.headers, HEADER_ACCESS) ?? ROOT_CONTEXT;
  const creation = spanIn(parent)?.spanContext();
  const node = parseAddress(message.nsqd);
  return new Operation(sdk, parent, {
    name: 'process',
    type: 'process',
    topic,
    count: 1,
    labels: {
      'messaging.consumer.group.name': channel,
      'server.address': node?.host,
      'server.port': node?.port,
    },
    span: {
      kind: Kind.consumer,
      links: creation ? [{ context: creation }] : [],
      attributes: { 'messaging.message.id': message.id },
    },
  });
}

interface Description {
  name: string;
  type: 'send' | 'process';
  topic: string;
  count: number;
  /** For the span and the metrics alike, so each must have few values. */
  labels?: Attributes;
  span: SpanOptions;
}

/** One span and its measurements, by OpenTelemetry's messaging conventions. */
export class Operation {
  private readonly startedAt = performance.now();
  private readonly labels: Attributes;
  /** Undefined if the SDK records only metrics. */
  private readonly span: Span | undefined;
  private readonly context: Context;

  constructor(
    private readonly sdk: Sdk,
    parent: Context,
    private readonly description: Description,
  ) {
    const { name, type, topic, labels, span } = description;
    // Each inbox has a new name.
    const destination = isInbox(topic) ? '(anonymous)' : topic;
    this.labels = {
      'messaging.system': 'nsq',
      'messaging.operation.name': name,
      'messaging.operation.type': type,
      'messaging.destination.name': destination,
      ...labels,
    };
    const attributes = { ...this.labels, ...span.attributes };
    this.span = sdk.tracer?.startSpan(`${name} ${destination}`, { ...span, attributes }, parent);
    this.context = this.span ? withSpan(parent, this.span) : parent;
  }

  /** The headers that continue the trace. */
  traceContext(): MessageHeaders {
    const headers = {};
    this.sdk.registry.propagation?.inject(this.context, headers, HEADER_ACCESS);
    return headers;
  }

  /** Makes the span the parent of those that `work` starts. */
  run<Result>(work: () => Result): Result {
    const { context: manager } = this.sdk.registry;
    return manager ? manager.with(this.context, work) : work();
  }

  endWith(outcome: Promise<unknown>): void {
    outcome.then(
      () => {
        this.end();
      },
      (reason: unknown) => {
        this.end({ reason });
      },
    );
  }

  end(failure?: { reason: unknown }): void {
    const { sdk, span, labels } = this;
    if (failure) {
      const { name } = (failure.reason ?? {}) as { name?: unknown };
      labels['error.type'] = typeof name === 'string' ? name : '_OTHER';
      span?.setAttribute('error.type', labels['error.type']);
      span?.setStatus({ code: ERROR_STATUS, message: reasonOf(failure.reason) });
    }
    span?.end();
    if (!sdk.instruments) return;
    const { messages, duration } = sdk.instruments[this.description.type];
    messages.add(this.description.count, labels, this.context);
    duration.record((performance.now() - this.startedAt) / 1000, labels, this.context);
  }
}

/** Runs `work` as the whole of `operation`, if there is one. */
export function within(operation: Operation | undefined, work: () => unknown): unknown {
  if (!operation) return work();
  const outcome = operation.run(async () => await work());
  operation.endWith(outcome);
  return outcome;
}
