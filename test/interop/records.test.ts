// A change that was confirmed holds on every node: one that was down, cut off, or is new.
import { execFile } from 'node:child_process';
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, expect, test } from '@jest/globals';
import { LookupdApi } from '../../client/index.js';
import { nsqTopicSchema } from '../../operator/api/index.js';
import { declareTopic, releaseTopic } from '../../operator/topic/topic-sync.js';
import { shifted } from '../../protocol/records.js';
import { Cluster } from '../copies/cluster.js';
import { BUILD_TIMEOUT_MS } from '../peers/peers.js';
import { ADMIN_TOKEN, binPath, Sandbox, type Nsqd } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import {
  bodiesOf,
  channelNames,
  channelStats,
  connect,
  createQueues,
  topicStats,
} from '../support/queues.js';
import { goLookupd, goNsqd } from './go-daemons.js';

const sandbox = new Sandbox();
afterEach(() => sandbox.cleanUp());

/** Two nodes that have the admin token, and a lookupd that has none, as the operator sets them up. */
async function startCluster(...nodeFlags: string[]) {
  const lookupd = await sandbox.lookupd();
  const tokenFile = sandbox.file('token', ADMIN_TOKEN);
  const token = `--admin-token-file=${tokenFile}`;
  const flags = [`--lookupd-tcp-address=${lookupd.tcpAddress}`, token, ...nodeFlags];
  let ids = 0;
  const addNode = (box = sandbox) => box.nsqd(`--node-id=${ids++}`, ...flags);
  const untilListed = (count: number) =>
    eventually(async () => expect(await lookupd.api.nodes()).toHaveLength(count));
  const [a, b] = await Promise.all([addNode(), addNode()]);
  await untilListed(2);
  const source = `--lookupd-http-address=${lookupd.httpAddress}`;
  const startAdmin = async (...more: string[]) => {
    const admin = await sandbox.admin(source, ...more);
    return async (call: string, body?: object): Promise<string> => {
      const answer = await admin.api(call, body, { 'x-forwarded-user': 'ada' });
      expect(answer).toMatchObject({ status: 200 });
      return answer.body.note ?? '';
    };
  };
  const change = await startAdmin(token);
  const setLookupds = async (node: Nsqd, addresses: string[]) => {
    const body = JSON.stringify(addresses);
    const answer = await node.fetch('/config/nsqlookupd_tcp_addresses', { method: 'PUT', body });
    expect(answer.status).toBe(200);
  };
  /** Gives an nsqadmin that has never heard of the node, as one that has would still call it. */
  const cutOff = async (node: Nsqd) => {
    await setLookupds(node, []);
    await untilListed(1);
    return startAdmin(token);
  };
  const nsqube = (...args: string[]) =>
    new Promise<{ code: unknown; stderr: string }>((resolve) => {
      execFile(process.execPath, [binPath('nsqube'), ...args, source, token], (error, _, stderr) =>
        resolve({ code: error?.code ?? 0, stderr }),
      );
    });
  return {
    lookupd,
    a,
    b,
    tokenFile,
    addNode,
    untilListed,
    startAdmin,
    change,
    setLookupds,
    cutOff,
    nsqube,
  };
}

async function startWithCopies() {
  const lookupd = await sandbox.lookupd();
  const cluster = new Cluster(sandbox);
  await cluster.start(3, `--lookupd-tcp-address=${lookupd.tcpAddress}`);
  const [origin, ...others] = cluster.nodes as [Nsqd, Nsqd, Nsqd];
  const source = `--lookupd-http-address=${lookupd.httpAddress}`;
  return { cluster, origin, others, admin: await sandbox.admin(source, cluster.tokenFlag) };
}

/** A node that learns late of a change keeps what came in the last few milliseconds before it. */
const leaveNoDoubt = () => sleep(200);

const waiting = async (node: Nsqd, topic: string, channel?: string) =>
  (await node.api.peek(topic, channel, 100)).map(({ body }) => atob(body));

/** Publishes to a node with an eager consumer, and gives the channel once nothing more can flow. */
async function afterFirstMessage(node: Nsqd, topic: string, channel: string) {
  const consumer = await (await connect(sandbox, node)).subscribe(topic, channel, 10);
  await node.api.publish(topic, 'm');
  await eventually(async () => expect(await topicStats(node, topic)).toMatchObject({ depth: 0 }));
  await consumer.roundTrip();
  return channelStats(node, topic, channel);
}

