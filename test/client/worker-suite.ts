import { getEventListeners, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { DoNotRetryError, type Message } from '../../client/index.js';
import { blockFor } from '../support/block.js';
import { eventually } from '../support/eventually.js';
import { channelStats, createQueues, numbered } from '../support/queues.js';
import { gate, textsOf, untilLength, type Cluster, type Node } from './cluster.js';

export function workerSuite(cluster: Cluster) {
  async function topicWith(bodies: string[], nodes: Node[] = [cluster.a]) {
    const topic = cluster.newTopic();
    for (const node of nodes)
      await cluster.producer({ nsqd: node.tcpAddress }).publishMany(topic, bodies);
    return topic;
  }

  test.each(['', '#ephemeral'])(
    'a started channel%s misses nothing of a new topic',
    async (kind) => {
      const [topic, lookupd] = [cluster.newTopic(), cluster.lookupd.httpAddress];
      const early = await cluster.collect(topic, {
        lookupd,
        channel: `a${kind}`,
        pollIntervalMs: 20,
      });
      const late = await cluster.collect(topic, { lookupd, channel: `b${kind}` });
      for (const nsqd of cluster.both)
        await cluster.producer({ nsqd }).publishMany(topic, numbered(50));
      await untilLength(early, 100);
      await untilLength(late, 100);
    },
  );

  test("by default, a process's connections share an identity that names the process", async () => {
    const topic = await topicWith(['m']);
    await Promise.all([cluster.collect(topic), cluster.collect(topic)]);
    const { clients } = (await channelStats(cluster.a, topic, 'c'))!;
    const [first, second] = clients!.map(({ client_id }) => client_id);
    expect([first, second]).toEqual([expect.stringContaining(`:${process.pid}-`), first]);
  });

  test('with waitForTopic, a consumer creates nothing and counts as connected', async () => {
    const [topic, lookupd] = [cluster.newTopic(), cluster.lookupd.httpAddress];
    const consumer = cluster.consumer(topic, { lookupd, waitForTopic: true });
    expect(consumer.isConnected).toBe(false);
    await consumer.start(() => undefined);
    expect([consumer.isConnected, consumer.nodes]).toEqual([true, []]);
    expect(await cluster.lookupd.api.topics()).not.toContain(topic);
    await cluster.a.api.publish(topic, 'm');
    await cluster.untilChannel(topic, { clients: [{ finish_count: 1 }] });
  });

  test.each([
    ['a loop that awaits', 'loop', sleep],
    ['a loop that blocks', 'loop', blockFor],
    ['a handler that blocks', 'handler', blockFor],
  ])('a message that waits for %s does not time out', async (_, style, work) => {
    const [topic, runs] = [await topicWith(numbered(30)), [] as Message[]];
    const consumer = cluster.consumer(topic, { maxInFlight: 30, messageTimeoutMs: 2000 });
    const handle = (message: Message) => (runs.push(message), work(90));
    if (style === 'handler') await consumer.start(handle);
    else
      void (async () => {
        for await (const message of consumer) await handle(message);
      })();
    await cluster.untilChannel(topic, { timeout_count: 0, clients: [{ finish_count: 30 }] });
    expect([runs.length, cluster.errors]).toEqual([30, []]);
  });

  test('at its defaults a consumer listens to every node at once, with one handler', async () => {
    const nodes = [cluster.a, cluster.b, await cluster.addNode()];
    const [topic, seen] = [cluster.newTopic(), [] as Message[]];
    let [running, most] = [0, 0];
    await cluster
      .consumer(topic, { nsqd: nodes.map((node) => node.tcpAddress) })
      .start(async (one) => {
        most = Math.max(most, ++running);
        await sleep(5);
        running--;
        seen.push(one);
      });
    const allListen = () =>
      eventually(async () => {
        const channels = await Promise.all(nodes.map((node) => channelStats(node, topic, 'c')));
        expect(channels).toMatchObject(nodes.map(() => ({ clients: [{ ready_count: 1 }] })));
      });
    await allListen();
    await Promise.all(
      numbered(30).map((body, index) => nodes[index % 3]!.api.publish(topic, body)),
    );
    await untilLength(seen, 30);
    await allListen();
    expect(most).toBe(1);
  });

  test('a slow handler starves no node, and costs what waits no attempt', async () => {
    const topic = await topicWith(numbered(5), [cluster.a, cluster.b]);
    const seen: Message[] = [];
    await cluster
      .consumer(topic, { nsqd: cluster.both })
      .start((one) => (seen.push(one), sleep(300)));
    await eventually(() => expect(seen.length).toBeGreaterThan(3));
    expect(new Set(seen.slice(0, 4).map(({ nsqd }) => nsqd))).toEqual(new Set(cluster.both));
    expect(seen.filter(({ attempts }) => attempts > 1)).toEqual([]);
  });

  test('a busy consumer takes nothing that another could work on', async () => {
    const [topic, held] = [await topicWith(['long']), [] as Message[]];
    const busy = cluster.consumer(topic, { nsqd: cluster.both });
    const { opened } = gate(cluster.sandbox);
    await busy.start((one) => (held.push(one), opened));
    await untilLength(held, 1);
    // Ours take back even what has already been sent.
    if (!cluster.daemons.areOurs)
      await cluster.untilChannel(topic, { clients: [{ ready_count: 0 }] }, cluster.b);
    await cluster.b.api.publish(topic, 'short');
    const others = await cluster.collect(topic, { nsqd: cluster.both });
    await untilLength(others, 1);
    expect(others[0]!.attempts).toBe(1);
  });

  test('after maxAttempts a message is a dead letter with its last error, where the node makes them', async () => {
    const topic = await topicWith(['thrown', 'requeued']);
    const dead = await cluster.collect(`${topic}.c.dead`);
    const options = { maxAttempts: 2, requeueDelayMs: 0, backoff: false } as const;
    await cluster.consumer(topic, options).start((message) => {
      if (message.text() === 'thrown') throw new Error(`failure ${message.attempts}`);
      message.requeue();
    });
    const isDeadLetter = cluster.daemons.areOurs;
    await eventually(() => {
      const gaveUp = cluster.errors.filter(({ name }) => name !== 'HandlerError');
      expect(gaveUp).toMatchObject(Array(2).fill({ name: 'GaveUpError', isDeadLetter }));
    });
    await cluster.untilChannel(topic, { depth: 0, in_flight_count: 0, deferred_count: 0 });
    await untilLength(dead, isDeadLetter ? 2 : 0);
    if (!isDeadLetter) return;
    expect(Object.fromEntries(dead.map((one) => [one.text(), one.deadLetter]))).toMatchObject({
      thrown: { attempts: 2, detail: 'failure 2' },
      requeued: { detail: expect.stringContaining('maxAttempts (2)') },
    });
  });

  test('a message that is given up after maxAttempts is reported', async () => {
    const topic = await topicWith(['bad']);
    await cluster.consumer(topic, { maxAttempts: 1 }).start((message) => message.requeue());
    await untilLength(cluster.errors, 1);
    expect(cluster.errors[0]).toMatchObject({ name: 'GaveUpError', messageId: expect.any(String) });
  });

  test("a requeue beyond the node's limit is reported, and one within it is not", async () => {
    for (const delayMs of [3_600_000, 3_600_001]) {
      const topic = await topicWith(['m']);
      const consumer = cluster.consumer(topic);
      await consumer.start((message) => message.requeue({ delayMs }));
      await cluster.untilChannel(topic, { deferred_count: 1, message_count: 1 });
      await consumer.close();
    }
    expect(cluster.errors).toMatchObject([
      { name: 'NodeLimitError', message: expect.stringContaining('from 3600001 ms to 3600000 ms') },
    ]);
  });

  test('what is not to be retried is a dead letter at once, with its body unchanged', async () => {
    const topic = await topicWith(['thrown', 'rejected', 'fine']);
    const dead = await cluster.collect(`${topic}.c.dead`);
    const backoff = { initialMs: 600_000, maxMs: 600_000 };
    const consumer = cluster.consumer(topic, { backoff });
    await consumer.start((message) => {
      if (message.text() === 'thrown') throw new DoNotRetryError('no use');
      if (message.text() === 'rejected') message.reject('é'.repeat(2000));
    });
    await untilLength(dead, 2);
    await cluster.untilChannel(topic, { depth: 0, in_flight_count: 0, deferred_count: 0 });
    expect(textsOf(dead)).toEqual(['rejected', 'thrown']);
    await consumer.close();
    const limits = cluster.errors.filter(({ name }) => name === 'NodeLimitError');
    const notes = Object.fromEntries(dead.map((one) => [one.text(), one.deadLetter]));
    const note = { topic, channel: 'c', attempts: 1, reason: 'rejected', at: expect.any(Number) };
    expect([notes, limits]).toEqual(
      cluster.daemons.areOurs
        ? [
            {
              thrown: { ...note, detail: 'no use' },
              rejected: { ...note, detail: 'é'.repeat(512) },
            },
            [],
          ]
        : [
            {},
            [expect.objectContaining({ message: expect.stringContaining('lacks dead letters') })],
          ],
    );
  });

  // Go's channels have no limits.
  if (cluster.daemons.areOurs) {
    test("after a channel's max_attempts, a dead letter keeps the handler's last error", async () => {
      const topic = cluster.newTopic();
      await createQueues(cluster.a, topic, 'c');
      await cluster.a.api.setLimits({ max_attempts: 3 }, topic, 'c');
      const dead = await cluster.collect(`${topic}.c.dead`);
      await cluster.consumer(topic, { requeueDelayMs: 0, backoff: false }).start((message) => {
        if (message.text() === 'thrown') throw new Error(`failure ${message.attempts}`);
        message.requeue({ reason: 'é'.repeat(2000) });
      });
      await cluster.producer().publishMany(topic, ['thrown', 'requeued']);
      await untilLength(dead, 2);
      expect(Object.fromEntries(dead.map((one) => [one.text(), one.deadLetter]))).toMatchObject({
        thrown: { attempts: 3, reason: 'requeued', detail: 'failure 3' },
        requeued: { attempts: 3, reason: 'requeued', detail: 'é'.repeat(512) },
      });
    });

    test('in a shared dead-letter topic, each message tells its own channel', async () => {
      const [topic, graveyard] = [cluster.newTopic(), cluster.newTopic()];
      await createQueues(cluster.a, topic, 'once', 'twice');
      const dead = await cluster.collect(graveyard);
      for (const [channel, max_attempts] of [
        ['once', 1],
        ['twice', 2],
      ] as const) {
        await cluster.a.api.setLimits(
          { max_attempts, dead_letter_topic: graveyard },
          topic,
          channel,
        );
        await cluster.consumer(topic, { channel }).start((message) => message.requeue());
      }
      await cluster.a.api.publish(topic, 'poison');
      await untilLength(dead, 2);
      await cluster.a.api.publish(graveyard, 'no dead letter');
      await untilLength(dead, 3);
      const told = dead.map(({ body, deadLetter: note }) => [
        `${body}`,
        note?.channel,
        note?.attempts,
        note?.reason,
      ]);
      expect(told.sort()).toEqual([
        ['no dead letter', undefined, undefined, undefined],
        ['poison', 'once', 1, 'requeued'],
        ['poison', 'twice', 2, 'requeued'],
      ]);
    });
  }

  test("a consumer's signal closes it, and a handler's aborts only when close gives up", async () => {
    const [topic, stop, held] = [await topicWith(['m']), new AbortController(), [] as Message[]];
    const consumer = cluster.consumer(topic, { signal: stop.signal, closeTimeoutMs: 50 });
    await consumer.start((message) => (held.push(message), once(message.signal, 'abort')));
    await untilLength(held, 1);
    stop.abort();
    expect([held[0]!.signal.aborted, consumer.isConnected]).toEqual([false, false]);
    await consumer.closed;
    expect(held[0]!.signal.reason).toMatchObject({ name: 'ClosedError' });
    await cluster.untilChannel(topic, { depth: 1, client_count: 0 });
    await expect(cluster.collect(topic, { signal: stop.signal })).rejects.toBe(stop.signal.reason);
    expect(getEventListeners(stop.signal, 'abort')).toEqual([]);
  });

  test("a handler's signal aborts when its message times out, unless it is touched", async () => {
    const signals: AbortSignal[] = [];
    const { opened } = gate(cluster.sandbox);
    for (const autoTouch of [true, false]) {
      const consumer = cluster.consumer(await topicWith(['m']), {
        autoTouch,
        messageTimeoutMs: 1000,
        closeTimeoutMs: 0,
      });
      await consumer.start(({ signal }) => (signals.push(signal), opened));
      await untilLength(signals, autoTouch ? 1 : 2);
    }
    await eventually(() => expect(signals[1]!.reason).toMatchObject({ name: 'TimeoutError' }));
    expect(signals[0]!.aborted).toBe(false);
  });

  test('every client tells whether it is connected, through a restart', async () => {
    const [node, signals] = [await cluster.addNode(), [] as AbortSignal[]];
    const [nsqd, topic] = [node.tcpAddress, await topicWith(['m'], [node])];
    const consumer = cluster.consumer(topic, { nsqd, pollIntervalMs: 100 });
    await consumer.start(({ signal }) => signals.push(signal) === 1 && once(signal, 'abort'));
    const [producer, requester] = [cluster.producer({ nsqd }), cluster.requester({ nsqd })];
    const responder = await cluster.serve('health', () => '', { nsqd, pollIntervalMs: 100 });
    const untilAll = (state: boolean) =>
      eventually(() => {
        const states = [consumer, producer, requester, responder].map((one) => one.isConnected);
        expect(states).toEqual(Array(4).fill(state));
      });
    await producer.connect();
    expect(producer.isConnected).toBe(true);
    await untilAll(true);
    await untilLength(signals, 1);
    await node.stop('SIGKILL');
    await untilAll(false);
    expect(signals[0]!.reason).toMatchObject({ name: 'ConnectionError' });
    await expect(cluster.producer({ nsqd, publishTimeoutMs: 50 }).connect()).rejects.toThrow(
      'no connection',
    );
    await node.restart('SIGKILL');
    await untilAll(true);
  });
}
