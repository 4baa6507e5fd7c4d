import { hostname } from 'node:os';
import { rootCertificates, type ConnectionOptions as TlsOptions } from 'node:tls';
import { wholeNumber } from '../arguments.js';
import type { OptionNames } from '../option-names.js';

/** What every kind of client takes. Give exactly one of `nsqd` and `lookupd`. */
export interface ClientOptions {
  /** TCP addresses, as `host:port`. */
  nsqd?: string | readonly string[];
  /** HTTP addresses, as `host:port` or URLs. Each is asked, and their answers are joined. */
  lookupd?: string | readonly string[];
  /** True, or the options of `tls.connect`. A node that does not offer TLS is not used. */
  tls?: boolean | TlsOptions;
  /** For `https://` lookupds. Default: the usual roots, with the `ca` and the identity of `tls`. */
  lookupdTls?: TlsOptions;
  /** Used where the node grants it. */
  compression?: 'snappy' | 'deflate';
  /** From 1 to 9. Default: 6. */
  deflateLevel?: number;
  /** Sent to a node that asks for AUTH. */
  authSecret?: string;
  /** Shown in nsqd's stats. Default: the short host name and the process, as `web-1:17-k3f9`. */
  clientId?: string;
  /** A node that is silent for two of these counts as lost. Default: 30 s. */
  heartbeatIntervalMs?: number;
  /** Limit on connecting, and on the wait for each answer of a daemon. Default: 10 s. */
  answerTimeoutMs?: number;
  /**
   * Whether to use envelopes, which carry headers and the trace context. A producer or a requester
   * then writes them, and a consumer opens them. Default: false, so that bodies stay as they are.
   */
  headers?: boolean;
  /** Whether to record spans and metrics once an OpenTelemetry SDK is registered. Default: true. */
  telemetry?: boolean;
  /** Hears of trouble that no promise reports, such as a lost connection. Default: a warning. */
  onError?: (error: Error) => void;
}

export const CLIENT_OPTIONS: OptionNames<ClientOptions> = {
  nsqd: true,
  lookupd: true,
  tls: true,
  lookupdTls: true,
  compression: true,
  deflateLevel: true,
  authSecret: true,
  clientId: true,
  heartbeatIntervalMs: true,
  answerTimeoutMs: true,
  headers: true,
  telemetry: true,
  onError: true,
};

export interface ConnectionSettings {
  /** The body of IDENTIFY. */
  identity: Record<string, unknown>;
  /** A function, so that logging a client shows neither its secret nor its key. */
  credentials: () => { tls: TlsOptions | undefined; authSecret: string | undefined };
  lookupdTls: () => TlsOptions;
  heartbeatIntervalMs: number;
  answerTimeoutMs: number;
  usesHeaders: boolean;
  usesTelemetry: boolean;
  /** Never throws. */
  report: (error: Error) => void;
}

/** Go nsqd otherwise holds a lone message back for up to 250 ms. */
export const UNBUFFERED = { output_buffer_size: -1 };

/** As in Go, any certificate in `ca` is trusted: an intermediate or a leaf as well as a root. */
const ANY_ANCHOR = { allowPartialTrustChain: true };

const COMPRESSIONS: unknown[] = [undefined, 'snappy', 'deflate'];

export function connectionSettings(
  options: ClientOptions,
  extraIdentity: Record<string, unknown> = {},
): ConnectionSettings {
  const { tls = false, compression, authSecret, onError = warn } = options;
  const { deflateLevel = 6, heartbeatIntervalMs = 30_000, answerTimeoutMs = 10_000 } = options;
  if (!COMPRESSIONS.includes(compression)) {
    throw new TypeError('compression must be "snappy" or "deflate"');
  }
  if (typeof options.headers === 'object') {
    throw new TypeError(
      "a client's headers option is true or false: give values with each publish",
    );
  }
  const nsqdTls = tls ? { ...ANY_ANCHOR, ...(tls === true ? {} : tls) } : undefined;
  return {
    identity: {
      feature_negotiation: true,
      client_id: options.clientId ?? processName(),
      hostname: hostname(),
      user_agent: 'nsqube',
      heartbeat_interval: wholeNumber('heartbeatIntervalMs', heartbeatIntervalMs, 1000, 3_600_000),
      tls_v1: tls !== false,
      snappy: compression === 'snappy',
      deflate: compression === 'deflate',
      deflate_level: wholeNumber('deflateLevel', deflateLevel, 1, 9),
      ...extraIdentity,
    },
    credentials: () => ({ tls: nsqdTls, authSecret }),
    lookupdTls: () => ({ ...ANY_ANCHOR, ...(options.lookupdTls ?? sharedWithLookupd(nsqdTls)) }),
    heartbeatIntervalMs,
    answerTimeoutMs: wholeNumber('answerTimeoutMs', answerTimeoutMs),
    usesHeaders: options.headers ?? false,
    usesTelemetry: options.telemetry ?? true,
    report(error) {
      try {
        onError(error);
      } catch {
        warn(error);
      }
    },
  };
}

/**
 * The same for all clients of one process, in every thread. The containers of a pod share a host
 * name and often a process id too, so the name ends in a tag from the process's start time.
 */
function processName(): string {
  const [host = ''] = hostname().split('.');
  const startedAtMicroseconds = Math.round(performance.timeOrigin * 1000);
  return `${host}:${process.pid}-${startedAtMicroseconds.toString(36).slice(-4)}`;
}

/** A lookupd's certificate is a proxy's, which may come from a public authority or from nsqd's. */
function sharedWithLookupd(tls: TlsOptions = {}): TlsOptions {
  const { ca, cert, key, pfx, passphrase, rejectUnauthorized = true } = tls;
  const identity = { cert, key, pfx, passphrase, rejectUnauthorized };
  return ca ? { ...identity, ca: [...rootCertificates, ca].flat() } : identity;
}

function warn(error: Error): void {
  process.emitWarning(error.message, error.name);
}