test('a pause and a limit hold on a node that returns, and on one that joins after all have restarted', async () => {
  const { lookupd, a, b, addNode, untilListed, change } = await startCluster();
  await change('POST /api/topics', { topic: 't', channel: 'c' });
  await b.stop('SIGKILL');
  await untilListed(1);
  await change('POST /api/topics/t/c', { action: 'pause' });
  await change('POST /api/topics/t/c', { action: 'limits', limits: { max_attempts: 2 } });
  const held = { paused: true, limits: { max_attempts: 2 }, depth: 1, in_flight_count: 0 };

  // The lookupd has forgotten all, and the node that is behind may reach it first.
  await Promise.all([lookupd.stop('SIGKILL'), a.stop('SIGKILL')]);
  await a.start();
  await lookupd.start();
  await b.start();
  expect(await afterFirstMessage(b, 't', 'c')).toMatchObject(held);

  await Promise.all([a.stop('SIGKILL'), b.stop('SIGKILL')]);
  expect(await afterFirstMessage(await addNode(), 't', 'c')).toMatchObject(held);
});

test('what was emptied or deleted while a node was down does not come back with it', async () => {
  const { lookupd, a, b, untilListed, change } = await startCluster();
  for (const node of [a, b]) {
    await createQueues(node, 't', 'emptied', 'deleted', 'again', 'kept');
    await createQueues(node, 'gone', 'c');
    for (const topic of ['t', 'gone']) await node.api.publish(topic, 'old');
    await node.api.publish('t', 'later', 3_600_000);
  }
  await b.api.channelAction('pause', 't', 'again');
  await leaveNoDoubt();
  await b.stop('SIGKILL');
  await untilListed(1);
  await change('POST /api/topics/t/emptied', { action: 'empty' });
  for (const queue of ['t/deleted', 't/again', 'gone']) await change(`DELETE /api/topics/${queue}`);
  await change('POST /api/topics', { topic: 't', channel: 'again' });

  await b.start();
  await b.api.publish('t', 'new');
  expect((await topicStats(b, 't'))?.channels).toMatchObject([
    { channel_name: 'again', depth: 1, deferred_count: 0, paused: false },
    { channel_name: 'emptied', depth: 1, deferred_count: 0 },
    { channel_name: 'kept', depth: 2, deferred_count: 1 },
  ]);
  expect(await topicStats(b, 'gone')).toBeUndefined();
  await eventually(async () => {
    expect(await lookupd.api.topics()).toEqual(['t']);
    expect((await lookupd.api.channels('t')).sort()).toEqual(['again', 'emptied', 'kept']);
  });
  const line = { change: 'empty', topic: 't', channel: 'emptied', messages: 2 };
  for (const { logs } of [a, b]) {
    const logged = expect.objectContaining({ ...line, caller: 'ada (nsqadmin)' });
    await eventually(() => expect(logs).toContainEqual(logged));
  }

  // A record acts once.
  await b.restart('SIGKILL');
  await b.api.publish('t', 'newer');
  expect(await waiting(b, 't', 'emptied')).toEqual(['new', 'newer']);

  // Records whose files are damaged are learnt again, and drop nothing more.
  await b.stop();
  for (const name of readdirSync(b.dataPath).filter((one) => one.startsWith('records-'))) {
    writeFileSync(`${b.dataPath}/${name}`, 'damaged');
  }
  await b.start();
  await b.api.publish('t', 'newest');
  expect((await b.api.readRecords({ topic: 'gone' })).records).toHaveLength(1);
  for (const channel of ['emptied', 'again']) {
    expect(await waiting(b, 't', channel)).toEqual(['new', 'newer', 'newest']);
  }
});

test('a delete with every node down is not said to leave them as they are', async () => {
  const { lookupd, a, b, tokenFile, untilListed } = await startCluster();
  await createQueues(a, 't', 'c');
  const admin = await sandbox.admin(
    `--lookupd-http-address=${lookupd.httpAddress}`,
    `--admin-token-file=${tokenFile}`,
  );
  await admin.api('POST /api/topics/t/c', { action: 'pause' });
  await Promise.all([a.stop('SIGKILL'), b.stop('SIGKILL')]);
  await untilListed(0);
  const { body } = await admin.api('DELETE /api/topics/t');
  expect(body.message).toContain('it is down, and may get the change when it returns');
  await a.start();
  await eventually(async () => expect(await topicStats(a, 't')).toBeUndefined());
});

