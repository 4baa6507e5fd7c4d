import { ProtocolError } from '../../../protocol/errors.js';
import { IdentifyFields } from '../../../protocol/identify-fields.js';
import { DAEMON_VERSION } from '../../../runtime/version.js';
import type { NsqdOptions } from '../flags.js';

const DEFAULT_HEARTBEAT_MS = 30_000;
const DEFAULT_OUTPUT_BUFFER_BYTES = 16_384;
const DEFAULT_DEFLATE_LEVEL = 6;
const LEAST_INTERVAL_MS = 1000;
const LEAST_OUTPUT_BUFFER_BYTES = 64;
/** Longer names are cut: they are kept for as long as the connection, and shown in `/stats`. */
const MAX_LABEL_LENGTH = 256;
const OFF = -1;

/** What nsqube adds to the protocol. A client asks for each by name, and the reply repeats it. */
const EXTENSIONS = [
  // Its publishes are requests, which are refused when nobody would get them.
  'no_responders',
  // A full queue refuses its publish without closing the connection.
  'soft_refusals',
  // It may send REL.
  'release',
  // It may send REJ, and gets the notes of dead letters.
  'dead_letters',
  // It may send NAK, which is REQ with a reason.
  'requeue_reasons',
] as const;
export type Extension = (typeof EXTENSIONS)[number];

const NO_EXTENSIONS: ReadonlySet<Extension> = new Set();

/** What a client has said of itself, and been granted. */
export interface ClientSettings {
  clientId: string;
  hostname: string;
  userAgent: string;
  /** 0 when heartbeats are off. */
  heartbeatMs: number;
  msgTimeoutMs: number;
  outputBufferSize: number;
  outputBufferTimeoutMs: number;
  sampleRate: number;
  tls: boolean;
  snappy: boolean;
  deflate: boolean;
  deflateLevel: number;
  extensions: ReadonlySet<Extension>;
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
    sampleRate: 0,
    tls: false,
    snappy: false,
    deflate: false,
    deflateLevel: DEFAULT_DEFLATE_LEVEL,
    extensions: NO_EXTENSIONS,
  };
}

export function isUpgraded({ tls, snappy, deflate }: ClientSettings): boolean {
  return tls || snappy || deflate;
}

/** Applies the body of an IDENTIFY, and gives the reply. */
export function identify(
  json: Buffer,
  current: ClientSettings,
  options: NsqdOptions,
): { settings: ClientSettings; reply: string } {
  const asked = decode(new IdentifyFields(json));
  const { minOutputBufferTimeout: leastWait, maxOutputBufferTimeout: mostWait } = options;
  /** Undefined keeps the present value. `whenOff` is the meaning of -1, where it has one. */
  const number = (
    key: keyof typeof asked.numbers,
    least: number,
    most: number,
    whenOff?: number,
  ): number | undefined => {
    const value = asked.numbers[key];
    if (value === 0) return undefined;
    if (value === OFF && whenOff !== undefined) return whenOff;
    if (value >= least && value <= most) return value;
    throw new ProtocolError('E_BAD_BODY', `IDENTIFY ${key} (${value}) is invalid`);
  };
  const heartbeat = number(
    'heartbeat interval',
    LEAST_INTERVAL_MS,
    options.maxHeartbeatInterval,
    0,
  );
  const bufferTimeout = number('output buffer timeout', leastWait, mostWait, 0);
  const bufferSize = number(
    'output buffer size',
    LEAST_OUTPUT_BUFFER_BYTES,
    options.maxOutputBufferSize,
    1,
  );
  const sampleRate = number('sample rate', 1, 99);
  const msgTimeout = number('msg timeout', LEAST_INTERVAL_MS, options.maxMsgTimeout);

  const settings = {
    ...asked.labels,
    heartbeatMs: heartbeat ?? current.heartbeatMs,
    msgTimeoutMs: msgTimeout ?? current.msgTimeoutMs,
    outputBufferSize: bufferSize ?? current.outputBufferSize,
    outputBufferTimeoutMs: bufferSize === 1 ? 0 : (bufferTimeout ?? current.outputBufferTimeoutMs),
    sampleRate: sampleRate ?? 0,
    extensions: asked.negotiates && asked.extensions.size > 0 ? asked.extensions : NO_EXTENSIONS,
    ...grantLayers(asked, options),
  };
  const reply = asked.negotiates ? JSON.stringify(negotiated(settings, options)) : 'OK';
  return { settings, reply };
}

type Layers = Pick<ClientSettings, 'tls' | 'snappy' | 'deflate' | 'deflateLevel'>;

interface Request extends Layers {
  negotiates: boolean;
  extensions: ReadonlySet<Extension>;
  labels: Pick<ClientSettings, 'clientId' | 'hostname' | 'userAgent'>;
  /** By their names in an error. */
  numbers: Record<
    | 'heartbeat interval'
    | 'output buffer timeout'
    | 'output buffer size'
    | 'sample rate'
    | 'msg timeout',
    number
  >;
}

/** Reads every field first: a wrong type is reported before any value out of range. */
function decode(fields: IdentifyFields): Request {
  const label = (key: string): string => fields.string(key).slice(0, MAX_LABEL_LENGTH);
  return {
    negotiates: fields.boolean('feature_negotiation'),
    extensions: new Set(EXTENSIONS.filter((name) => fields.boolean(name))),
    labels: {
      clientId: label('client_id'),
      hostname: label('hostname'),
      userAgent: label('user_agent'),
    },
    numbers: {
      'heartbeat interval': fields.integer('heartbeat_interval'),
      'output buffer timeout': fields.integer('output_buffer_timeout'),
      'output buffer size': fields.integer('output_buffer_size'),
      'sample rate': fields.integer('sample_rate'),
      'msg timeout': fields.integer('msg_timeout'),
    },
    tls: fields.boolean('tls_v1'),
    snappy: fields.boolean('snappy'),
    deflate: fields.boolean('deflate'),
    deflateLevel: fields.integer('deflate_level'),
  };
}

function grantLayers(asked: Request, options: NsqdOptions): Layers {
  const tls = asked.negotiates && asked.tls && options.tlsCert !== '';
  const snappy = asked.negotiates && asked.snappy && options.snappy;
  const deflate = asked.negotiates && asked.deflate && options.deflate;
  if (snappy && deflate) {
    const reason = 'cannot enable both deflate and snappy compression';
    throw new ProtocolError('E_IDENTIFY_FAILED', reason);
  }
  const level = deflate && asked.deflateLevel > 0 ? asked.deflateLevel : DEFAULT_DEFLATE_LEVEL;
  return { tls, snappy, deflate, deflateLevel: Math.min(level, options.maxDeflateLevel) };
}

function negotiated(settings: ClientSettings, options: NsqdOptions): object {
  return {
    max_rdy_count: options.maxRdyCount,
    version: DAEMON_VERSION,
    max_msg_timeout: Math.floor(options.maxMsgTimeout),
    msg_timeout: Math.floor(settings.msgTimeoutMs),
    tls_v1: settings.tls,
    deflate: settings.deflate,
    deflate_level: settings.deflateLevel,
    max_deflate_level: options.maxDeflateLevel,
    snappy: settings.snappy,
    sample_rate: settings.sampleRate,
    auth_required: options.authHttpAddress.length > 0,
    output_buffer_size: settings.outputBufferSize,
    output_buffer_timeout: Math.floor(settings.outputBufferTimeoutMs),
    ...Object.fromEntries([...settings.extensions].map((name) => [name, true])),
    ...(settings.extensions.has('release') && {
      max_req_timeout: Math.floor(options.maxReqTimeout),
    }),
  };
}
