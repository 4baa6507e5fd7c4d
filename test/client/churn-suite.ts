import { expect, test } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { createQueues } from '../support/queues.js';
import { gate, untilLength, type Cluster, type Node } from './cluster.js';
import { Traffic } from './traffic.js';

export function churnSuite(cluster: Cluster) {
  test('no publish fails and no message is lost as a node is added, killed and removed', async () => {
    const [topic, traffic] = [cluster.newTopic(), new Traffic()];
    const { a } = cluster;
    const lookupd = cluster.lookupd.httpAddress;
    await createQueues(a, topic, 'c');
    const consumer = cluster.consumer(topic, { lookupd, maxInFlight: 200, pollIntervalMs: 200 });
    const untilFlowFrom = async ({ tcpAddress }: Node) => {
      const before = traffic.byNode[tcpAddress] ?? 0;
      await eventually(() => expect(traffic.byNode[tcpAddress]).toBeGreaterThan(before + 20));
    };
    /** Waits for all that has been published so far, and gives the number of the next. */
    const untilCaughtUp = async () => {
      const sofar = [...traffic.ledger.publications];
      await eventually(() => {
        expect(sofar.filter(({ outcome }) => outcome !== 'acknowledged')).toEqual([]);
        expect(traffic.missing.filter((body) => parseInt(body) < sofar.length)).toEqual([]);
      });
      return sofar.length;
    };

    const [discovering, direct] = [cluster.producer({ lookupd }), cluster.producer()];
    cluster.sandbox.defer(() => traffic.stop());
    await traffic.start(topic, consumer);
    traffic.publishWith(discovering);
    traffic.publishWith(direct);
    await untilFlowFrom(a);
    const atRisk = await untilCaughtUp();
    await a.stop('SIGKILL');
    // Go loses what it holds when it is killed.
    if (!cluster.daemons.areOurs) traffic.forgiveSince(atRisk);
    await a.restart('SIGKILL');
    await untilFlowFrom(a);

    const added = await cluster.addNode();
    const stopPublishing = traffic.publishWith(cluster.producer({ nsqd: added.tcpAddress }));
    await untilFlowFrom(added);
    await stopPublishing();
    await untilCaughtUp();
    await added.stop('SIGTERM');
    await eventually(() => expect(consumer.nodes).not.toContain(added.tcpAddress));
    traffic.publishWith(cluster.producer({ nsqd: [added.tcpAddress, a.tcpAddress] }));
    await untilFlowFrom(a);

    await traffic.stop();
    await eventually(() => expect(traffic.missing).toEqual([]));
    expect(traffic.failures).toEqual([]);
    expect(traffic.ledger.verify()).toMatchObject({ refused: 0, unknown: 0 });
  });

  test('a request outlives the kill of its node, unless retryUnknown is off', async () => {
    const [topic, ids] = [cluster.newTopic(), [] as string[]];
    await cluster.serve(
      topic,
      async ({ id }) => {
        ids.push(id);
        await restart.opened;
        return 'answer';
      },
      { pollIntervalMs: 200 },
    );
    const restart = gate(cluster.sandbox);
    const retried = cluster.requester().request(topic);
    await untilLength(ids, 1);
    const once = cluster.requester({ retryUnknown: false }).request(topic);
    const failure = once.catch((error) => error);
    await untilLength(ids, 2);

    await cluster.a.restart('SIGKILL');
    restart.open();
    expect((await retried).text()).toBe('answer');
    expect(ids.filter((id) => id === ids[0]).length).toBeGreaterThan(1);
    expect(await failure).toMatchObject({ name: 'PublishError', outcome: 'unknown' });
  });
}