test('a node that was cut off drops what it had before an empty or a delete, and nothing after', async () => {
  const { lookupd, a, b, cutOff, setLookupds } = await startCluster();
  for (const node of [a, b]) await createQueues(node, 't', 'emptied', 'deleted');
  const change = await cutOff(b);
  await b.api.publish('t', 'before');
  await leaveNoDoubt();
  await change('POST /api/topics/t/emptied', { action: 'empty' });
  await change('DELETE /api/topics/t/deleted');
  await b.api.publish('t', 'after');

  await b.restart('SIGKILL');
  await setLookupds(b, [lookupd.tcpAddress]);
  await eventually(async () => {
    expect(await waiting(b, 't', 'emptied')).toEqual(['after']);
    expect(await waiting(b, 't', 'deleted')).toEqual(['after']);
  });
});

test('a hand-over brings back nothing that the cluster has emptied or deleted', async () => {
  const { a, b, cutOff } = await startCluster();
  for (const node of [a, b]) await createQueues(node, 't', 'emptied', 'deleted', 'kept');
  const change = await cutOff(b);
  await b.api.publish('t', 'old');
  await leaveNoDoubt();
  await change('POST /api/topics/t/emptied', { action: 'empty' });
  await change('DELETE /api/topics/t/deleted');

  await b.api.drain({ phase: 'sealed', peers: [a.httpAddress] });
  await eventually(async () => expect(await b.api.drainStatus()).toMatchObject({ empty: true }));
  expect((await topicStats(a, 't'))?.channels).toMatchObject([
    { channel_name: 'emptied', depth: 0 },
    { channel_name: 'kept', depth: 1 },
  ]);
});

test('a take-over brings back nothing that was emptied or deleted after its origin died', async () => {
  const { cluster, origin, others, admin } = await startWithCopies();
  for (const node of cluster.nodes) await createQueues(node, 't', 'emptied', 'deleted', 'kept');
  await origin.api.publish('t', 'old');
  await origin.stop('SIGKILL');
  await leaveNoDoubt();
  await admin.api('POST /api/topics/t/emptied', { action: 'empty' });
  await admin.api('DELETE /api/topics/t/deleted');

  await cluster.untilCopied(others);
  const channels = await Promise.all(
    others.map(async (one) => (await topicStats(one, 't'))!.channels),
  );
  const filled = channels.flat().filter(({ depth }) => depth > 0);
  expect(filled).toMatchObject([{ channel_name: 'kept', depth: 1 }]);
  for (const node of others) expect(await channelNames(node, 't')).toEqual(['emptied', 'kept']);
});

test.each(['hand-over', 'take-over'])(
  'a %s keeps what a paused topic held back from an empty or a delete of its channels',
  async (way) => {
    const { cluster, origin, others, admin } = await startWithCopies();
    for (const node of cluster.nodes) await createQueues(node, 't', 'emptied', 'again');
    await admin.api('POST /api/topics/t', { action: 'pause' });
    await origin.api.publish('t', 'held');
    await leaveNoDoubt();
    await admin.api('POST /api/topics/t/emptied', { action: 'empty' });
    await admin.api('DELETE /api/topics/t/again');
    await admin.api('POST /api/topics', { topic: 't', channel: 'again' });
    await admin.api('POST /api/topics/t', { action: 'unpause' });
    const filled = async (nodes: Nsqd[]) =>
      (await Promise.all(nodes.map((node) => topicStats(node, 't'))))
        .flatMap((topic) => topic!.channels)
        .flatMap(({ channel_name, depth }) => (depth > 0 ? channel_name : []))
        .sort();
    expect(await filled([origin])).toEqual(['again', 'emptied']);

    await cluster.untilCopied();
    if (way === 'hand-over') {
      await cluster.handOver(origin, others);
    } else {
      await origin.stop('SIGKILL');
      await cluster.untilCopied(others);
    }
    expect(await filled(others)).toEqual(['again', 'emptied']);
  },
);

