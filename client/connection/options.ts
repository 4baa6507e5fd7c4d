import { hostname } from 'node:os';
import type { ConnectionOptions as TlsOptions } from 'node:tls';
import { wholeNumber } from '../arguments.js';

/** What every kind of client takes. Give exactly one of `nsqd` and `lookupd`. */
export interface ClientOptions {
  /** TCP addresses, as `host:port`. */
  nsqd?: string | readonly string[];
  /** HTTP addresses, as `host:port`. Each is asked, and their answers are joined. */
  lookupd?: string | readonly string[];
  /** True, or the options of `tls.connect`. A node that does not offer TLS is not used. */
  tls?: boolean | TlsOptions;
  /** Used where the node grants it. */
  compression?: 'snappy' | 'deflate';
  /** From 1 to 9. Default: 6. */
  deflateLevel?: number;
  /** Sent to a node that asks for AUTH. */
  authSecret?: string;
  /** Shown in nsqd's stats. Default: the short host name. */
  clientId?: string;
  /** A node that is silent for two of these counts as lost. Default: 30 s. */
  heartbeatIntervalMs?: number;
  /** Limit on connecting, and on the wait for each answer of a daemon. Default: 10 s. */
  answerTimeoutMs?: number;
  /** Hears of trouble that no promise reports, such as a lost connection. Default: a warning. */
  onError?: (error: Error) => void;
}

export interface ConnectionSettings {
  /** The body of IDENTIFY. */
  identity: Record<string, unknown>;
  /** A function, so that logging a client shows neither its secret nor its key. */
  credentials: () => { tls: TlsOptions | undefined; authSecret: string | undefined };
  heartbeatIntervalMs: number;
  answerTimeoutMs: number;
  /** Never throws. */
  report: (error: Error) => void;
}

/** Go nsqd otherwise holds a lone message back for up to 250 ms. */
export const UNBUFFERED = { output_buffer_size: -1 };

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
  return {
    identity: {
      feature_negotiation: true,
      client_id: options.clientId ?? hostname().split('.')[0],
      hostname: hostname(),
      user_agent: 'nsqube',
      heartbeat_interval: wholeNumber('heartbeatIntervalMs', heartbeatIntervalMs, 1000, 3_600_000),
      tls_v1: tls !== false,
      snappy: compression === 'snappy',
      deflate: compression === 'deflate',
      deflate_level: wholeNumber('deflateLevel', deflateLevel, 1, 9),
      ...extraIdentity,
    },
    credentials: () => ({ tls: tls === true ? {} : tls || undefined, authSecret }),
    heartbeatIntervalMs,
    answerTimeoutMs: wholeNumber('answerTimeoutMs', answerTimeoutMs),
    report(error) {
      try {
        onError(error);
      } catch {
        warn(error);
      }
    },
  };
}

function warn(error: Error): void {
  process.emitWarning(error.message, error.name);
}
