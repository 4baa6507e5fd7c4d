// The ways to put load on a running broker, and to measure it.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import type { TopicStats } from '../../protocol/stats.js';
import { Sandbox } from '../../test/support/daemons.js';
import { cpuSeconds, peakMemoryMiB } from '../process-meter.js';
import { programs, type Running, type Start } from './daemons.js';

export interface Sample {
  perSecond?: number;
  perCpuSecond?: number;
  p99Ms?: number;
  medianMs?: number;
  startMs?: number;
  peakMiB?: number;
  pauseMs?: number;
  takeOverMs?: number;
  copyMs?: number;
  repeats?: number;
  repeatPercent?: number;
  movedMiB?: number;
  rebuildMs?: number;
  /** Of the usual rate. */
  share?: number;
}

export interface Length {
  /** How long a timed load is measured. */
  seconds: number;
  /** Shrinks every count of messages. */
  scale: number;
}

export type Round = () => Promise<Sample>;
/** Readies one contender. */
export type Trial = (sandbox: Sandbox, length: Length) => Promise<Round>;
export type Load = Record<string, string | number>;

/** Of a round's length. V8 compiles again after the first connection closes, and after the first checkpoint. */
const WARM_UP_SHARES = { ours: [1 / 2, 1, 1], others: [1 / 3] };
export const TRIAL_LIMIT_MS = 600_000;

export interface Figures {
  count: number;
  seconds: number;
  p99Ms?: number;
  medianMs?: number;
}

async function figuresOf(command: string, flags: string[]): Promise<Figures> {
  const { stdout } = await promisify(execFile)(command, flags, { timeout: TRIAL_LIMIT_MS });
  return JSON.parse(stdout);
}

const flagsOf = ({ protocol, tcp, http }: Running, load: Load) =>
  Object.entries({ protocol, address: tcp, http, ...load }).map(([key, is]) => `-${key}=${is}`);

export const generate = (daemon: Running, load: Load) =>
  figuresOf(`${programs}/load`, flagsOf(daemon, load));

export async function post({ http }: Running, path: string): Promise<void> {
  const response = await fetch(`http://${http}${path}`, { method: 'POST' });
  if (!response.ok) throw new Error(`${path}: ${await response.text()}`);
}

/** The topic and channel that the generator uses by default. */
export async function createQueue(daemon: Running): Promise<void> {
  await post(daemon, '/topic/create?topic=bench');
  await post(daemon, '/channel/create?topic=bench&channel=c0');
}

export async function topicStats({ http }: Running, topic: string): Promise<TopicStats> {
  const query = `format=json&topic=${topic}&include_clients=false&include_mem=false`;
  const response = await fetch(`http://${http}/stats?${query}`);
  return ((await response.json()) as { topics: TopicStats[] }).topics[0]!;
}

/**
 * Gives a function that measures `work`. It counts all CPU since its last call, so that what a
 * daemon puts off, such as an fsync, is paid for. CPU is that of all the servers of a cluster, and
 * memory that of the largest.
 */
function meter({ pid, peers = [] }: Running) {
  const pids = [pid, ...peers.map((peer) => peer.pid)];
  const spent = () => pids.reduce((sum, one) => sum + cpuSeconds(one), 0);
  let counted = spent();
  return async (work: () => Promise<Figures>): Promise<Sample> => {
    const { count, seconds, ...latency } = await work();
    const before = counted;
    counted = spent();
    const peakMiB = Math.max(...pids.map(peakMemoryMiB));
    return {
      perSecond: count / seconds,
      perCpuSecond: count / (counted - before),
      peakMiB,
      ...latency,
    };
  };
}

/** Each run has a topic of its own. */
export async function warmedUp(
  daemon: Running,
  { seconds }: Length,
  run: (topic: string, seconds: number) => Promise<Figures>,
  warmUp = run,
): Promise<Round> {
  let runs = 0;
  for (const share of WARM_UP_SHARES[daemon.isOurs ? 'ours' : 'others']) {
    await warmUp(`bench${runs++}`, share * seconds);
  }
  const measure = meter(daemon);
  return () => measure(() => run(`bench${runs++}`, seconds));
}

/** A trial that starts its own daemons in each round. */
export const afresh =
  (round: (sandbox: Sandbox, length: Length) => Promise<Sample>): Trial =>
  async (_shared, length) =>
  () => {
    const sandbox = new Sandbox();
    return round(sandbox, length).finally(() => sandbox.cleanUp());
  };

/** A load with a fixed rate warms up at full speed. It would take minutes to get the code compiled. */
function timed(daemon: Running, load: Load, length: Length): Promise<Round> {
  const runOf = (one: Load) => (topic: string, seconds: number) =>
    generate(daemon, { ...one, topic, duration: `${seconds.toFixed(3)}s` });
  return warmedUp(daemon, length, runOf(load), runOf({ ...load, rate: 0 }));
}

/** Publishes for a fixed time while consumers finish, and ends when they have all of it. */
export const flow =
  (start: Start, load: Load): Trial =>
  async (sandbox, length) =>
    timed(await start(sandbox), load, length);

/** Only the draining is measured. The channel is there first, so the backlog is in its queue. */
export const backlog = (start: Start, size: number): Trial =>
  afresh(async (sandbox, { scale }) => {
    const daemon = await start(sandbox);
    const load = { messages: Math.round(size * scale), batch: 200, publishers: 2 };
    await createQueue(daemon);
    await generate(daemon, { ...load, phase: 'publish' });
    await topicPassedOn(daemon);
    return meter(daemon)(() => generate(daemon, { ...load, phase: 'consume' }));
  });

/** Go nsqd copies from the topic's queue to the channel's long after it has said `OK`. */
async function topicPassedOn({ http }: Running): Promise<void> {
  const signal = AbortSignal.timeout(TRIAL_LIMIT_MS);
  for (;;) {
    const stats = await (await fetch(`http://${http}/stats?format=json`, { signal })).json();
    if ((stats as { topics: { depth: number }[] }).topics[0]?.depth === 0) return;
    await new Promise((resolve) => setTimeout(resolve, 100));
  }
}

export const lookups =
  (start: Start): Trial =>
  async (sandbox, length) => {
    const daemon = await start(sandbox);
    const nodes = spawn(`${programs}/load`, flagsOf(daemon, { phase: 'publish' }), {
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    sandbox.defer(() => nodes.kill());
    await once(nodes.stdout, 'data', { signal: AbortSignal.timeout(TRIAL_LIMIT_MS) });
    return timed(daemon, { phase: 'consume', publishers: 16 }, length);
  };

/** Runs a job of `node-clients.ts`. CPU and memory are not measured. */
export const nodeClient = (start: Start, library: string, job: string, count: number): Trial =>
  afresh(async (sandbox, { scale }) => {
    const script = fileURLToPath(new URL('node-clients.ts', import.meta.url));
    const { tcp } = await start(sandbox);
    const flags = [...process.execArgv, script, library, job, tcp, `${Math.ceil(count * scale)}`];
    const { count: done, seconds, ...latency } = await figuresOf(process.execPath, flags);
    return { perSecond: done / seconds, ...latency };
  });

export const startUp = (start: Start): Trial =>
  afresh(async (sandbox) => {
    const startedAt = performance.now();
    const { pid } = await start(sandbox);
    return { startMs: performance.now() - startedAt, peakMiB: peakMemoryMiB(pid) };
  });
