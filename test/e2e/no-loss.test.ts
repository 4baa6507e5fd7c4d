import { describe, expect } from '@jest/globals';
import type { V1Pod } from '@kubernetes/client-node';
import { expectEveryMessage, stopAfter } from './support/checker.js';
import { Installation } from './support/installation.js';
import { isServing, nameOf, until } from './support/namespace.js';
import {
  sigkill,
  startConsumer,
  startProducer,
  type Consumer,
  type Producer,
} from './support/peer-pods.js';
import { startPrometheus, type Prometheus } from './support/prometheus.js';
import { scenario } from './support/steps.js';
import { witnessTombstones } from './support/tombstones.js';

const MESSAGES_PER_SECOND = 2000;
const LEAST_MESSAGES = 100_000;
/** Some node is up at every moment, so neither client has a reason to wait longer. */
const LONGEST_PAUSE_MS = 10_000;
/** Put on each of the five nodes and never consumed, so that the right depth is known exactly. */
const PARKED_PER_NODE = 123;

const installation = new Installation();
const nodeNames = (count: number) => Array.from({ length: count }, (_, i) => `demo-nsqd-${i}`);

let producer: Producer;
let billing: Consumer;
let prometheus: Prometheus;

const step = scenario(installation, () => installation.install());

/** Waits until the cluster has exactly these nodes, every lookupd knows them, and each has traffic. */
async function expectTrafficOn(nodeCount: number) {
  const { app } = installation;
  const nodes = await until(async () => {
    const [nodes, lookupds] = [await app.pods('nsqd'), await app.pods('lookupd')];
    expect(nodes.map(nameOf)).toEqual(nodeNames(nodeCount));
    expect(lookupds).toHaveLength(2);
    expect([...nodes, ...lookupds].filter((pod) => !isServing(pod)).map(nameOf)).toEqual([]);
    for (const lookupd of lookupds) {
      const registered = await installation.nodesOn(lookupd);
      expect(registered.map(({ pod }) => pod).sort()).toEqual(nodeNames(nodeCount));
    }
    return nodes;
  });
  await installation.ready('nsqcluster/demo');

  const billingOn = (node: V1Pod) => installation.channelOn(node, 'orders', 'billing');
  await Promise.all(
    nodes.map(async (node) => {
      const before = await until(async () => (await billingOn(node))!.message_count);
      await until(async () => {
        const channel = await billingOn(node);
        expect(channel?.message_count).toBeGreaterThan(before);
        expect(channel?.client_count).toBe(1);
      });
    }),
  );
}

