// What is compared with what, and the targets.
import { natsCluster, ourCluster } from './clusters.js';
import {
  goLookupd,
  goNsqd,
  natsServer,
  ourLookupd,
  ourNsqd,
  withTls,
  type Start,
} from './daemons.js';
import {
  IN_FLIGHT,
  pastNatsLeader,
  pastOurHolder,
  pause,
  takeOver,
  TAKEOVER_AFTER_MS,
  whileCopying,
} from './faults.js';
import { absence, failedDisk, manyQueues } from './absence.js';
import { goTools } from './go-tools.js';
import {
  backlog,
  flow,
  lookups,
  nodeClient,
  startUp,
  type Load,
  type Sample,
  type Trial,
} from './trials.js';

/**
 * Our median over the best of the peers' medians, or ours alone, must be within the bound. Without
 * a bound, the figure is only shown.
 */
export interface Target {
  figure: keyof Sample;
  against?: string[];
  atLeast?: number;
  atMost?: number;
}

export interface Comparison {
  /** Chooses it on the command line. */
  name: string;
  title: string;
  /** By contender. */
  trials: Record<string, Trial>;
  targets: Target[];
  /** It takes so long that it has only one round. */
  isSlow?: true;
  /** It is left out of the published table, and runs only when asked for. */
  isExtra?: true;
}

export const US = 'nsqube';
const ONE_TOPIC = 'nsqube, one topic';
export const GO = 'Go';
const GO_MEMORY = 'Go, memory';
const GO_DISK = 'Go, disk';
const GO_FSYNC = 'Go, fsync';
const JETSTREAM = 'JetStream';
export const JETSTREAM_FSYNC = 'JetStream, fsync';

const BROKERS: Record<string, Start> = {
  [US]: ourNsqd(),
  [GO]: goNsqd(),
  [GO_MEMORY]: goNsqd('--mem-queue-size=1000000'),
  [GO_DISK]: goNsqd('--mem-queue-size=0'),
  [GO_FSYNC]: goNsqd('--mem-queue-size=0', '--sync-every=1'),
  [JETSTREAM]: natsServer(),
  [JETSTREAM_FSYNC]: natsServer('sync_interval: always'),
};
const OUR_FSYNC = ourNsqd('--sync-every=1');
const IN_MEMORY = [GO, GO_MEMORY];
const BATCHES = { batch: 200, publishers: 2 };
const PACED = { rate: 1000, ready: 200, buffering: 'default' };

const each = (peers: string[], trialOn: (start: Start) => Trial) =>
  Object.fromEntries([US, ...peers].map((name) => [name, trialOn(BROKERS[name]!)]));
const flows = (peers: string[], load: Load) => each(peers, (start) => flow(start, load));

const extra = (comparison: Comparison): Comparison => ({ ...comparison, isExtra: true });

const largeBodies = (name: string, size: number, ready: number): Comparison => ({
  name: name.replace(' ', '').toLowerCase(),
  title: `Bodies of ${name}`,
  trials: flows([GO_DISK, GO], { size, publishers: 4, ready }),
  targets: [
    { figure: 'perSecond', against: [GO_DISK], atLeast: 1.5 },
    { figure: 'perCpuSecond', against: [GO] },
  ],
});

const manyTopics = (name: string, title: string, load: Load): Comparison => {
  const trial = (topics: number) => flow(OUR_FSYNC, { ...load, publishers: 64, topics });
  return {
    name,
    title,
    trials: { [US]: trial(100), [ONE_TOPIC]: trial(1) },
    targets: [{ figure: 'perSecond', against: [ONE_TOPIC], atLeast: 0.7 }],
    isExtra: true,
  };
};

const client = (job: string, title: string): Comparison => ({
  name: `client-${job}`,
  title,
  trials: {
    [US]: nodeClient(ourNsqd(), 'nsqube', job, 100_000),
    nsqjs: nodeClient(ourNsqd(), 'nsqjs', job, 100_000),
  },
  targets: [{ figure: 'perSecond', against: ['nsqjs'], atLeast: 3 }],
});

const starting = (program: string, ours: Start, go: Start): Comparison => ({
  name: `start-${program}`,
  title: `Starting ${program}`,
  trials: { [US]: startUp(ours), [GO]: startUp(go) },
  targets: [
    { figure: 'startMs', atMost: 200 },
    { figure: 'peakMiB', atMost: 60 },
  ],
});

const WAITING_PUBLISHERS = { publishers: 16, ready: 200 };
const STOCK = { ...WAITING_PUBLISHERS, protocol: 'go-nsq' };
const STOCK_BATCHES = { batch: 100, publishers: 1, ready: 2500 };

const stock = (name: string, title: string, atLeast: number, load: Load = {}): Comparison => {
  const trial = (nsqd: typeof ourNsqd) =>
    flow(load.transport === 'tls' ? withTls(nsqd) : nsqd(), { ...STOCK, ...load });
  return {
    name,
    title,
    trials: { [US]: trial(ourNsqd), [GO]: trial(goNsqd) },
    targets: [{ figure: 'perCpuSecond', against: [GO], atLeast }],
  };
};

