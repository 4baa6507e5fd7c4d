import { expect, test } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { createQueues, numbered, topicStats } from '../support/queues.js';
import { Cluster } from './cluster.js';
import { ourDaemons } from './our-daemons.js';
import { clientSuite } from './suite.js';
import { Traffic } from './traffic.js';

const cluster = new Cluster(ourDaemons);

clientSuite(cluster);

test('a full queue refuses only the publishes that do not fit', async () => {
  const [topic, producer] = [cluster.newTopic(), cluster.producer()];
  await createQueues(cluster.a, topic, 'c');
  await cluster.a.api.setLimits({ max_depth: 3 }, topic, 'c');
  const outcomes = numbered(5).map((body) =>
    producer.publish(topic, body).then(
      () => 'stored',
      (error) => error.outcome,
    ),
  );
  expect(await Promise.all(outcomes)).toEqual(['stored', 'stored', 'stored', 'refused', 'refused']);
});

test('publishes and requests go on through each phase of a drain', async () => {
  const { a, b, both: nsqd } = cluster;
  const [topic, service, traffic] = [cluster.newTopic(), cluster.newTopic(), new Traffic()];
  const [producer, requester] = [cluster.producer({ nsqd }), cluster.requester({ nsqd })];
  await cluster.serve(service, (request) => request.body, { nsqd });
  await traffic.start(topic, cluster.consumer(topic, { nsqd, maxInFlight: 100 }));
  traffic.publishWith(producer);
  cluster.sandbox.defer(() => traffic.stop());

  // Each node leaves in turn, so the clients meet a drain wherever they began.
  for (const [leaver, peer] of [
    [a, b],
    [b, a],
  ] as const) {
    for (const phase of ['cordoned', 'handing-over', 'sealed'] as const) {
      await leaver.api.drain({ phase, peers: [peer.httpAddress] });
      const before = traffic.byNode[peer.tcpAddress] ?? 0;
      await eventually(() => expect(traffic.byNode[peer.tcpAddress]).toBeGreaterThan(before + 20));
      expect((await requester.request(service, phase)).text()).toBe(phase);
    }
    expect((await topicStats(peer, service))!.message_count).toBeGreaterThan(0);
    await eventually(async () => expect((await leaver.api.drainStatus()).empty).toBe(true));
    await leaver.api.drain({ phase: 'serving', peers: [] });
  }
  await traffic.stop();
  await eventually(() => expect(traffic.missing).toEqual([]));
  expect(traffic.failures).toEqual([]);
  expect(traffic.ledger.verify()).toMatchObject({ unknown: 0 });
});
