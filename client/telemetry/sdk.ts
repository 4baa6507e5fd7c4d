// The package `@opentelemetry/api` keeps what an SDK registers in a global, which every copy of
// version 1 shares. The client reads that global and imports only the package's types. An optional
// import would fail in a bundle, or make the bundler fail where the package is not installed.
import type {
  Context,
  ContextManager,
  Counter,
  Histogram,
  MeterProvider,
  Span,
  TextMapPropagator,
  TracerProvider,
} from '@opentelemetry/api';

/** What the application has registered. Each part is optional, and may come later than the others. */
export interface Registry {
  trace?: TracerProvider;
  metrics?: MeterProvider;
  context?: ContextManager;
  propagation?: TextMapPropagator;
}

/** What the application's OpenTelemetry SDK gives the client. */
export interface Sdk {
  registry: Registry;
  tracer: ReturnType<TracerProvider['getTracer']> | undefined;
  instruments: Record<'send' | 'process', Instruments> | undefined;
}

interface Instruments {
  messages: Counter;
  duration: Histogram;
}

const REGISTRY = Symbol.for('opentelemetry.js.api.1');
/** Under this key a context holds its span. */
const SPAN = Symbol.for('OpenTelemetry Context Key SPAN');
const SCOPE = '@nsqube/client';
/** In seconds, as the messaging conventions advise. */
const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

export const ROOT_CONTEXT = contextOf(new Map());

export const spanIn = (context: Context): Span | undefined =>
  context.getValue(SPAN) as Span | undefined;

export const withSpan = (context: Context, span: Span): Context => context.setValue(SPAN, span);

let known: (Pick<Registry, 'trace' | 'metrics'> & { sdk: Sdk }) | undefined;

/** Undefined until an SDK is registered, so that other programs pay nothing. */
export function registeredSdk(): Sdk | undefined {
  const registry = (globalThis as { [REGISTRY]?: Registry })[REGISTRY];
  if (!registry?.trace && !registry?.metrics) return undefined;
  const { trace, metrics } = registry;
  if (known?.sdk.registry !== registry || known.trace !== trace || known.metrics !== metrics) {
    const instruments = metrics && instrumentsOf(metrics);
    known = { trace, metrics, sdk: { registry, tracer: trace?.getTracer(SCOPE), instruments } };
  }
  return known.sdk;
}

function instrumentsOf(provider: MeterProvider): Sdk['instruments'] {
  const meter = provider.getMeter(SCOPE);
  const counter = (name: string, description: string): Counter =>
    meter.createCounter(name, { description, unit: '{message}' });
  const histogram = (name: string, description: string): Histogram =>
    meter.createHistogram(name, {
      description,
      unit: 's',
      advice: { explicitBucketBoundaries: BUCKETS },
    });
  return {
    send: {
      messages: counter('messaging.client.sent.messages', 'Messages that were to be sent.'),
      duration: histogram('messaging.client.operation.duration', 'Time of publishes and requests.'),
    },
    process: {
      messages: counter('messaging.client.consumed.messages', 'Messages given to handlers.'),
      duration: histogram('messaging.process.duration', 'Time in handlers.'),
    },
  };
}

/** A context is an immutable map. */
function contextOf(values: ReadonlyMap<symbol, unknown>): Context {
  return {
    getValue: (key) => values.get(key),
    setValue: (key, value) => contextOf(new Map(values).set(key, value)),
    deleteValue: (key) => contextOf(new Map([...values].filter(([other]) => other !== key))),
  };
}