/** An NsqCluster's default, beside Go at its own, which never waits for the disk. */
const stockFsync = (name: string, title: string, load: Load = {}): Comparison => {
  const comparison = stock(name, title, 0.45, load);
  comparison.trials[US] = flow(OUR_FSYNC, { ...STOCK, ...load });
  return comparison;
};

const fixedRate = (rate: number): Comparison => {
  const load = { ...PACED, ...WAITING_PUBLISHERS, rate };
  const against = [JETSTREAM_FSYNC];
  return {
    name: `rate-${rate}`,
    title: `${rate.toLocaleString('en')} a second, with fsync`,
    trials: { ...flows(against, load), [US]: flow(OUR_FSYNC, load) },
    targets: [
      { figure: 'perCpuSecond', against, atLeast: 1 },
      { figure: 'p99Ms', against, atMost: 1 },
      // It shows whether each of them kept up.
      { figure: 'perSecond', against },
    ],
  };
};

const underGoTools = (channels: number, title: string, atLeast: number): Comparison => ({
  name: `tools-${channels}`,
  title: `MPUB of 200 from Go's bench tools, ${title}`,
  trials: each(IN_MEMORY, (start) => goTools(start, channels)),
  targets: [{ figure: 'perCpuSecond', against: IN_MEMORY, atLeast }],
});

const copied = (
  name: string,
  title: string,
  atLeast: number,
  load: Load,
  fsync = false,
): Comparison => ({
  name: `copies-${name}`,
  title: `Three copies: ${title}`,
  trials: {
    [US]: flow(fsync ? ourCluster('--sync-every=1') : ourCluster(), load),
    [JETSTREAM]: flow(natsCluster(fsync ? 'sync_interval: always' : ''), load),
  },
  targets: [{ figure: 'perCpuSecond', against: [JETSTREAM], atLeast }],
});

const paused = (name: string, signal: 'SIGKILL' | 'SIGSTOP', atMost: number): Comparison => ({
  name: `copies-${name}`,
  title: `Three copies: another server is ${name}`,
  trials: { [US]: pause(pastOurHolder, signal), [JETSTREAM]: pause(pastNatsLeader, signal) },
  targets: [{ figure: 'pauseMs', atMost }],
  isSlow: true,
});

const STOCK_FSYNC = stockFsync('stock-fsync', 'PUB with fsync');
STOCK_FSYNC.trials[JETSTREAM_FSYNC] = flow(BROKERS[JETSTREAM_FSYNC]!, WAITING_PUBLISHERS);
STOCK_FSYNC.targets.unshift({ figure: 'perCpuSecond', against: [JETSTREAM_FSYNC], atLeast: 1 });

