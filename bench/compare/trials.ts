// The ways to put load on a running broker, and to measure it.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import type { Sandbox } from '../../test/support/daemons.js';
import { cpuSeconds, peakMemoryMiB } from '../process-meter.js';
import { programs, type Running, type Start } from './daemons.js';

export interface Sample {
  perSecond?: number;
  perCpuSecond?: number;
  p99Ms?: number;
  medianMs?: number;
  startMs?: number;
  peakMiB?: number;
}

/** `scale` shortens every run and shrinks every count. */
export type Trial = (sandbox: Sandbox, scale: number) => Promise<Sample>;
type Load = Record<string, string | number>;

const RUN_SECONDS = 3;
/** V8 compiles again after the first connection closes, and after the first checkpoint. */
const WARM_UP_SECONDS = [1, 2];
const TRIAL_LIMIT_MS = 600_000;

interface Figures {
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

const generate = (daemon: Running, load: Load) =>
  figuresOf(`${programs}/load`, flagsOf(daemon, load));

async function metered({ pid }: Running, work: () => Promise<Figures>): Promise<Sample> {
  const before = cpuSeconds(pid);
  const { count, seconds, ...latency } = await work();
  const perCpuSecond = count / (cpuSeconds(pid) - before);
  return { perSecond: count / seconds, perCpuSecond, peakMiB: peakMemoryMiB(pid), ...latency };
}

async function warmedUp(daemon: Running, load: Load, scale: number): Promise<Sample> {
  for (const seconds of WARM_UP_SECONDS) {
    await generate(daemon, { ...load, topic: `warm${seconds}`, duration: `${seconds * scale}s` });
  }
  return metered(daemon, () => generate(daemon, { ...load, duration: `${RUN_SECONDS * scale}s` }));
}

/** Publishes for a fixed time while consumers finish, and ends when they have all of it. */
export const flow =
  (start: Start, load: Load): Trial =>
  async (sandbox, scale) =>
    warmedUp(await start(sandbox), load, scale);

/** Only the draining is measured. The channel is there first, so the backlog is in its queue. */
export const backlog =
  (start: Start, size: number): Trial =>
  async (sandbox, scale) => {
    const daemon = await start(sandbox);
    const load = { messages: Math.round(size * scale), batch: 200, publishers: 2 };
    for (const kind of ['topic', 'channel']) {
      await fetch(`http://${daemon.http}/${kind}/create?topic=bench&channel=c0`, {
        method: 'POST',
      });
    }
    await generate(daemon, { ...load, phase: 'publish' });
    await topicPassedOn(daemon);
    return metered(daemon, () => generate(daemon, { ...load, phase: 'consume' }));
  };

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
  async (sandbox, scale) => {
    const daemon = await start(sandbox);
    const nodes = spawn(`${programs}/load`, flagsOf(daemon, { phase: 'publish' }), {
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    sandbox.defer(() => nodes.kill());
    await once(nodes.stdout, 'data', { signal: AbortSignal.timeout(TRIAL_LIMIT_MS) });
    return warmedUp(daemon, { phase: 'consume', publishers: 16 }, scale);
  };

/** Runs a job of `node-clients.ts`. CPU and memory are not measured. */
export const nodeClient =
  (start: Start, library: string, job: string, count: number): Trial =>
  async (sandbox, scale) => {
    const script = fileURLToPath(new URL('node-clients.ts', import.meta.url));
    const { tcp } = await start(sandbox);
    const flags = [...process.execArgv, script, library, job, tcp, `${Math.ceil(count * scale)}`];
    const { count: done, seconds, ...latency } = await figuresOf(process.execPath, flags);
    return { perSecond: done / seconds, ...latency };
  };

export const startUp =
  (start: Start): Trial =>
  async (sandbox) => {
    const startedAt = performance.now();
    const { pid } = await start(sandbox);
    return { startMs: performance.now() - startedAt, peakMiB: peakMemoryMiB(pid) };
  };
