// Measures nsqd at each workload's size and at a tenth of it. Arguments choose workloads by name.
import { execFileSync } from 'node:child_process';
import { loadavg } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { Sandbox } from '../test/support/daemons.js';
import { cpuPercent, peakMemoryMiB, secondsFor } from './process-meter.js';
import { measureRecords } from './records.js';
import { WORKLOADS, type Workload } from './scale-workloads.js';
import { measureStalls } from './stalls.js';

const TARGETS = { peakMiB: 256, idlePercent: 2, restartSeconds: 5 };
/** A load is followed by its checkpoints. */
const SETTLE_SECONDS = 30;

async function measure(workload: Workload, size: number) {
  const sandbox = new Sandbox();
  try {
    const nsqd = await sandbox.nsqd();
    const pid = () => nsqd.pid!;
    const limitFiles = () =>
      workload.openFiles &&
      execFileSync('prlimit', [`--pid=${pid()}`, `--nofile=${workload.openFiles}`]);
    limitFiles();
    const buildSeconds = await secondsFor(() => workload.build(sandbox, nsqd, size));
    await sleep(SETTLE_SECONDS * 1000);
    const idlePercent = await cpuPercent(pid(), workload.idleSeconds ?? 10);
    const peakBefore = peakMemoryMiB(pid());

    await nsqd.stop('SIGKILL');
    const restartSeconds = await secondsFor(() => nsqd.start());
    limitFiles();
    const checkSeconds = await secondsFor(() => workload.check(sandbox, nsqd, size));
    const peakMiB = Math.max(peakBefore, peakMemoryMiB(pid()));
    return { buildSeconds, checkSeconds, restartSeconds, peakMiB, idlePercent };
  } finally {
    await sandbox.cleanUp();
  }
}

const names = process.argv.slice(2);
const chosen = WORKLOADS.filter(({ name }) => names.length === 0 || names.includes(name));
const known = [...WORKLOADS.map(({ name }) => name), 'stalls', 'records'];
if (names.some((name) => !known.includes(name)))
  throw new Error(`The workloads are ${known.join(', ')}.`);

console.log(`Load average before: ${loadavg()[0]!.toFixed(1)}\n`);
console.log(
  '| Workload | Size | Build, s | Restart, s | Read back, s | Peak, MiB | Idle CPU, % | Targets missed |',
);
console.log(`|${' --- |'.repeat(8)}`);
for (const workload of chosen) {
  for (const size of [workload.size / 10, workload.size]) {
    const result = await measure(workload, size);
    const missed = Object.entries(TARGETS).filter(
      ([key, most]) => result[key as keyof typeof TARGETS] >= most,
    );
    if (missed.length > 0) process.exitCode = 1;
    const cells = [
      ...[workload.name, size.toLocaleString('en')],
      ...[result.buildSeconds, result.restartSeconds, result.checkSeconds].map((seconds) =>
        seconds.toFixed(1),
      ),
      ...[
        result.peakMiB.toFixed(0),
        result.idlePercent.toFixed(1),
        missed.map(([key]) => key).join(', '),
      ],
    ];
    console.log(`| ${cells.join(' | ')} |`);
  }
}
if ((names.length === 0 || names.includes('stalls')) && !(await measureStalls()))
  process.exitCode = 1;
if ((names.length === 0 || names.includes('records')) && !(await measureRecords()))
  process.exitCode = 1;