export const COMPARISONS: Comparison[] = [
  STOCK_FSYNC,
  stockFsync('stock-fsync-topics', 'PUB with fsync, over 100 topics', { topics: 100 }),
  fixedRate(1000),
  fixedRate(10_000),
  stock('stock-pub', 'PUB', 1.15),
  stock('stock-topics', 'PUB over 100 topics', 0.9, { topics: 100 }),
  stock('stock-ready-1', 'PUB, 16 consumers with 1 in flight', 1, { consumers: 16, ready: 1 }),
  stock('stock-http', 'HTTP `/pub`', 1.2, { transport: 'http' }),
  stock('stock-tls', 'PUB with TLS', 0.9, { transport: 'tls' }),
  extra(stock('stock-snappy', 'PUB with snappy', 1.2, { transport: 'snappy' })),
  stock('stock-deflate', 'PUB with deflate', 1.1, { transport: 'deflate' }),
  stock('stock-mpub-tls', 'MPUB of 100 with TLS', 1.8, { ...STOCK_BATCHES, transport: 'tls' }),
  extra(
    stock('stock-mpub-snappy', 'MPUB of 100 with snappy', 2, {
      ...STOCK_BATCHES,
      transport: 'snappy',
    }),
  ),
  underGoTools(1, 'one channel', 3),
  underGoTools(4, 'four channels', 4),
  {
    name: 'mpub',
    title: 'MPUB of 200, one channel',
    trials: flows([...IN_MEMORY, GO_DISK], BATCHES),
    targets: [
      { figure: 'perCpuSecond', against: IN_MEMORY, atLeast: 3 },
      { figure: 'perSecond', against: IN_MEMORY, atLeast: 1 },
    ],
    isExtra: true,
  },
  {
    name: 'channels',
    title: 'MPUB of 200, four channels',
    trials: flows(IN_MEMORY, { ...BATCHES, channels: 4 }),
    targets: [{ figure: 'perCpuSecond', against: IN_MEMORY, atLeast: 5 }],
    isExtra: true,
  },
  {
    name: 'pub',
    title: 'PUB from 32 connections',
    trials: flows([...IN_MEMORY, GO_DISK], { publishers: 32 }),
    targets: [{ figure: 'perCpuSecond', against: IN_MEMORY, atLeast: 1.1 }],
    isExtra: true,
  },
  largeBodies('16 KiB', 16 * 1024, 200),
  extra(largeBodies('1 MiB', 1024 * 1024, 16)),
  {
    name: 'backlog',
    title: 'Draining 5 million',
    trials: each([GO], (start) => backlog(start, 5_000_000)),
    targets: [{ figure: 'perSecond', against: [GO], atLeast: 5 }],
    isSlow: true,
    isExtra: true,
  },
  {
    name: 'fsync',
    title: 'PUB from 32 connections, with fsync',
    trials: {
      ...flows([GO_FSYNC, JETSTREAM_FSYNC], { publishers: 32 }),
      [US]: flow(OUR_FSYNC, { publishers: 32 }),
    },
    targets: [
      { figure: 'perSecond', against: [GO_FSYNC], atLeast: 5 },
      { figure: 'perSecond', against: [JETSTREAM_FSYNC], atLeast: 1 },
    ],
    isExtra: true,
  },
  manyTopics('topics', 'PUB from 64 connections over 100 topics, with fsync', { phase: 'publish' }),
  manyTopics('topics-consumed', 'The same, with a consumer for each topic', {}),
  {
    name: 'pipelined',
    title: 'Pipelined publishes',
    trials: flows([JETSTREAM], { window: 1000 }),
    targets: [{ figure: 'perCpuSecond', against: [JETSTREAM], atLeast: 2 }],
  },
  copied('pipelined', 'pipelined publishes', 5, { window: 1000 }),
  copied('pub', 'PUB from 32 connections', 1.2, { publishers: 32 }),
  copied('fsync', 'PUB from 32 connections, with fsync', 2, { publishers: 32 }, true),
  paused('killed', 'SIGKILL', 1000),
  paused('silent', 'SIGSTOP', 3000),
  {
    name: 'copies-take-over',
    title: 'Three copies: a node dies with a backlog, and returns',
    trials: { [US]: takeOver(50_000) },
    targets: [
      { figure: 'takeOverMs', atMost: TAKEOVER_AFTER_MS + 2000 },
      { figure: 'repeats', atMost: IN_FLIGHT },
    ],
    isSlow: true,
  },
  {
    name: 'copies-absence',
    title: 'Two copies: a node with 1 GiB is away for 15 s, and then for good',
    trials: { [US]: absence(2 ** 30) },
    targets: [
      { figure: 'takeOverMs', atMost: TAKEOVER_AFTER_MS + 2000 },
      { figure: 'movedMiB', atMost: 200 },
      { figure: 'repeatPercent', atMost: 1 },
      { figure: 'rebuildMs' },
    ],
    isSlow: true,
  },
  {
    name: 'copies-queues',
    title: 'Two copies: 2,000 queues are taken over, with 10 ms for an fsync',
    trials: { [US]: manyQueues(2000) },
    targets: [{ figure: 'rebuildMs', atMost: 5000 }],
    isSlow: true,
  },
  {
    name: 'copies-disk',
    title: "Two copies: a node's disk fails, and its process lives",
    trials: { [US]: failedDisk(5000) },
    // It takes up to 2 s more than a death to be noticed.
    targets: [{ figure: 'takeOverMs', atMost: TAKEOVER_AFTER_MS + 4000 }],
    isSlow: true,
    isExtra: true,
  },
  {
    name: 'copies-backlog',
    title: 'Three copies: PUB while 5 million are copied',
    trials: { [US]: whileCopying(5_000_000) },
    targets: [{ figure: 'share', atLeast: 0.5 }],
    isSlow: true,
    isExtra: true,
  },
  {
    name: 'latency',
    title: '1,000 a second',
    trials: flows([GO], PACED),
    targets: [
      { figure: 'perCpuSecond', against: [GO] },
      { figure: 'p99Ms', against: [GO], atMost: 0.1 },
    ],
  },
  {
    name: 'latency-1',
    title: '1,000 a second, 1 in flight',
    trials: flows([GO], { ...PACED, ready: 1 }),
    targets: [{ figure: 'p99Ms', against: [GO], atMost: 0.1 }],
    isExtra: true,
  },
  {
    name: 'request',
    title: 'Request/reply, one at a time',
    trials: {
      [US]: nodeClient(ourNsqd(), 'nsqube', 'request', 5000),
      NATS: nodeClient(natsServer(), 'nats', 'request', 5000),
    },
    targets: [{ figure: 'medianMs', against: ['NATS'], atMost: 1.5 }],
    isExtra: true,
  },
  client('publish', 'Node client, publishing'),
  client('consume', 'Node client, consuming'),
  {
    name: 'lookup',
    title: '`/lookup`',
    trials: { [US]: lookups(ourLookupd), [GO]: lookups(goLookupd) },
    targets: [{ figure: 'perCpuSecond', against: [GO], atLeast: 1 }],
    isExtra: true,
  },
  starting('nsqd', ourNsqd(), goNsqd()),
  extra(starting('nsqlookupd', ourLookupd, goLookupd)),
];
