// The benchmark loads this too, so it must not import Jest.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { CopiesStatus } from '../../protocol/copies.js';
import { ADMIN_TOKEN, nextAddress, type Nsqd, type Sandbox } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { channelStats, connect, createQueues } from '../support/queues.js';
import { bytesOf, withSize } from '../support/wire.js';

const NODES = 3;
const WINDOW = 1000;
const OK_BYTES = 10;
const HALF_AN_HOUR_MS = 1_800_000;
const PATIENCE = { timeoutMs: 300_000, intervalMs: 200 };

/** Three nodes with two copies, on each of which `count` messages are deferred. */
export async function startWithDeferred(sandbox: Sandbox, count: number, ...more: string[]) {
  const addresses = Array.from({ length: NODES }, nextAddress);
  const flags = [
    ...['--copies=2', '--sync-every=1', `--admin-token-file=${sandbox.file('token', ADMIN_TOKEN)}`],
    ...addresses.map((address) => `--peer-address=${address}`),
    ...more,
  ];
  const nodes = await Promise.all(
    addresses.map((address, id) =>
      sandbox.nsqd(...flags, `--node-id=${id}`, `--http-address=${address}`),
    ),
  );
  await untilSettled(nodes);
  for (const node of nodes) {
    await createQueues(node, 't', 'c');
    await defer(sandbox, node, count);
  }
  await untilSettled(nodes);
  return nodes as [Nsqd, Nsqd, Nsqd];
}

/** Stops a node cleanly, so that only a stall could make another take anything over. */
export async function restart(node: Nsqd, nodes: Nsqd[]) {
  await node.stop();
  await node.start();
  await untilSettled(nodes);
}

/** Throws if a node has taken another over, or lacks any of its own messages or of its mirror's. */
export async function expectAllInPlace(nodes: Nsqd[], count: number) {
  for (const node of nodes) {
    const metrics = await (await node.fetch('/metrics')).text();
    assert.equal(/^nsq_node_takeovers_total\S* (\d+)$/m.exec(metrics)?.[1], '0', 'take-overs');
    const channel = await channelStats(node, 't', 'c');
    assert.deepEqual([channel?.depth, channel?.deferred_count], [0, count]);
  }
  // A busy machine can make a node try another holder for a while.
  await eventually(async () => {
    const mirrors = (await Promise.all(nodes.map(copiesOf))).flatMap((each) => each.mirrors);
    assert.deepEqual(
      Array.from(mirrors, ({ state, messages }) => `${state} ${messages}`),
      Array(NODES).fill(`following ${count}`),
    );
  }, PATIENCE);
}

async function copiesOf(node: Nsqd) {
  const headers = { authorization: `Bearer ${ADMIN_TOKEN}` };
  return (await (await node.fetch('/copies', { headers })).json()) as CopiesStatus;
}

/** Until each node has the one holder that it prefers, and no other mirror is followed. */
function untilSettled(nodes: Nsqd[]) {
  return eventually(async () => {
    for (const { holders, mirrors, passed_over } of await Promise.all(nodes.map(copiesOf))) {
      const open = mirrors.filter(({ state }) => state !== 'taken-over');
      const states = [...holders, ...open].map(({ state }) => state);
      assert.equal(
        [...states, ...passed_over.map(({ reason }) => reason)].join(),
        'complete,following',
      );
    }
  }, PATIENCE);
}

/** The delays are scattered, so that the order of the due times is not that of the messages. */
async function defer(sandbox: Sandbox, node: Nsqd, count: number) {
  const { socket } = await connect(sandbox, node, { heartbeat_interval: -1 });
  const commands = Array.from({ length: WINDOW }, (_, index) =>
    bytesOf(`DPUB t ${HALF_AN_HOUR_MS + ((index * 7919) % WINDOW) * 1000}\n`, withSize('later')),
  );
  let received = 0;
  socket.removeAllListeners('data').on('data', (chunk: Buffer) => {
    if (chunk.includes('E_')) socket.destroy(new Error(chunk.toString()));
    received += chunk.length;
  });
  for (let sent = 0; sent < count; sent += WINDOW) {
    socket.write(Buffer.concat(commands.slice(0, count - sent)));
    while (received < sent * OK_BYTES) await once(socket, 'data');
  }
  while (received < count * OK_BYTES) await once(socket, 'data');
}
