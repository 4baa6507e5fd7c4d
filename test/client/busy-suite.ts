import { setImmediate } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import type { Message } from '../../client/index.js';
import { blockFor } from '../support/block.js';
import { newAuthority, tlsFlags } from '../support/certificates.js';
import { createQueues, numbered, topicStats } from '../support/queues.js';
import { gate, untilLength, type Cluster } from './cluster.js';

/** Handlers that compute without yielding. */
export function busySuite(cluster: Cluster) {
  test('handlers that outlast every timeout can connect, publish and request', async () => {
    const [jobs, results, service] = [cluster.newTopic(), cluster.newTopic(), cluster.newTopic()];
    await createQueues(cluster.a, jobs, 'c');
    await cluster.producer().publishMany(jobs, numbered(4));
    await cluster.serve(service, (request) => request.body);
    const hasty = { answerTimeoutMs: 1000, publishTimeoutMs: 2000 };
    const connected = cluster.producer(hasty);
    await connected.connect();
    const unconnected = cluster.producer({ ...hasty, lookupd: cluster.lookupd.httpAddress });
    const requester = cluster.requester({ answerTimeoutMs: 1000 });
    const replies: string[] = [];
    await cluster.consumer(jobs, { maxInFlight: 4 }).start(async (message) => {
      blockFor(1100);
      const [reply] = await Promise.all([
        requester.request(service, message.body),
        connected.publish(results, message.body),
        unconnected.publish(results, message.body),
      ]);
      replies.push(reply.text());
    });
    await untilLength(replies, 4);
    const stored = await Promise.all([cluster.a, cluster.b].map((one) => topicStats(one, results)));
    expect(stored.reduce((sum, topic) => sum + (topic?.message_count ?? 0), 0)).toBe(8);
    expect(cluster.errors).toEqual([]);
  });

  test('a touch leaves at once, and keeps the messages that wait behind it in flight', async () => {
    const { opened, open } = gate(cluster.sandbox);
    const held: Message[] = [];
    const topics = [];
    for (const compression of [undefined, 'snappy', 'deflate'] as const) {
      const topic = cluster.newTopic();
      topics.push(topic);
      await createQueues(cluster.a, topic, 'c');
      await cluster.producer().publishMany(topic, ['computed', 'waiting']);
      const options = { compression, maxInFlight: 2, messageTimeoutMs: 3000, autoTouch: true };
      // A loop takes one message at a time, so the second waits in the client.
      void (async () => {
        for await (const message of cluster.consumer(topic, options)) {
          held.push(message);
          await opened;
        }
      })();
      await cluster.untilChannel(topic, { in_flight_count: 2 });
    }
    await untilLength(held, topics.length);
    for (let round = 0; round < 16; round++) {
      for (const message of held) message.touch();
      blockFor(250);
    }
    open();
    for (const topic of topics) {
      await cluster.untilChannel(topic, { timeout_count: 0, clients: [{ finish_count: 2 }] });
    }
    expect(cluster.errors).toEqual([]);
  });

  test('over TLS a touch leaves when the handler yields, and one that does not is told', async () => {
    const { ca, issue } = await newAuthority(cluster.sandbox);
    const node = await cluster.daemons.nsqd(cluster.sandbox, ...tlsFlags(await issue('nsqd')));
    const secure = { nsqd: node.tcpAddress, tls: { ca } };
    async function compute(rounds: number, yields: boolean) {
      const topic = cluster.newTopic();
      await cluster.producer(secure).publish(topic, 'computed');
      await cluster
        .consumer(topic, { ...secure, messageTimeoutMs: 3000 })
        .start(async (message) => {
          for (let round = 0; round < rounds && message.attempts === 1; round++) {
            message.touch();
            if (yields) await setImmediate();
            blockFor(250);
          }
        });
      await cluster.untilChannel(topic, { clients: [{ finish_count: 1 }] }, node);
      return topic;
    }
    await cluster.untilChannel(await compute(16, true), { timeout_count: 0 }, node);
    expect(cluster.errors).toEqual([]);
    await compute(7, false);
    expect(cluster.errors.map(String)).toEqual([expect.stringContaining('await setImmediate()')]);
  });
}