test('an empty that a node has made drops nothing when it comes again with a later time', async () => {
  const { lookupd, a, b, change } = await startCluster();
  await change('POST /api/topics', { topic: 't', channel: 'c' });
  await change('POST /api/topics/t/c', { action: 'empty' });
  await b.api.publish('t', 'after');
  const { records, now: readAt } = await a.api.readRecords();
  await Promise.all([a, b, lookupd].map((one) => one.stop('SIGKILL')));
  for (const name of readdirSync(b.dataPath).filter((one) => one.startsWith('records-'))) {
    rmSync(`${b.dataPath}/${name}`);
  }

  // So a node would pass it on whose clock was set back while it was down.
  await lookupd.start();
  const relay = new LookupdApi(lookupd.httpAddress, { adminToken: ADMIN_TOKEN });
  const { instance, now } = await relay.readRecords();
  await relay.writeRecords({ instance, records: shifted(records, now - readAt + 3_600_000) });
  await b.start();
  await b.api.publish('t', 'last');
  expect((await b.api.readRecords()).records).toHaveLength(records.length);
  expect(await waiting(b, 't', 'c')).toEqual(['after', 'last']);
});

test('a record needs the admin token, also through a lookupd that has none, and outlives its rotation', async () => {
  const { lookupd, a, b, tokenFile, addNode, change, startAdmin } = await startCluster();
  await change('POST /api/topics', { topic: 't', channel: 'c' });
  await a.api.publish('t', 'kept');
  const fields = { deleted: { version: 2 ** 50, by: 'a stranger', at: 2 ** 40 } };
  for (const adminToken of [undefined, 'a-guess']) {
    const [relay, node] = [lookupd, a].map(
      (one) => new LookupdApi(one.httpAddress, { adminToken }),
    );
    const write = async (api: LookupdApi) => {
      const { instance } = await api.readRecords({ topic: '' });
      await api.writeRecords({ instance, records: [{ topic: 't', fields }] });
    };
    await write(relay!);
    await expect(write(node!)).rejects.toThrow('401');
  }

  // Without the token, NSQ's routes still change the nodes that are here.
  const withoutToken = await startAdmin();
  expect(await withoutToken('POST /api/topics/t', { action: 'pause' })).toContain('admin token');
  expect(await topicStats(b, 't')).toMatchObject({ paused: true });

  await change('POST /api/topics/t/c', { action: 'pause' });
  writeFileSync(tokenFile, 'rotated');
  await a.restart('SIGTERM');
  const c = await addNode();
  await eventually(async () => {
    expect(await topicStats(c, 't')).toMatchObject({ paused: false, channels: [{ paused: true }] });
  });
  expect(await waiting(a, 't', 'c')).toEqual(['kept']);
});

test("NSQ's routes change one node, and it logs them with their caller", async () => {
  const { a, b, change } = await startCluster();
  await change('POST /api/topics', { topic: 't', channel: 'c' });
  await change('POST /api/topics/t/c', { action: 'pause' });
  for (const body of ['1', '2', '3', '4']) await a.api.publish('t', body);
  await a.api.discard('t', 'c', { ids: [(await a.api.peek('t', 'c'))[0]!.id] });
  await a.api.channelAction('unpause', 't', 'c');
  await a.api.setLimits({ max_depth: 2, when_full: 'drop-oldest' }, 't');
  await a.api.channelAction('empty', 't', 'c');
  await a.api.createChannel('t', 'd');
  await a.api.publish('t', '5');
  await a.api.deleteChannel('t', 'd');
  await a.api.redrive('t', 'c');
  const byRoute = () =>
    a.logs
      .filter(({ caller }) => String(caller).startsWith('127.0.0.1:'))
      .map(({ change, channel, messages }) => [change, channel, messages]);
  await eventually(() =>
    expect(byRoute()).toEqual([
      ['discard', 'c', 1],
      ['unpause', 'c', 3],
      ['limits', undefined, 1],
      ['empty', 'c', 2],
      ['create', 'd', 0],
      ['delete', 'd', 1],
      ['redrive', 'c', 0],
    ]),
  );

  await a.restart('SIGTERM');
  expect(
    bodiesOf(await (await (await connect(sandbox, a)).subscribe('t', 'c', 1)).take(1)),
  ).toEqual(['5']);
  expect(await channelStats(b, 't', 'c')).toMatchObject({ paused: true });
});

