// What it costs a cluster with two copies when a node with a backlog is absent.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { Volume } from '../../test/interop/disk/volume.js';
import { ADMIN_TOKEN, type Sandbox } from '../../test/support/daemons.js';
import { eventually } from '../../test/support/eventually.js';
import { withSize } from '../../test/support/wire.js';
import { bytesWritten, secondsFor } from '../process-meter.js';
import { allCopied, copiesOf, ourCluster } from './clusters.js';
import { ourNsqd, type Running } from './daemons.js';
import { eachMessage, emptied, FAULT_LIMIT_MS, wireTo } from './faults.js';
import { afresh, createQueue, generate, TRIAL_LIMIT_MS, type Trial } from './trials.js';

const BODY_BYTES = 4096;
const AWAY_MS = 15_000;
/** Each node's consumer does 200 a second. */
const SLOW = { inFlight: 20, handlingMs: 100 };
const FAST_IN_FLIGHT = 1000;

const until = (check: () => unknown, timeoutMs = FAULT_LIMIT_MS) =>
  eventually(check, { timeoutMs, intervalMs: 20 });

const untilMirror = (holder: Running, state: string) =>
  until(async () => assert.equal((await copiesOf(holder)).mirrors[0]?.state, state));

/**
 * The node is frozen for a while, and is later killed for good. All that the nodes write to disks
 * and to each other until it has its copies back counts as moved or copied, so some counts twice.
 */
export const absence = (bytes: number): Trial =>
  afresh(async (sandbox, { scale }) => {
    const messages = 100 * Math.ceil((bytes * scale) / BODY_BYTES / 100);
    const origin = await ourCluster('--copies=2', '--sync-every=1')(sandbox);
    const nodes = [origin, ...origin.peers];
    for (const node of nodes) await createQueue(node);
    await generate(origin, { messages, size: BODY_BYTES, batch: 100, phase: 'publish' });
    await allCopied(origin, TRIAL_LIMIT_MS);

    const seen = new Set<string>();
    let [deliveries, handlingMs, flowedAt] = [0, SLOW.handlingMs, Infinity];
    const consume = async (node: Running) => {
      const wire = await wireTo(sandbox, node);
      await wire.subscribe('bench', 'c0', SLOW.inFlight);
      void eachMessage(wire, ({ id }) => {
        if (node !== origin) flowedAt = Math.min(flowedAt, performance.now());
        seen.add(id);
        deliveries++;
        if (handlingMs > 0) setTimeout(() => wire.send(`FIN ${id}\n`), handlingMs);
        else wire.send(`FIN ${id}\n`);
      });
      return wire;
    };
    const [, ...wires] = await Promise.all(nodes.map(consume));
    await until(() => assert(deliveries > 500 * scale));

    const written = () =>
      nodes.reduce((sum, { pid }) => sum + bytesWritten(pid), -deliveries * BODY_BYTES);
    const [writtenBefore, frozenAt] = [written(), performance.now()];
    process.kill(origin.pid, 'SIGSTOP');
    await Promise.all([sleep(AWAY_MS * scale), until(() => assert(flowedAt < Infinity))]);
    process.kill(origin.pid, 'SIGCONT');
    await until(async () => {
      for (const { copies, complete_copies, mirrors } of await Promise.all(nodes.map(copiesOf))) {
        assert(complete_copies >= copies && mirrors.every(({ state }) => state === 'following'));
      }
    });
    const movedMiB = (written() - writtenBefore) / 2 ** 20;

    await origin.kill();
    const mirrors = async () =>
      (await Promise.all(origin.peers.map(copiesOf))).flatMap((status) => status.mirrors);
    await until(async () => assert((await mirrors()).some(({ state }) => state.startsWith('tak'))));
    // An empty volume at its address spares the others their wait of two minutes.
    const replacement = await origin.restart('wiped');
    const rebuildSeconds = await secondsFor(async () => {
      const isSettled = ({ state }: { state: string }) => state !== 'taking-over';
      await until(async () => assert((await mirrors()).every(isSettled)), TRIAL_LIMIT_MS);
      for (const node of [replacement, ...origin.peers]) await allCopied(node, TRIAL_LIMIT_MS);
    });

    handlingMs = 0;
    for (const wire of wires) wire.send(`RDY ${FAST_IN_FLIGHT}\n`);
    await until(() => assert.equal(seen.size, messages), TRIAL_LIMIT_MS);
    for (const node of origin.peers) await emptied(node);
    return {
      takeOverMs: flowedAt - frozenAt,
      movedMiB,
      repeatPercent: (100 * (deliveries - messages)) / messages,
      rebuildMs: 1000 * rebuildSeconds,
    };
  });

/** A node on a volume whose calls can be slowed down, or made to fail. */
async function onFaultyVolume(sandbox: Sandbox, ...flags: string[]) {
  const volume = new Volume(sandbox);
  const daemon = await volume.nsqd('--sync-every=1', ...flags);
  const [tcp, http] = [daemon.tcpAddress, daemon.httpAddress];
  return { volume, node: { tcp, http, protocol: 'nsq' } as Running };
}

const withToken = (sandbox: Sandbox, ...flags: string[]) =>
  ourNsqd(
    `--admin-token-file=${sandbox.file('token', ADMIN_TOKEN)}`,
    '--broadcast-address=127.0.0.1',
    ...flags,
  )(sandbox);

const heldBy = ({ http }: Running) => ['--node-id=1', '--copies=2', `--peer-address=${http}`];

/** From the start of the take-over to its end. Each queue is a topic with one message. */
export const manyQueues = (size: number): Trial =>
  afresh(async (sandbox, { scale }) => {
    const queues = Math.ceil(size * scale);
    const { volume, node: holder } = await onFaultyVolume(sandbox);
    const origin = await withToken(sandbox, ...heldBy(holder));
    await allCopied(origin);
    const wire = await wireTo(sandbox, origin);
    for (let index = 0; index < queues; index++) wire.send(`PUB t${index}\n`, withSize('x'));
    for (let left = queues; left > 0; left--) assert.equal(await wire.next(), 'OK');

    volume.inject({ calls: ['fsync'], effect: { delayMs: 10 } });
    await origin.kill();
    await untilMirror(holder, 'taken-over');
    const [{ taken_over_at: startedAt = NaN, moved } = {}] = (await copiesOf(holder)).mirrors;
    assert.equal(moved, queues);
    return { rebuildMs: Date.now() - startedAt };
  });

export const failedDisk = (size: number): Trial =>
  afresh(async (sandbox, { scale }) => {
    const holder = await withToken(sandbox);
    const { volume, node: origin } = await onFaultyVolume(sandbox, ...heldBy(holder));
    await allCopied(origin);
    for (const node of [origin, holder]) await createQueue(node);
    await generate(origin, { messages: Math.ceil(size * scale), phase: 'publish' });
    const wire = await wireTo(sandbox, holder);
    await wire.subscribe('bench', 'c0', 1);

    volume.inject({ calls: ['read', 'write', 'fsync', 'open'], effect: 'EIO' });
    return { takeOverMs: 1000 * (await secondsFor(() => wire.message())) };
  });
