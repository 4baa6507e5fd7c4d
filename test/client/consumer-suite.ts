import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import type { Message } from '../../client/index.js';
import { eventually } from '../support/eventually.js';
import { numbered } from '../support/queues.js';
import { gate, textsOf, untilLength, type Cluster } from './cluster.js';

export function consumerSuite(cluster: Cluster) {
  async function topicWith(...bodies: string[]) {
    const topic = cluster.newTopic();
    await cluster.producer().publishMany(topic, bodies);
    return topic;
  }

  const withReady = (ready_count: number) => ({ clients: [{ ready_count }] });

  test.each([1, 5])('maxInFlight %i holds over two nodes, and starves neither', async (limit) => {
    const topic = await topicWith('endless');
    await cluster.producer({ nsqd: cluster.b.tcpAddress }).publishMany(topic, numbered(10));
    const seen = new Set<string>();
    let [running, most] = [0, 0];
    await cluster.consumer(topic, { nsqd: cluster.both, maxInFlight: limit }).start(async (one) => {
      most = Math.max(most, ++running);
      await nextTurn();
      running--;
      seen.add(one.text());
      if (one.text() === 'endless') one.requeue();
    });
    await eventually(() => expect(seen.size).toBe(11));
    expect(most).toBeLessThanOrEqual(limit);
  });

  test('a handler that throws is retried after a backoff, and given up on', async () => {
    const topic = await topicWith('bad');
    const [tries, givenUp]: [number[], Message[]] = [[], []];
    const consumer = cluster.consumer(topic, {
      requeueDelayMs: 0,
      backoff: { initialMs: 50 },
      maxAttempts: 3,
      onGiveUp: (message) => givenUp.push(message),
    });
    await consumer.start(() => {
      tries.push(performance.now());
      throw new Error('no');
    });
    await cluster.untilChannel(topic, { requeue_count: 3, clients: [{ finish_count: 1 }] });
    expect(givenUp).toMatchObject([{ attempts: 4 }]);
    expect(tries).toHaveLength(3);
    expect(tries[2]! - tries[0]!).toBeGreaterThan(100);
    expect(cluster.errors[0]).toMatchObject({ name: 'HandlerError', cause: { message: 'no' } });
  });

  test('a failed message is deferred by default, and the flow stops', async () => {
    const topic = await topicWith('bad');
    const backoff = { initialMs: 600_000, maxMs: 600_000 };
    await cluster.consumer(topic, { backoff }).start(() => Promise.reject(new Error('no')));
    await cluster.untilChannel(topic, { deferred_count: 1, ...withReady(0) });
  });

  test('pause, resume and setMaxInFlight reach the node', async () => {
    const topic = cluster.newTopic();
    const [consumer, messages] = [cluster.consumer(topic), [] as Message[]];
    await consumer.start((message) => messages.push(message));
    await cluster.untilChannel(topic, withReady(1));
    consumer.pause();
    await cluster.untilChannel(topic, withReady(0));
    await cluster.a.api.publish(topic, 'held');
    consumer.setMaxInFlight(1_000_000);
    expect(messages).toEqual([]);
    consumer.resume();
    await cluster.untilChannel(topic, withReady(2500));
    await untilLength(messages, 1);
  });

  test('close finishes the work in hand, and takes no more', async () => {
    const topic = await topicWith(...numbered(5));
    const [consumer, started] = [cluster.consumer(topic, { maxInFlight: 2 }), [] as Message[]];
    const work = gate(cluster.sandbox);
    await consumer.start((message) => (started.push(message), work.opened));
    await untilLength(started, 2);
    const closed = consumer.close();
    await cluster.untilChannel(topic, { clients: [{ state: 4 }] });
    work.open();
    await closed;
    await cluster.untilChannel(topic, { depth: 3, in_flight_count: 0, client_count: 0 });
    expect([started.length, cluster.errors]).toEqual([2, []]);
  });

  test('close gives back the message of a handler that hangs', async () => {
    const topic = await topicWith('stuck');
    const [consumer, started] = [cluster.consumer(topic, { closeTimeoutMs: 10 }), [] as Message[]];
    await consumer.start((message) => new Promise(() => started.push(message)));
    await untilLength(started, 1);
    await consumer.close();
    await cluster.untilChannel(topic, { depth: 1, requeue_count: 1 });
    expect(cluster.errors).toMatchObject([{ name: 'TimeoutError' }]);
  });

  test('for await finishes each message that it has moved on from, and no other', async () => {
    const topic = await topicWith(...numbered(6));
    const seen: Message[] = [];
    // Go can send a message after CLOSE_WAIT, which then has to time out.
    const options = { maxInFlight: 4, messageTimeoutMs: 20_000 };
    for await (const message of cluster.consumer(topic, options)) {
      if (seen.length === 2) break;
      seen.push(message);
    }
    await cluster.untilChannel(topic, { depth: 4, in_flight_count: 0, client_count: 0 });
    const rest = await cluster.collect(topic);
    await untilLength(rest, 4);
    expect(textsOf([...seen, ...rest])).toEqual(numbered(6));
  });

  test('close ends a loop that is waiting', async () => {
    const consumer = cluster.consumer(cluster.newTopic());
    const next = consumer[Symbol.asyncIterator]().next();
    await eventually(() => expect(consumer.nodes).toHaveLength(1));
    await consumer.close();
    expect(await next).toEqual({ done: true, value: undefined });
  });

  test('a lookupd that is down does not hide what the other knows', async () => {
    const topic = cluster.newTopic();
    // nsqd has no /lookup, so it fails as a lookupd does.
    const lookupd = [cluster.a.httpAddress, cluster.lookupd.httpAddress];
    const messages = await cluster.collect(topic, { lookupd });
    await cluster.producer({ lookupd }).publish(topic, 'found');
    await untilLength(messages, 1);
    expect(cluster.errors[0]).toMatchObject({ name: 'ConnectionError' });
  });
}
