import { createHash } from 'node:crypto';
import { hostname } from 'node:os';
import { crc32 } from 'node:zlib';
import { MAX_TIMER_MS } from '../../runtime/clock.js';
import { boundedDuration, boundedInteger, unlimitedBelow } from '../../runtime/flags/ceilings.js';
import { broadcastAddressFlag, commonFlags } from '../../runtime/flags/common-flags.js';
import {
  flag,
  inertFlag,
  listFlag,
  sparseListFlag,
  splitAtCommas,
  withConfigKey,
  type Flag,
  type OptionsOf,
} from '../../runtime/flags/table.js';
import {
  address,
  addressOrPath,
  boolean,
  duration,
  integer,
  MAX_DURATION_MS,
  optional,
  text,
  type ValueType,
} from '../../runtime/flags/values.js';
import { authFlags } from './auth/flags.js';
import { MAX_FILE_BYTES, MAX_MESSAGE_BYTES } from './ceilings.js';
import { copiesFlags } from './copies/flags.js';
import { target } from '../../runtime/flags/target.js';
import { statsdFlags } from './statsd/flags.js';
import { tlsFlags } from './tls/flags.js';

const MAX_NODE_ID = 1023;
const MAX_COUNT = 2 ** 31 - 1;

const port = integer(0, 65535);
const count = (least: number): ValueType<number> => boundedInteger(least, MAX_COUNT);
const anyInteger = boundedInteger(-Infinity, Infinity);
const messageSize = boundedInteger(1, MAX_MESSAGE_BYTES);
/** Up to 12 days: a read deadline of twice the heartbeat must still fit in a timer. */
const MAX_TIMEOUT_MS = Math.floor(MAX_TIMER_MS / 2 / 86_400_000) * 86_400_000;
const timeout = boundedDuration(1, MAX_TIMEOUT_MS);
const callTimeout = unlimitedBelow(Number.MIN_VALUE, timeout);

const quantile: ValueType<number> = {
  placeholder: 'float',
  parse(value) {
    if (Number(value) > 0 && Number(value) <= 1) return Number(value);
    throw new Error('expected a number above 0, up to 1');
  },
  fromConfig: String,
};

/** Unlike other lists, it is split at commas on the command line too. The highest comes first. */
function quantilesFlag(help: string): Flag<number[]> {
  const list = listFlag(quantile, help);
  return {
    ...list,
    read: (values) => [...new Set(list.read(values.flatMap(splitAtCommas)))].sort((a, b) => b - a),
  };
}

const NO_SCANNING = 'each deadline has an exact timer, so no queue is scanned.';

const hostNodeId = {
  shown: 'a hash of the host name',
  derive: () => String(crc32(createHash('md5').update(hostname()).digest()) % (MAX_NODE_ID + 1)),
};

