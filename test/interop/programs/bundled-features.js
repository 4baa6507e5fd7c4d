// Uses each part of the client that a bundler could break, and tells what came of it.
import { trace } from '@opentelemetry/api';
import { TracerProvider } from '@opentelemetry/sdk-trace';
import { Consumer, DoNotRetryError, Producer, Requester, serve } from '@nsqube/client';

export async function useFeatures({ lookupd, tlsNsqd, ca, prefix }) {
  const spans = new Set();
  const collector = { onStart() {}, onEnd: ({ name }) => spans.add(name.split(' ')[0]) };
  trace.setGlobalTracerProvider(new TracerProvider({ spanProcessors: [collector] }));

  const ways = {
    plain: { lookupd },
    snappy: { lookupd, compression: 'snappy' },
    deflate: { lookupd, compression: 'deflate' },
    tls: { nsqd: tlsNsqd, tls: { ca } },
  };
  const body = 'tea '.repeat(20_000);
  const intact = [];
  for (const [way, options] of Object.entries(ways)) {
    const [topic, producer] = [`${prefix}.${way}`, new Producer(options)];
    await producer.publish(topic, body);
    if ((await firstOf({ ...options, topic })).text() === body) intact.push(way);
    await producer.close();
  }

  const topic = `${prefix}.jobs`;
  const [producer, requester] = [new Producer({ lookupd }), new Requester({ lookupd })];
  const responder = await serve({ lookupd, topic: `${prefix}.echo` }, (request) => request.body);
  const worker = new Consumer({ lookupd, topic, channel: 'c', onError() {} });
  await worker.start(async (message) => {
    throw new DoNotRetryError((await requester.request(`${prefix}.echo`, message.body)).text());
  });
  await producer.publish(topic, 'echoed');
  const { deadLetter } = await firstOf({ lookupd, topic: `${topic}.c.dead` });
  await Promise.all([worker, responder, requester, producer].map((client) => client.close()));
  return { intact, reason: deadLetter.detail, spans: [...spans].sort() };
}

async function firstOf(options) {
  for await (const message of new Consumer({ ...options, channel: 'reader' })) {
    message.finish();
    return message;
  }
}