test('an NsqTopic owns the settings that it states, and a person who changes one is told', async () => {
  const { lookupd, a, b, change, nsqube } = await startCluster();
  const declare = (channel: object) =>
    declareTopic(
      nsqTopicSchema.parse({
        apiVersion: 'nsqube.dev/v1',
        kind: 'NsqTopic',
        metadata: { name: 't' },
        spec: { cluster: 'demo', channels: [{ name: 'c', ...channel }] },
      }),
      [lookupd.httpAddress],
      [a.httpAddress, b.httpAddress],
      ADMIN_TOKEN,
    );
  const settings = async () => {
    const { paused, limits } = (await channelStats(b, 't', 'c'))!;
    return { paused, limits };
  };
  await declare({ paused: true });
  expect(await nsqube('limits', 't', 'c', '--max-attempts=3')).toEqual({ code: 0, stderr: '' });
  expect((await nsqube('unpause', 't', 'c')).stderr).toContain('NsqTopic t states paused');
  expect(await settings()).toEqual({ paused: false, limits: { max_attempts: 3 } });

  await declare({ paused: true });
  expect(await settings()).toEqual({ paused: true, limits: { max_attempts: 3 } });
  const { revision } = await a.api.readRecords();
  await declare({ paused: true });
  expect(await a.api.readRecords()).toMatchObject({ revision });
  expect(await change('POST /api/topics/t/c', { action: 'unpause' })).toContain('NsqTopic t');

  await declare({ limits: { maxDepth: 9 } });
  expect(await settings()).toEqual({ paused: false, limits: { max_attempts: 3, max_depth: 9 } });
  const member = ({ httpAddress: address }: Nsqd | typeof lookupd) => ({
    name: address,
    address,
    ready: true,
  });
  await releaseTopic('t', {
    lookupds: [member(lookupd)],
    nodes: [a, b].map(member),
    adminToken: ADMIN_TOKEN,
  });
  expect(await settings()).toEqual({ paused: false, limits: { max_attempts: 3, max_depth: 9 } });
  expect(await change('POST /api/topics/t/c', { action: 'limits', limits: {} })).toBe('');
});

test(
  "Go's daemons and release 0.2.0 get NSQ's routes, beside nodes that keep records",
  async () => {
    const released = sandbox.of('0.2.0');
    const others = await Promise.all([goLookupd(sandbox), released.lookupd()]);
    const flags = others.map(({ tcpAddress }) => `--lookupd-tcp-address=${tcpAddress}`);
    const { lookupd, a, b, addNode, untilListed, nsqube } = await startCluster(...flags);
    const old = await addNode(released);
    const go = await goNsqd(sandbox, `--lookupd-tcp-address=${lookupd.tcpAddress}`);
    await untilListed(4);
    const onAll = (nodes: Pick<Nsqd, 'api'>[]) =>
      Promise.all(nodes.map((node) => channelStats(node, 't', 'c')));

    expect(await nsqube('create', 't', 'c')).toEqual({ code: 0, stderr: '' });
    for (const node of [a, b, old, go]) await node.api.publish('t', 'm');
    await eventually(async () =>
      expect(await onAll([old, go])).toMatchObject(Array(2).fill({ depth: 1 })),
    );
    await b.stop('SIGKILL');
    await untilListed(3);
    await nsqube('pause', 't', 'c');
    await nsqube('empty', 't', 'c', '--yes');
    await b.start();
    await eventually(async () =>
      expect(await onAll([a, b, old, go])).toMatchObject(Array(4).fill({ paused: true, depth: 0 })),
    );

    // Hand-overs work both ways between the releases.
    await b.api.publish('t', 'there and back');
    for (const [from, to] of [
      [b, old],
      [old, a],
    ] as const) {
      await from.api.drain({ phase: 'sealed', peers: [to.httpAddress] });
      await eventually(async () =>
        expect(await from.api.drainStatus()).toMatchObject({ empty: true }),
      );
    }
    expect(await waiting(a, 't', 'c')).toEqual(['there and back']);
    await nsqube('delete', 't', 'c', '--yes');
    for (const node of [a, b, old, go]) expect(await channelNames(node, 't')).toEqual([]);
  },
  BUILD_TIMEOUT_MS,
);
