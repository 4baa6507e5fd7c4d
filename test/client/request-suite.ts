import { getEventListeners } from 'node:events';
import { expect, test } from '@jest/globals';
import { ClosedError, ResponderError, type Reply } from '../../client/index.js';
import { eventually } from '../support/eventually.js';
import { numbered, topicStats } from '../support/queues.js';
import { gate, textsOf, untilLength, type Cluster } from './cluster.js';

async function all(replies: AsyncIterable<Reply>) {
  const gathered: Reply[] = [];
  for await (const reply of replies) gathered.push(reply);
  return gathered;
}

export function requestSuite(cluster: Cluster) {
  const isInbox = (name: string) => name.startsWith('_inbox.');

  async function inboxes() {
    const { topics } = await cluster.a.api.stats();
    return (topics ?? []).map(({ topic_name }) => topic_name).filter(isInbox);
  }

  const untilNoInbox = () =>
    eventually(async () => {
      const registered = (await cluster.lookupd.api.topics()).filter(isInbox);
      expect([await inboxes(), registered]).toEqual([[], []]);
    });

  test('10,000 concurrent requests share one inbox, and leave nothing behind', async () => {
    const [topic, requester] = [cluster.newTopic(), cluster.requester()];
    const responder = await cluster.serve(topic, (request) => `re ${request.text()}`);
    const bodies = numbered(10_000);
    const calls = bodies.map((body) => requester.request(topic, body));
    expect(requester.pending).toBe(10_000);

    const replies = (await Promise.all(calls)).map((reply) => reply.text());
    expect(replies).toEqual(bodies.map((body) => `re ${body}`));
    expect(requester.pending).toBe(0);
    expect(await inboxes()).toHaveLength(1);
    await eventually(async () => {
      expect(await cluster.lookupd.api.topics()).toContain((await inboxes())[0]);
    });
    await responder.close();
    await requester.close();
    await untilNoInbox();
    expect(await topicStats(cluster.a, topic)).toMatchObject({ depth: 0 });
    expect(cluster.errors).toEqual([]);
  });

  test('payloads may be empty or hold newlines, and failures are typed', async () => {
    const [topic, requester] = [cluster.newTopic(), cluster.requester()];
    const actions: Record<string, () => unknown> = {
      '': () => undefined,
      '\n\n': () => '\n',
      throw: () => JSON.parse('{'),
      reject: () => Promise.reject(new ResponderError('SOLD_OUT', 'none left')),
      large: () => 'x'.repeat(1000),
    };
    await cluster.serve(topic, (request) => actions[request.text()]!(), { maxReplyBytes: 1000 });
    const outcomes = Object.keys(actions).map((body) =>
      requester.request(topic, body).then(
        (reply) => reply.text(),
        (error) => error instanceof ResponderError && error.code,
      ),
    );
    expect(await Promise.all(outcomes)).toEqual([
      '',
      '\n',
      'HANDLER_FAILED',
      'SOLD_OUT',
      'REPLY_TOO_LARGE',
    ]);
  });

  test('without responders, ours says so and Go times out', async () => {
    const { areOurs } = cluster.daemons;
    const options = areOurs ? {} : { timeoutMs: 300 };
    await expect(
      cluster.requester().request(cluster.newTopic(), '', options),
    ).rejects.toMatchObject({ name: areOurs ? 'NoRespondersError' : 'TimeoutError' });
  });

  test('an abort and a close reject what is pending, and late replies leave no inbox', async () => {
    const [topic, requester, started] = [cluster.newTopic(), cluster.requester(), [] as unknown[]];
    const responder = await cluster.serve(topic, (one) => (started.push(one), work.opened));
    const [work, controller] = [gate(cluster.sandbox), new AbortController()];
    const aborted = requester.request(topic, '', { signal: controller.signal }).catch((e) => e);
    const closed = requester.request(topic).catch((error) => error);
    await untilLength(started, 2);

    controller.abort('enough');
    expect([await aborted, requester.pending]).toEqual(['enough', 1]);
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
    await requester.close();
    expect(await closed).toBeInstanceOf(ClosedError);
    await untilNoInbox();
    work.open();
    await responder.close();
    await untilNoInbox();
  });

  test('a responder keeps to its concurrency, skips what is overdue, and drains', async () => {
    const [topic, requester, started] = [cluster.newTopic(), cluster.requester(), [] as string[]];
    const responder = await cluster.serve(
      topic,
      async (request) => {
        started.push(request.text());
        await gates[request.text()]?.opened;
        return 'done';
      },
      { concurrency: 1 },
    );
    const gates: Record<string, ReturnType<typeof gate>> = {
      first: gate(cluster.sandbox),
      last: gate(cluster.sandbox),
    };
    const first = requester.request(topic, 'first');
    await untilLength(started, 1);
    await expect(requester.request(topic, 'overdue', { timeoutMs: 50 })).rejects.toMatchObject({
      name: 'TimeoutError',
    });
    const timedOutAt = Date.now();
    await eventually(() => expect(Date.now()).toBeGreaterThan(timedOutAt + 1));
    await cluster.a.api.publish(topic, 'no envelope');
    const last = requester.request(topic, 'last');
    gates.first!.open();
    await untilLength(started, 2);
    const drained = responder.close();
    gates.last!.open();
    await drained;

    expect(textsOf(await Promise.all([first, last]))).toEqual(['done', 'done']);
    expect(started).toEqual(['first', 'last']);
    expect(cluster.errors).toMatchObject([{ message: expect.stringContaining('not a request') }]);
  });

  test('requestMany hears each queue group once, and ends by count, stall or deadline', async () => {
    const [topic, requester] = [cluster.newTopic(), cluster.requester()];
    let runs = 0;
    for (const channel of ['x#ephemeral', 'x#ephemeral', 'y#ephemeral']) {
      await cluster.serve(topic, () => (runs++, channel[0]), { channel });
    }
    expect(textsOf(await all(requester.requestMany(topic, '', { maxReplies: 2 })))).toEqual([
      'x',
      'y',
    ]);
    expect(runs).toBe(2);

    const endless = { timeoutMs: 3_600_000 };
    const stalled = await all(requester.requestMany(topic, '', { ...endless, stallMs: 50 }));
    expect(stalled.length).toBeGreaterThan(0);
    const startedAt = performance.now();
    // It throws if the machine is too slow even to send it in that time.
    await eventually(() => all(requester.requestMany(topic, '', { timeoutMs: 200 })));
    expect(performance.now() - startedAt).toBeGreaterThan(150);
    expect(requester.pending).toBe(0);
  });

  test('a second reply from one queue group is dropped', async () => {
    const [topic, requester] = [cluster.newTopic(), cluster.requester()];
    const producer = cluster.producer();
    await cluster.consumer(topic).start(async (message) => {
      const { inbox, token } = JSON.parse(message.text());
      for (const channel of ['twice', 'twice', 'once']) {
        await producer.publish(inbox, `${JSON.stringify({ nsqube: 1, token, channel })}\n`);
      }
    });
    const replies = await all(requester.requestMany(topic, '', { maxReplies: 2 }));
    expect(replies.map(({ channel }) => channel).sort()).toEqual(['once', 'twice']);
  });
}
