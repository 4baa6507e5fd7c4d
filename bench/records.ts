// Measures how soon a change reaches every node of a large cluster, and what its records cost at rest.
import type { ClusterRecord } from '../protocol/records.js';
import { QueueWriter, type Reach } from '../runtime/records/writer.js';
import { Sandbox, type Lookupd, type Nsqd } from '../test/support/daemons.js';
import { eventually } from '../test/support/eventually.js';
import { channelStats } from '../test/support/queues.js';
import { cpuPercent, peakMemoryMiB, secondsFor } from './process-meter.js';

const [NODES, TOPICS] = [10, Number(process.env.NSQUBE_TOPICS ?? 10_000)];
const TARGETS = { changeSeconds: 2, idlePercent: 1 };
const CHANGES = 10;
/** A node that uses less than this over so many seconds has settled. */
const QUIET = { percent: 3, seconds: 10 };
/** Three rounds of polls. */
const IDLE_SECONDS = 60;
const PATIENCE = { timeoutMs: 900_000, intervalMs: 1000 };

/** Gives each topic a channel with a limit, by one write to a node. The others learn of them. */
async function build(nodes: Nsqd[]) {
  const field = { version: 1, by: 'the benchmark' };
  const records = Array.from({ length: TOPICS }, (_, index): ClusterRecord[] => [
    { topic: `t${index}`, fields: { created: field } },
    {
      topic: `t${index}`,
      channel: 'c',
      fields: { created: field, max_attempts: { ...field, value: 5 } },
    },
  ]).flat();
  const { instance } = await nodes[0]!.api.readRecords({ topic: '' });
  const body = JSON.stringify({ instance, records });
  const answer = await nodes[0]!.fetch('/records', { method: 'POST', body });
  if (!answer.ok) throw new Error(await answer.text());
  for (const node of nodes) {
    await eventually(async () => {
      if (!(await channelStats(node, `t${TOPICS - 1}`, 'c'))) throw new Error('a topic is missing');
    }, PATIENCE);
  }
}

/** The writer reaches one node only, so that the others depend on the lookupds. */
function pause(topic: string, lookupds: Lookupd[], nodes: Nsqd[]) {
  const reach: Reach = {
    lookupds: lookupds.map(({ httpAddress, api }) => ({ name: httpAddress, api })),
    nodes: [{ name: 'first', api: nodes[0]!.api }],
    isWholeCluster: true,
    by: 'the benchmark',
    ask: (daemons, call) => Promise.all(daemons.map(call)),
  };
  const untilPaused = (node: Nsqd) =>
    eventually(async () => {
      if (!(await channelStats(node, topic, 'c'))?.paused) throw new Error('it is not paused');
    });
  return secondsFor(async () => {
    await (
      await QueueWriter.open(reach, topic)
    ).write([{ channel: 'c', settings: { paused: true } }]);
    await Promise.all(nodes.map(untilPaused));
  });
}

/** New topics ask the lookupds for their channels, and are followed by checkpoints. */
function untilQuiet(nodes: Nsqd[]) {
  return eventually(async () => {
    const each = await Promise.all(nodes.map(({ pid }) => cpuPercent(pid!, QUIET.seconds)));
    if (Math.max(...each) >= QUIET.percent) throw new Error('the nodes do not come to rest');
  }, PATIENCE);
}

async function meanIdlePercent(nodes: Nsqd[]) {
  const each = await Promise.all(nodes.map(({ pid }) => cpuPercent(pid!, IDLE_SECONDS)));
  return each.reduce((sum, percent) => sum + percent) / each.length;
}

/** Prints a table, and says whether the targets are met. */
export async function measureRecords() {
  const sandbox = new Sandbox();
  try {
    const lookupds = await Promise.all([sandbox.lookupd(), sandbox.lookupd()]);
    const flags = lookupds.map(({ tcpAddress }) => `--lookupd-tcp-address=${tcpAddress}`);
    const nodes: Nsqd[] = [];
    for (let id = 0; id < NODES; id++) {
      nodes.push(await sandbox.nsqd(`--node-id=${id}`, ...flags));
    }
    const buildSeconds = await secondsFor(() => build(nodes));
    await untilQuiet(nodes);
    const changes: number[] = [];
    for (let index = 0; index < CHANGES; index++)
      changes.push(await pause(`t${index}`, lookupds, nodes));

    // The records cost what a node uses beyond one that has left the lookupds.
    const [joined, left] = [nodes.slice(0, NODES / 2), nodes.slice(NODES / 2)];
    for (const node of left)
      await node.fetch('/config/nsqlookupd_tcp_addresses', { method: 'PUT', body: '[]' });
    await untilQuiet(nodes);
    const [nodePercent, basePercent] = await Promise.all([
      meanIdlePercent(joined),
      meanIdlePercent(left),
    ]);
    const result = { changeSeconds: Math.max(...changes), idlePercent: nodePercent - basePercent };
    const missed = Object.entries(TARGETS).filter(
      ([key, most]) => result[key as keyof typeof TARGETS] >= most,
    );
    const cells = [
      ...[NODES, TOPICS.toLocaleString('en'), buildSeconds.toFixed(1)],
      ...[result.changeSeconds.toFixed(2), nodePercent.toFixed(2), result.idlePercent.toFixed(2)],
      Math.max(...nodes.map(({ pid }) => peakMemoryMiB(pid!))).toFixed(0),
      missed.map(([key]) => key).join(', '),
    ];
    console.log(
      '\n| Nodes | Topics | Build, s | Slowest change, s | Idle CPU, % | Of that for records, % | Peak, MiB | Targets missed |',
    );
    console.log(`|${' --- |'.repeat(cells.length)}\n| ${cells.join(' | ')} |`);
    return missed.length === 0;
  } finally {
    await sandbox.cleanUp();
  }
}
