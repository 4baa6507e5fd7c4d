import { expect, test } from '@jest/globals';
import { BufferFullError, ClosedError, PublishError } from '../../client/index.js';
import { eventually } from '../support/eventually.js';
import { createQueues, numbered, topicStats } from '../support/queues.js';
import { MAX_MESSAGE_BYTES, textsOf, untilLength, type Cluster } from './cluster.js';

export function producerSuite(cluster: Cluster) {
  test('publishes text, bytes and JSON, one or many', async () => {
    const [topic, producer] = [cluster.newTopic(), cluster.producer()];
    const bytes = Uint8Array.of(9, 0, 255, 10);
    const published = producer.publish(topic, bytes.subarray(1));
    bytes.fill(1);
    await published;
    await producer.publishMany(topic, ['grüß', { id: 7 }]);
    await producer.publishMany(topic, []);

    const messages = await cluster.collect(topic);
    await untilLength(messages, 3);
    const bySize = messages.sort((one, other) => one.body.length - other.body.length);
    expect([[...bySize[0]!.body], bySize[1]!.text(), bySize[2]!.json()]).toEqual([
      [0, 255, 10],
      'grüß',
      { id: 7 },
    ]);
    expect(messages[0]).toMatchObject({ attempts: 1, nsqd: cluster.a.tcpAddress });
    expect(Math.abs(messages[0]!.timestamp - Date.now())).toBeLessThan(3_600_000);
  });

  test('defers a message, and only that one', async () => {
    const [topic, producer] = [cluster.newTopic(), cluster.producer()];
    await createQueues(cluster.a, topic, 'c');
    await Promise.all([0, 600_000, 0].map((delayMs) => producer.publish(topic, 'm', { delayMs })));
    await cluster.untilChannel(topic, { depth: 2, deferred_count: 1 });
  });

  test('among concurrent publishes, only the one that nsqd refuses fails', async () => {
    const [topic, producer] = [cluster.newTopic(), cluster.producer()];
    const bodies = numbered(3000).with(1500, 'x'.repeat(MAX_MESSAGE_BYTES + 1));
    const results = await Promise.allSettled(bodies.map((body) => producer.publish(topic, body)));

    expect(results.filter(({ status }) => status === 'rejected')).toEqual([results[1500]]);
    expect(results[1500]).toMatchObject({
      reason: { name: 'PublishError', topic, cause: { code: 'E_BAD_MESSAGE' } },
    });
    const messages = await cluster.collect(topic, { maxInFlight: 2500 });
    await eventually(() => expect(new Set(textsOf(messages)).size).toBe(2999));
  });

  test('a refusal is heard even while the message is still being sent', async () => {
    await expect(
      cluster.producer().publish(cluster.newTopic(), Buffer.alloc(8_000_000)),
    ).rejects.toMatchObject({ outcome: 'refused', cause: { code: 'E_BAD_MESSAGE' } });
  });

  test('a full buffer refuses, and close waits for what it took', async () => {
    const [topic, producer] = [cluster.newTopic(), cluster.producer({ maxBufferedBytes: 2000 })];
    const taken = producer.publish(topic, 'x'.repeat(1000));
    await expect(producer.publish(topic, 'x'.repeat(1000))).rejects.toMatchObject({
      outcome: 'refused',
      cause: expect.any(BufferFullError),
    });
    await producer[Symbol.asyncDispose]();
    await taken;
    expect(await topicStats(cluster.a, topic)).toMatchObject({ message_count: 1 });

    const late = await producer.publish(topic, 'late').catch((error) => error);
    expect(late).toBeInstanceOf(PublishError);
    expect(late).toMatchObject({ outcome: 'refused', cause: expect.any(ClosedError) });
  });
}
