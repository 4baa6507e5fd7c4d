import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import type { LookupdApi, NsqdApi } from '../../client/index.js';
import { BUILD_TIMEOUT_MS, goPeer } from '../peers/peers.js';
import { Sandbox } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { channelNames, channelStats, connect, topicStats } from '../support/queues.js';
import { goLookupd, goNsqd, startGo, type Server } from './go-daemons.js';

/** Runs one of Go NSQ's utilities to its end, and gives its output. */
async function utility(name: string, flags: string[], input = '') {
  const running = promisify(execFile)(await goPeer(name), flags, { timeout: 20_000 });
  running.child.stdin!.end(input);
  return (await running).stdout;
}

describe.each([
  ["Go's nsqlookupd", goLookupd],
  ['our nsqlookupd', (sandbox: Sandbox) => sandbox.lookupd()],
])("our nsqd beside Go's, with %s", (_name, startLookupd) => {
  const sandbox = new Sandbox();
  let lookupd: Server<LookupdApi>;
  let nodes: Server<NsqdApi>[];
  let admin: string;

  beforeAll(async () => {
    lookupd = await startLookupd(sandbox);
    const flags = [
      `--lookupd-tcp-address=${lookupd.tcpAddress}`,
      '--e2e-processing-latency-percentile=0.99',
    ];
    nodes = [await sandbox.nsqd(...flags), await goNsqd(sandbox, ...flags)];
    await eventually(async () => expect(await lookupd.api.nodes()).toHaveLength(2));
    const lookupdFlag = `--lookupd-http-address=${lookupd.httpAddress}`;
    admin = (await startGo(sandbox, 'nsqadmin', ['http'], [lookupdFlag])).addresses.http!;
  }, BUILD_TIMEOUT_MS);
  afterAll(() => sandbox.cleanUp());

  /** Puts the bodies on each node with to_nsq. They must reach the channel that lookupd knows. */
  async function fill(topic: string, ...bodies: string[]) {
    await lookupd.api.createChannel(topic, 'c');
    const addresses = nodes.map(({ tcpAddress }) => `--nsqd-tcp-address=${tcpAddress}`);
    await utility('to_nsq', [`--topic=${topic}`, ...addresses], `${bodies.join('\n')}\n`);
    await eventually(async () => {
      expect((await lookupd.api.lookup(topic)).producers).toHaveLength(2);
      for (const node of nodes) {
        expect((await channelStats(node, topic, 'c'))?.depth).toBe(bodies.length);
      }
    });
  }

  async function askAdmin(method: string, route: string, body?: object) {
    const init = { method, body: body && JSON.stringify(body) };
    const response = await fetch(`http://${admin}/api/${route}`, init);
    const answer = JSON.parse(await response.text());
    // nsqadmin answers 200 with a warning when only some nodes fail.
    expect([route, response.status, answer.message]).toEqual([route, 200, '']);
    return answer;
  }

  test('to_nsq publishes, nsq_stat sums the nodes, and nsq_tail finds both', async () => {
    await fill('tools', 'a', 'b');
    const flags = [`--lookupd-http-address=${lookupd.httpAddress}`, '--topic=tools', '--channel=c'];
    const table = await utility('nsq_stat', [...flags, '--count=2', '--interval=1s']);
    const [ingress, egress, total] = table.trim().split('\n').at(-1)!.match(/-?\d+/g)!;
    expect([ingress, egress, total]).toEqual(['0', '0', '4']);
    const lines = await utility('nsq_tail', [...flags, '--n=4']);
    expect(lines.trim().split('\n').sort()).toEqual(['a', 'a', 'b', 'b']);
  });

  test('nsqadmin shows both nodes, with their queues and clients', async () => {
    await fill('shown', 'a', 'b', 'c');
    const [ours] = nodes;
    const client = await connect(sandbox, ours!, { user_agent: 'watcher' });
    await (await client.subscribe('shown', 'c', 1)).take(1);
    await client.message();

    expect((await askAdmin('GET', 'topics')).topics).toContain('shown');
    expect((await askAdmin('GET', 'nodes')).nodes).toMatchObject([
      { out_of_date: false },
      { out_of_date: false },
    ]);
    expect(await askAdmin('GET', 'topics/shown')).toMatchObject({ message_count: 6 });
    expect(await askAdmin('GET', 'topics/shown/c')).toMatchObject({
      depth: 4,
      in_flight_count: 1,
      clients: [{ user_agent: 'watcher', finish_count: 1, node: ours!.httpAddress }],
    });
    expect((await askAdmin('GET', `nodes/${ours!.httpAddress}`)).total_clients).toBeGreaterThan(0);
    const { stats } = await askAdmin('GET', 'counter');
    expect(stats[`shown:c:${ours!.httpAddress}`]).toMatchObject({ message_count: 3 });
  });

  test('nsqadmin pauses, empties, creates, tombstones and deletes on both', async () => {
    await fill('managed', 'a');
    await askAdmin('POST', 'topics/managed/c', { action: 'pause' });
    await askAdmin('POST', 'topics/managed/c', { action: 'empty' });
    await askAdmin('POST', 'topics', { topic: 'managed', channel: 'd' });
    for (const node of nodes) {
      expect((await topicStats(node, 'managed'))?.channels).toMatchObject([
        { channel_name: 'c', paused: true, depth: 0 },
        { channel_name: 'd' },
      ]);
    }
    await askAdmin('DELETE', 'topics/managed/c');
    for (const node of nodes) expect(await channelNames(node, 'managed')).toEqual(['d']);

    await askAdmin('DELETE', `nodes/${nodes[0]!.httpAddress}`, { topic: 'managed' });
    expect(await topicStats(nodes[0]!, 'managed')).toBeUndefined();
    expect((await lookupd.api.lookup('managed')).producers).toHaveLength(1);
    await askAdmin('DELETE', 'topics/managed');
    expect(await topicStats(nodes[1]!, 'managed')).toBeUndefined();
  });
});
