// Measures the longest turn of the event loop on the nodes that stay up while another restarts.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expectAllInPlace, restart, startWithDeferred } from '../test/copies/large-schedules.js';
import { Sandbox, type Nsqd } from '../test/support/daemons.js';
import { peakMemoryMiB, secondsFor } from './process-meter.js';

const COUNT = Number(process.env.NSQUBE_DEFERRED ?? 1_400_000);
const TARGET_MS = 100;
const PING_EVERY_MS = 2;
/** New mirrors are followed by their checkpoints. */
const SETTLE_MS = 10_000;

/** Prints a table. False if the target is missed. */
export async function measureStalls(): Promise<boolean> {
  const sandbox = new Sandbox();
  try {
    const nodes = await startWithDeferred(sandbox, COUNT);
    const [restarted, ...others] = nodes;
    const done = new AbortController();
    const watches = Promise.all(others.map((node) => longestPing(node, done.signal)));
    const [seconds, pings] = await Promise.all([
      secondsFor(() => restart(restarted, nodes))
        .then((seconds) => sleep(SETTLE_MS, seconds))
        .finally(() => done.abort()),
      watches,
    ]);
    const cells = [
      COUNT.toLocaleString('en'),
      seconds.toFixed(1),
      Math.max(...pings.map(({ waitMs }) => waitMs)).toFixed(0),
      Math.max(...pings.map(({ cpuMs }) => cpuMs)).toFixed(0),
      Math.max(...others.map(({ pid }) => peakMemoryMiB(pid!))).toFixed(0),
    ];
    console.log(
      '\n| Deferred on each of 3 nodes | Restart and copy, s | Longest turn, ms | Most CPU in a turn, ms | Peak, MiB |',
    );
    console.log(`|${' --- |'.repeat(cells.length)}\n| ${cells.join(' | ')} |`);
    await expectAllInPlace(nodes, COUNT);
    return pings.every(({ waitMs }) => waitMs <= TARGET_MS);
  } finally {
    await sandbox.cleanUp();
  }
}

/** A ping waits for the turn that is under way. The CPU time tells a long turn from a busy machine. */
async function longestPing(node: Nsqd, signal: AbortSignal) {
  const longest = { waitMs: 0, cpuMs: 0 };
  const cpuMs = () => parseInt(readFileSync(`/proc/${node.pid}/schedstat`, 'utf8')) / 1e6;
  while (!signal.aborted) {
    const before = { at: performance.now(), cpuMs: cpuMs() };
    await sleep(PING_EVERY_MS);
    await (await node.fetch('/ping')).text();
    longest.waitMs = Math.max(longest.waitMs, performance.now() - before.at);
    longest.cpuMs = Math.max(longest.cpuMs, cpuMs() - before.cpuMs);
  }
  return longest;
}
