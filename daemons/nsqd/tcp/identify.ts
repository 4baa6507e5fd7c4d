import { ProtocolError } from '../../../protocol/errors.js';
import { IdentifyFields } from '../../../protocol/identify-fields.js';
import { DAEMON_VERSION } from '../../common/version.js';
import type { NsqdOptions } from '../flags.js';

const DEFAULT_HEARTBEAT_MS = 30_000;
const DEFAULT_OUTPUT_BUFFER_BYTES = 16_384;
const LEAST_INTERVAL_MS = 1000;
const LEAST_OUTPUT_BUFFER_BYTES = 64;
const DEFLATE_LEVEL = 6;
/** Longer names are cut: they are kept for as long as the connection, and shown in `/stats`. */
const MAX_LABEL_LENGTH = 256;
const OFF = -1;

/** What a client has said of itself, and asked for. */
export interface ClientSettings {
  clientId: string;
  hostname: string;
  userAgent: string;
  /** 0 when heartbeats are off. */
  heartbeatMs: number;
  msgTimeoutMs: number;
  outputBufferSize: number;
  outputBufferTimeoutMs: number;
}

export function defaultSettings(host: string, options: NsqdOptions): ClientSettings {
  return {
    clientId: host,
    hostname: host,
    userAgent: '',
    heartbeatMs: DEFAULT_HEARTBEAT_MS,
    msgTimeoutMs: options.msgTimeout,
    outputBufferSize: DEFAULT_OUTPUT_BUFFER_BYTES,
    outputBufferTimeoutMs: options.outputBufferTimeout,
  };
}

/** Applies the body of an IDENTIFY, and gives the reply. */
export function identify(
  json: Buffer,
  current: ClientSettings,
  options: NsqdOptions,
): { settings: ClientSettings; reply: string } {
  const fields = new IdentifyFields(json);
  const label = (key: string): string => fields.string(key).slice(0, MAX_LABEL_LENGTH);
  /** Undefined keeps the present value. `whenOff` is the meaning of -1, where it has one. */
  const number = (
    key: string,
    least: number,
    most: number,
    whenOff?: number,
  ): number | undefined => {
    const value = fields.integer(key);
    if (value === 0) return undefined;
    if (value === OFF && whenOff !== undefined) return whenOff;
    if (value >= least && value <= most) return value;
    throw new ProtocolError(
      'E_BAD_BODY',
      `IDENTIFY ${key.replaceAll('_', ' ')} (${value}) is invalid`,
    );
  };

  const negotiates = fields.boolean('feature_negotiation');
  const heartbeat = number(
    'heartbeat_interval',
    LEAST_INTERVAL_MS,
    options.maxHeartbeatInterval,
    0,
  );
  const bufferTimeout = number(
    'output_buffer_timeout',
    options.minOutputBufferTimeout,
    options.maxOutputBufferTimeout,
    0,
  );
  const bufferSize = number(
    'output_buffer_size',
    LEAST_OUTPUT_BUFFER_BYTES,
    options.maxOutputBufferSize,
    1,
  );
  number('sample_rate', 1, 99);
  const msgTimeout = number('msg_timeout', LEAST_INTERVAL_MS, options.maxMsgTimeout);

  const settings = {
    clientId: label('client_id'),
    hostname: label('hostname'),
    userAgent: label('user_agent'),
    heartbeatMs: heartbeat ?? current.heartbeatMs,
    msgTimeoutMs: msgTimeout ?? current.msgTimeoutMs,
    outputBufferSize: bufferSize ?? current.outputBufferSize,
    outputBufferTimeoutMs: bufferSize === 1 ? 0 : (bufferTimeout ?? current.outputBufferTimeoutMs),
  };
  return { settings, reply: negotiates ? JSON.stringify(negotiated(settings, options)) : 'OK' };
}

function negotiated(settings: ClientSettings, options: NsqdOptions): object {
  return {
    max_rdy_count: options.maxRdyCount,
    version: DAEMON_VERSION,
    max_msg_timeout: Math.floor(options.maxMsgTimeout),
    msg_timeout: Math.floor(settings.msgTimeoutMs),
    tls_v1: false,
    deflate: false,
    deflate_level: DEFLATE_LEVEL,
    max_deflate_level: DEFLATE_LEVEL,
    snappy: false,
    sample_rate: 0,
    auth_required: false,
    output_buffer_size: settings.outputBufferSize,
    output_buffer_timeout: Math.floor(settings.outputBufferTimeoutMs),
  };
}
