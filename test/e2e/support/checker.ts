import { expect } from '@jest/globals';
import type { Installation } from './installation.js';
import { until } from './namespace.js';
import type { Consumer, Producer } from './peer-pods.js';

/** Stops the producer, once it has had this many messages acknowledged. Gives its last report. */
export async function stopAfter(producer: Producer, leastCount: number) {
  await until(async () => expect((await producer.report()).count).toBeGreaterThan(leastCount));
  await producer.stop();
  return until(async () => {
    const report = await producer.report();
    expect(report.stopped).toBe(true);
    return report;
  });
}

/** Waits until no node owes the channel anything, then holds the consumer's report to account. */
export async function expectEveryMessage(
  installation: Installation,
  producer: Producer,
  channel: string,
  consumer: Consumer,
) {
  const acknowledged = await producer.report();
  await until(async () => {
    for (const node of await installation.app.pods('nsqd')) {
      const stats = await installation.channelOn(node, 'orders', channel);
      expect(stats).toMatchObject({ depth: 0, in_flight_count: 0, deferred_count: 0 });
    }
  }, 180_000);

  const received = await consumer.report();
  process.stderr.write(`${channel}: ${JSON.stringify(received)}\n`);
  expect(received).toMatchObject({
    numbers: acknowledged.numbers,
    count: acknowledged.count,
    deferred: acknowledged.deferred,
    early: 0,
    corrupt: 0,
  });
}