export const nsqdFlags = {
  tcpAddress: flag(addressOrPath, '0.0.0.0:4150', 'Where producers and consumers connect.'),
  httpAddress: flag(
    optional(addressOrPath),
    '0.0.0.0:4151',
    'Where the HTTP API, probes and metrics are served. Empty turns it off.',
  ),
  httpsAddress: flag(
    optional(address),
    '0.0.0.0:4152',
    'Where they are served over TLS, given --tls-cert. Empty turns it off.',
  ),
  broadcastAddress: broadcastAddressFlag,
  broadcastTcpPort: flag(port, '0', 'The TCP port to tell lookupd; 0 is the listening one.'),
  broadcastHttpPort: flag(port, '0', 'The HTTP port to tell lookupd; 0 is the listening one.'),
  nodeId: withConfigKey(
    'id',
    flag(integer(0, MAX_NODE_ID), hostNodeId, 'Starts each message id; unique in a cluster.'),
  ),
  lookupdTcpAddress: withConfigKey(
    'nsqlookupd_tcp_addresses',
    sparseListFlag(
      target,
      'A lookupd to register with. With dns+ in front, every address that the name resolves to.',
    ),
  ),
  httpClientConnectTimeout: flag(callTimeout, '2s', 'Limit on connecting to an auth server.'),
  httpClientRequestTimeout: flag(
    callTimeout,
    '5s',
    'Limit on a request to lookupd or an auth server.',
  ),
  adminTokenFile: flag(
    text,
    '',
    'Holds the bearer token that turns on drains, hand-overs and copies.',
  ),
  requireAdminToken: flag(
    boolean,
    'false',
    'Demand that token also to delete, empty, pause, redrive and configure.',
  ),
  guardPlainHttp: flag(
    boolean,
    'false',
    'Serve only probes and metrics without that token, and all with it. With AUTH, on HTTPS too.',
  ),
  encryptHandover: flag(
    boolean,
    'false',
    'Send hand-overs and copies only over TLS, keyed by that token.',
  ),
  waitForConsumers: flag(
    duration(),
    '0s',
    'Fail /readyz after a start until the consumers of other nodes are here too, at most this long.',
  ),
  ...copiesFlags,
  ...authFlags,
  ...tlsFlags,

  dataPath: flag(text, '.', 'An existing directory for messages and state.'),
  maxBytesPerFile: flag(
    boundedInteger(1, MAX_FILE_BYTES),
    '104857600',
    'The size at which a file of messages is closed, if that is below 32 MiB.',
  ),
  blockingWrites: flag(
    optional(boolean),
    { shown: 'while the disk is quick', derive: () => '' },
    'Write messages on the event loop: `true` always, `false` never. That takes less CPU, but while a write hangs, so do deliveries, heartbeats and probes.',
  ),
  maxDiskWaste: flag(
    integer(1, Number.MAX_SAFE_INTEGER),
    '67108864',
    'Bytes of finished messages that may stay on disk before live ones are moved to free them.',
  ),
  memoryLimit: flag(
    integer(0, Number.MAX_SAFE_INTEGER),
    '0',
    "The bytes that the memory budget is made for; 0 is the container's limit, or the machine's.",
  ),
  syncEvery: flag(
    unlimitedBelow(0, count(1)),
    '2500',
    'Messages between background fsyncs. With 1, OK waits for the fsync.',
  ),
  syncTimeout: flag(
    timeout,
    '2s',
    "How long after a change it is fsynced, with every channel's progress.",
  ),
  memQueueSize: flag(count(0), '10000', 'Messages that an ephemeral topic or channel holds.'),
  maxQueues: flag(integer(1, MAX_COUNT), '100000', 'Limit on topics and channels together.'),

  maxMsgSize: flag(messageSize, '1048576', 'Limit on a message, in bytes.'),
  maxBodySize: flag(messageSize, '5242880', 'Limit on the body of a command, in bytes.'),
  msgTimeout: flag(timeout, '60s', 'How long a consumer has to answer, unless it asks otherwise.'),
  maxMsgTimeout: flag(timeout, '15m', 'Limit on how long one delivery can last, with TOUCH.'),
  maxReqTimeout: flag(
    boundedDuration(0, MAX_DURATION_MS),
    '1h',
    'Limit on the delay of REQ and DPUB.',
  ),
  maxRdyCount: flag(count(1), '2500', 'Limit on the messages in flight to one consumer.'),
  maxChannelConsumers: flag(count(0), '0', 'Limit on the consumers of a channel; 0 is none.'),
  maxHeartbeatInterval: flag(
    timeout,
    '60s',
    'Limit on the heartbeat interval a client may ask for.',
  ),
  maxOutputBufferSize: flag(count(64), '65536', 'Limit on output_buffer_size in IDENTIFY.'),
  outputBufferTimeout: flag(timeout, '250ms', 'Reported in IDENTIFY. Output waits 32 ms at most.'),
  minOutputBufferTimeout: flag(
    boundedDuration(0, MAX_TIMEOUT_MS),
    '25ms',
    'Least output_buffer_timeout in IDENTIFY.',
  ),
  maxOutputBufferTimeout: flag(timeout, '30s', 'Limit on output_buffer_timeout in IDENTIFY.'),
  snappy: flag(boolean, 'true', 'Let clients ask for snappy compression.'),
  deflate: flag(boolean, 'true', 'Let clients ask for deflate compression.'),
  maxDeflateLevel: flag(integer(1, 9), '6', 'Limit on the deflate level that a client gets.'),

  e2eProcessingLatencyPercentile: withConfigKey(
    'e2e_processing_latency_percentiles',
    quantilesFlag('Quantiles of the time from publish to FIN to report, such as 0.5,0.99.'),
  ),
  e2eProcessingLatencyWindowTime: flag(timeout, '10m', 'How far back those quantiles look.'),
  ...statsdFlags,

  queueScanWorkerPoolMax: inertFlag(anyInteger, '4', NO_SCANNING),
  queueScanSelectionCount: inertFlag(anyInteger, '20', NO_SCANNING),
  workerId: withConfigKey(null, inertFlag(boolean, 'false', 'use --node-id, as in Go.')),
  ...commonFlags,
};

export type NsqdOptions = OptionsOf<typeof nsqdFlags>;
