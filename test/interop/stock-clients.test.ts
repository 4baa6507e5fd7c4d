import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { BUILD_TIMEOUT_MS } from '../peers/peers.js';
import { Sandbox, type Lookupd, type Nsqd } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { CONSUMER, LIBRARIES, StockClient, type Publication } from './stock-client.js';

const CHANNEL = 'workers';

describe.each(Object.entries(LIBRARIES))('%s', (_library, findCommand) => {
  const sandbox = new Sandbox();
  let client: StockClient;
  let lookupd: Lookupd;
  let nodes: [Nsqd, Nsqd];

  beforeAll(async () => {
    client = new StockClient(await findCommand(), sandbox);
    lookupd = await sandbox.lookupd();
    const nsqd = (id: number) =>
      sandbox.nsqd(`--node-id=${id}`, `--lookupd-tcp-address=${lookupd.tcpAddress}`);
    nodes = await Promise.all([nsqd(1), nsqd(2)]);
  }, BUILD_TIMEOUT_MS);

  afterAll(() => sandbox.cleanUp());

  const channelStats = async (node: Nsqd, topic: string) =>
    (await node.api.stats({ topic })).topics?.[0]?.channels[0];

  /** Starts a consumer that knows only the lookupd, and waits until it has found both nodes. */
  async function subscribe(topic: string) {
    for (const node of nodes) await node.api.createTopic(topic);
    const deliveries = client.consume(lookupd.httpAddress, topic, CHANNEL);
    await eventually(async () => {
      deliveries();
      for (const node of nodes) {
        expect((await channelStats(node, topic))?.clients?.[0]?.ready_count).toBeGreaterThan(0);
      }
    });
    return deliveries;
  }

  /** Publishes to the first node, and gives the deliveries and counters once none is left. */
  async function exchange(topic: string, publication: Publication, expectedDeliveries: number) {
    const deliveries = await subscribe(topic);
    await client.publish(nodes[0].tcpAddress, topic, [publication]);
    await eventually(() => expect(deliveries()).toHaveLength(expectedDeliveries));
    const stats = await settled(nodes[0], topic);
    return { deliveries: deliveries(), stats };
  }

  const settled = (node: Nsqd, topic: string) =>
    eventually(async () => {
      const stats = await channelStats(node, topic);
      expect(stats).toMatchObject({ depth: 0, in_flight_count: 0, deferred_count: 0 });
      return stats;
    });

  test('publishes to two nodes with PUB and MPUB, and consumes both through lookupd', async () => {
    const topic = 'plain';
    const startedAt = Date.now();
    const sent: string[] = [];
    for (const [index, node] of nodes.entries()) {
      const singles = [`${index}`, `${index} line\nbreak \0 żółć`, `${index}`.repeat(200_000)];
      const batch = Array.from({ length: 500 }, (_, number) => `${index}/${number}`);
      await client.publish(node.tcpAddress, topic, [
        ...singles.map((body): Publication => ({ command: 'PUB', bodies: [body] })),
        { command: 'MPUB', bodies: batch },
      ]);
      sent.push(...singles, ...batch);
    }

    const received = client.consume(lookupd.httpAddress, topic, CHANNEL);
    await eventually(() => expect(received().length).toBe(sent.length));
    for (const node of nodes) {
      expect(await settled(node, topic)).toMatchObject({
        message_count: sent.length / 2,
        clients: [{ finish_count: sent.length / 2 }],
      });
    }

    const deliveries = received();
    expect(deliveries.map(({ body }) => body).sort()).toEqual(sent.sort());
    expect(new Set(deliveries.map(({ id }) => id)).size).toBe(sent.length);
    for (const { id, attempts, publishedAt, receivedAt } of deliveries) {
      expect(id).toMatch(/^[0-9a-f]{16}$/);
      expect(attempts).toBe(1);
      expect(publishedAt).toBeGreaterThanOrEqual(startedAt);
      expect(publishedAt).toBeLessThanOrEqual(receivedAt);
    }
  });

  test('gets a DPUB only after its delay', async () => {
    const delayMs = 1500;
    const { deliveries } = await exchange('dpub', { command: 'DPUB', bodies: ['x'], delayMs }, 1);

    expect(deliveries).toMatchObject([{ body: 'x', attempts: 1 }]);
    expect(deliveries[0]!.receivedAt - deliveries[0]!.publishedAt).toBeGreaterThanOrEqual(delayMs);
  });

  test('gets a requeued message again after the delay that it asked for', async () => {
    const { deliveries, stats } = await exchange('req', { command: 'PUB', bodies: ['requeue'] }, 2);

    const [first, second] = deliveries;
    expect(deliveries).toMatchObject([
      { attempts: 1 },
      { attempts: 2, id: first!.id, body: 'requeue', publishedAt: first!.publishedAt },
    ]);
    expect(second!.receivedAt - first!.receivedAt).toBeGreaterThanOrEqual(CONSUMER.requeueDelayMs);
    expect(stats).toMatchObject({ requeue_count: 1, timeout_count: 0 });
  });

  test('keeps a message that it touches, while one that it ignores times out', async () => {
    const bodies = ['touch', 'ignore'];
    const { deliveries, stats } = await exchange('touch', { command: 'MPUB', bodies }, 3);

    expect(deliveries.map(({ body, attempts }) => `${body} ${attempts}`).sort()).toEqual([
      'ignore 1',
      'ignore 2',
      'touch 1',
    ]);
    expect(stats).toMatchObject({ timeout_count: 1, clients: [{ finish_count: 2 }] });
  });
});
