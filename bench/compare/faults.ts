// What the clients of a cluster see when one of its servers dies.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '@nats-io/transport-node';
import type { Sandbox } from '../../test/support/daemons.js';
import { eventually } from '../../test/support/eventually.js';
import { NsqdWire, type Message } from '../../test/support/wire.js';
import { allCopied, COPIES, copiesOf, natsCluster, ourCluster } from './clusters.js';
import type { Running } from './daemons.js';
import { afresh, createQueue, generate, topicStats, TRIAL_LIMIT_MS, type Trial } from './trials.js';

const BODY = 'x'.repeat(200);
export const FAULT_LIMIT_MS = 60_000;
/** How many publishes must succeed before a fault, and again after it. */
const PUBLISHES = 500;
/** JetStream may never answer a publish that was sent to a dead leader. */
const RETRY_MS = 250;
export const IN_FLIGHT = 200;
export const TAKEOVER_AFTER_MS = 5000;

/** `publish` resolves once a message is acknowledged. `victim` is not the server that it talks to. */
type Publisher = (sandbox: Sandbox) => Promise<{ publish(): Promise<unknown>; victim: Running }>;

export async function wireTo(sandbox: Sandbox, { tcp }: Running, identify?: object) {
  const wire = await NsqdWire.connect(tcp, identify);
  sandbox.defer(() => wire.socket.destroy());
  return wire;
}

export async function eachMessage(
  wire: NsqdWire,
  visit: (message: Message) => void,
): Promise<void> {
  for (let next; (next = await wire.next()) !== 'closed';) {
    if (typeof next === 'string') wire.send('NOP\n');
    else visit(next);
  }
}

export const pastOurHolder: Publisher = async (sandbox) => {
  const cluster = await ourCluster()(sandbox);
  const wire = await wireTo(sandbox, cluster, { heartbeat_interval: -1 });
  return { publish: () => wire.publish('bench', BODY), victim: cluster.peers[0]! };
};

export const pastNatsLeader: Publisher = async (sandbox) => {
  const cluster = await natsCluster()(sandbox);
  const to = async ({ tcp }: Running) => {
    const client = await connect({ servers: tcp, ignoreClusterUpdates: true, reconnect: false });
    sandbox.defer(() => client.close());
    return (subject: string, body: string) =>
      eventually(async () => {
        const reply = await client.request(subject, body, { timeout: RETRY_MS });
        const answer = reply.json<{ error?: unknown; cluster?: { leader: string } }>();
        assert.equal(answer.error, undefined);
        return answer;
      });
  };
  const stream = JSON.stringify({ name: 'bench', num_replicas: COPIES });
  const created = await (await to(cluster))('$JS.API.STREAM.CREATE.bench', stream);
  const servers = [cluster, ...cluster.peers];
  const victim = servers.find(({ tcp }) => tcp.endsWith(`:${created.cluster?.leader}`));
  assert(victim, 'the stream has no leader');
  const ask = await to(servers.find((server) => server !== victim)!);
  return { publish: () => ask('bench', BODY), victim };
};

/** The longest wait for one acknowledgement. A server that gets SIGSTOP goes silent. */
export const pause = (start: Publisher, signal: 'SIGKILL' | 'SIGSTOP'): Trial =>
  afresh(async (sandbox, { scale }) => {
    const { publish, victim } = await start(sandbox);
    for (let left = PUBLISHES * scale; left > 0; left--) await publish();
    process.kill(victim.pid, signal);
    let pauseMs = 0;
    for (let left = PUBLISHES * scale; left > 0; left--) {
      const sentAt = performance.now();
      await publish();
      pauseMs = Math.max(pauseMs, performance.now() - sentAt);
    }
    return { pauseMs };
  });

/**
 * A node dies with half of its backlog finished and some in flight, and comes back when the others
 * have delivered the rest.
 */
export const takeOver = (size: number): Trial =>
  afresh(async (sandbox, { scale }) => {
    const messages = 400 * Math.ceil((size * scale) / 400);
    const origin = await ourCluster('--sync-timeout=1s')(sandbox);
    await createQueue(origin);
    await generate(origin, { messages, batch: 200, phase: 'publish' });
    const seen = new Set<string>();
    let deliveries = 0;
    let firstAt: number | undefined;
    const consume = async (node: Running, finishes = Infinity) => {
      const wire = await wireTo(sandbox, node);
      await wire.subscribe('bench', 'c0', IN_FLIGHT);
      void eachMessage(wire, ({ id, body }) => {
        firstAt ??= performance.now();
        seen.add(body);
        if (++deliveries <= finishes) wire.send(`FIN ${id}\n`);
      });
    };
    const delivered = (count: number) =>
      eventually(() => assert.equal(seen.size, count), { timeoutMs: FAULT_LIMIT_MS });

    for (const peer of origin.peers) await consume(peer);
    await consume(origin, messages / 2);
    await delivered(messages / 2 + IN_FLIGHT);
    // What it finished in the last `--sync-timeout` may come again.
    await sleep(1500);
    firstAt = undefined;
    const diedAt = performance.now();
    await origin.kill();
    await delivered(messages);
    const takeOverMs = firstAt! - diedAt;

    const returned = await origin.restart('kept');
    await consume(returned);
    await allCopied(returned);
    for (const node of [returned, ...origin.peers]) await emptied(node);
    return { takeOverMs, repeats: deliveries - messages };
  });

export const emptied = (node: Running) =>
  eventually(async () => {
    const { depth, channels } = await topicStats(node, 'bench');
    assert.deepEqual([depth, channels[0]?.depth, channels[0]?.in_flight_count], [0, 0, 0]);
  });

/** The rate of single PUBs while a holder that has lost its volume gets the backlog again. */
export const whileCopying = (size: number): Trial =>
  afresh(async (sandbox, { seconds, scale }) => {
    const origin = await ourCluster()(sandbox);
    await createQueue(origin);
    const messages = Math.round(size * scale);
    await generate(origin, { messages, batch: 200, publishers: 2, phase: 'publish' });
    let runs = 0;
    const rate = async () => {
      const load = { topic: `live${runs++}`, publishers: 32, duration: `${seconds}s` };
      const figures = await generate(origin, load);
      return figures.count / figures.seconds;
    };
    await rate();
    const usual = ((await rate()) + (await rate())) / 2;

    const holder = origin.peers[0]!;
    await holder.kill();
    const { volume } = await copiesOf(await holder.restart('wiped'));
    const state = async () =>
      (await copiesOf(origin)).holders.find((one) => one.volume === volume)?.state ?? 'away';
    await eventually(async () => assert.notEqual(await state(), 'away'));
    const startedAt = performance.now();
    const rates = [];
    do {
      rates.push(await rate());
      assert(performance.now() - startedAt < TRIAL_LIMIT_MS, 'the backlog was never copied');
    } while ((await state()) !== 'complete');
    const copyMs = performance.now() - startedAt;
    // The last run may have outlasted the copying.
    if (rates.length > 1) rates.pop();
    const perSecond = rates.reduce((sum, one) => sum + one) / rates.length;
    return { perSecond, share: perSecond / usual, copyMs };
  });