describe('with go-nsq publishing and consuming through the Services', () => {
  step('messages flow through all three nodes', async () => {
    billing = await startConsumer(installation.app, 'orders', 'billing');
    producer = await startProducer(installation.app, 'orders', MESSAGES_PER_SECOND);
    await expectTrafficOn(3);
  });

  step('an nsqd comes back from SIGKILL', async () => {
    const { app, faults } = installation;
    await sigkill(faults, await app.pod('demo-nsqd-0'));

    await until(async () => {
      expect((await app.pod('demo-nsqd-0')).status?.containerStatuses).toMatchObject([
        { restartCount: 1, ready: true, lastState: { terminated: { exitCode: 137 } } },
      ]);
    });
    await expectTrafficOn(3);
  });

  step("another's pod is replaced after a forced deletion", async () => {
    const { app } = installation;
    const { metadata } = await app.pod('demo-nsqd-1');
    await app.kubectl('delete', 'pod/demo-nsqd-1', '--force', '--grace-period=0');

    await expectTrafficOn(3);
    expect((await app.pod('demo-nsqd-1')).metadata?.uid).not.toBe(metadata?.uid);
  });

  step('a deleted lookupd is replaced, and every node registers with the new one', async () => {
    const { app } = installation;
    const victim = nameOf((await app.pods('lookupd'))[0]!);
    await app.kubectl('delete', `pod/${victim}`, '--timeout=120s');

    await expectTrafficOn(3);
    expect((await app.pods('lookupd')).map(nameOf)).not.toContain(victim);
  });

  step('scaling to five nodes brings traffic to the new ones', async () => {
    await installation.app.kubectl('scale', 'nsqcluster/demo', '--replicas=5');
    await expectTrafficOn(5);
  });

  step('scaling to two tombstones each leaving node everywhere before its pod goes', async () => {
    const { app } = installation;
    const nodes = await app.pods('nsqd');
    const leaving = nodes.slice(2);
    for (const node of nodes) {
      const parked = 'parked\n'.repeat(PARKED_PER_NODE);
      await app.post(node, '/mpub?topic=unclaimed', parked);
      await app.post(node, '/mpub?topic=invoices', parked);
      await app.post(node, '/channel/create?topic=invoices&channel=archive');
    }
    for (const node of leaving) {
      await until(async () => {
        const audit = await installation.channelOn(node, 'orders', 'audit');
        expect(audit?.depth).toBeGreaterThan(1000);
        expect(audit?.client_count).toBe(0);
        const deferred = (await installation.channelOn(node, 'orders', 'billing'))?.deferred_count;
        expect(deferred).toBeGreaterThan(20);
      });
    }
    const everyLookupd = new Set((await app.pods('lookupd')).map(nameOf));

    const [witnesses] = await Promise.all([
      witnessTombstones(installation, leaving),
      app.kubectl('scale', 'nsqcluster/demo', '--replicas=2'),
    ]);

    expect(witnesses).toEqual({
      'demo-nsqd-2': everyLookupd,
      'demo-nsqd-3': everyLookupd,
      'demo-nsqd-4': everyLookupd,
    });
    await expectTrafficOn(2);
  });

  step('only the volumes of the two remaining nodes are left', async () => {
    const { app } = installation;
    const inUse = (await app.pods('nsqd'))
      .flatMap((pod) => pod.spec?.volumes ?? [])
      .flatMap((volume) => volume.persistentVolumeClaim?.claimName ?? []);
    expect(inUse).toHaveLength(2);

    const names = async (kind: string, path: string) =>
      (await app.kubectl('get', kind, `--output=jsonpath={${path}.name}`)).split(' ').sort();
    const claimedHere = `.items[?(@.spec.claimRef.namespace=="${app.name}")].spec.claimRef`;
    await until(async () => {
      expect(await names('persistentvolumeclaims', '.items[*].metadata')).toEqual(inUse);
      expect(await names('persistentvolumes', claimedHere)).toEqual(inUse);
    });
  });

  step('Prometheus scrapes every pod, and reports the right depths', async () => {
    const { count, deferred } = await producer.report();
    prometheus = await startPrometheus(installation);
    const { query } = prometheus;

    await until(async () => {
      expect(await query('sum by (job) (up)')).toEqual({ operator: 1, lookupd: 2, nsqd: 2 });
    });
    const samples = await query('min by (job) (scrape_samples_scraped)');
    expect(samples.operator).toBeGreaterThan(0);
    expect(Object.values(await query('nsq_lookupd_nodes'))).toEqual([2, 2]);
    expect(await query('sum by (topic) (nsq_topic_depth)')).toMatchObject({
      unclaimed: 5 * PARKED_PER_NODE,
      invoices: 0,
    });
    const depths = await query('sum by (channel) (nsq_channel_depth)');
    expect(depths.archive).toBe(5 * PARKED_PER_NODE);
    expect(depths.audit).toBeGreaterThanOrEqual(count - deferred);
  });

  step('the flow has never stopped, and has reached 100,000 messages', async () => {
    const received = await until(async () => {
      const report = await billing.report();
      expect(report.count).toBeGreaterThanOrEqual(LEAST_MESSAGES);
      return report;
    });
    const acknowledged = await stopAfter(producer, LEAST_MESSAGES);

    process.stderr.write(`producer: ${JSON.stringify(acknowledged)}\n`);
    expect(acknowledged.numbers).toEqual([[0, acknowledged.count - 1]]);
    expect(acknowledged.deferred).toBeGreaterThan(1000);
    expect(acknowledged.retries).toBeGreaterThan(0);
    expect(acknowledged.longestPauseMs).toBeLessThan(LONGEST_PAUSE_MS);
    expect(received.longestPauseMs).toBeLessThan(LONGEST_PAUSE_MS);
  });

  // Straight after the last publish, while deferred messages could still come early.
  step('a first consumer of the other channel gets every message, none early', async () => {
    const audit = await startConsumer(installation.app, 'orders', 'audit');
    await expectEveryMessage(installation, producer, 'audit', audit);
  });

  step('the consumer that ran throughout has every message, none early', async () => {
    await expectEveryMessage(installation, producer, 'billing', billing);
  });

  step('Prometheus sees both channels empty', async () => {
    await until(async () => {
      const depths = await prometheus.query('sum by (channel) (nsq_channel_depth{topic="orders"})');
      expect(depths).toEqual({ audit: 0, billing: 0 });
    });
  });

  step('the operator has never crashed', async () => {
    const pods = await installation.system.pods('operator');
    expect(pods).toMatchObject([{ status: { containerStatuses: [{ restartCount: 0 }] } }]);
  });
});
