// One job for one Node client, in a process of its own: <library> <job> <address> <count>.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { connect } from '@nats-io/transport-node';
import { secondsFor } from '../process-meter.js';

// The build, as users get it.
const built = new URL('../../dist/client/index.js', import.meta.url).href;
const nsqube: typeof import('../../client/index.js') = await import(built);
const nsqjs = createRequire(import.meta.url)('nsqjs');

const [library, job, address = '', countText] = process.argv.slice(2);
const [host, port] = address.split(':');
const count = Number(countText);
const BODY_BYTES = 200;
const FILLER = Buffer.alloc(BODY_BYTES, 'x');
const IN_FLIGHT = 1000;

function bodyOf(number: number): Buffer {
  const body = Buffer.from(FILLER);
  body.writeUInt32BE(number);
  return body;
}

interface QueueClient {
  publisher(topic: string): Promise<(body: Buffer) => Promise<unknown>>;
  consume(topic: string, onBody: (body: Buffer) => void): unknown;
}

const queueClients: Record<string, QueueClient> = {
  nsqube: {
    async publisher(topic) {
      const producer = new nsqube.Producer({ nsqd: address });
      return (body) => producer.publish(topic, body);
    },
    consume(topic, onBody) {
      const options = { nsqd: address, topic, channel: 'c0', maxInFlight: IN_FLIGHT };
      return new nsqube.Consumer(options).start(({ body }) => onBody(body));
    },
  },
  nsqjs: {
    async publisher(topic) {
      const writer = new nsqjs.Writer(host, Number(port));
      writer.connect();
      await once(writer, 'ready');
      return (body) =>
        new Promise<void>((resolve, reject) =>
          writer.publish(topic, body, (error?: Error) => (error ? reject(error) : resolve())),
        );
    },
    consume(topic, onBody) {
      const options = { nsqdTCPAddresses: [address], maxInFlight: IN_FLIGHT };
      const reader = new nsqjs.Reader(topic, 'c0', options);
      reader.on('message', (message: { body: Buffer; finish(): void }) => {
        onBody(message.body);
        message.finish();
      });
      reader.connect();
    },
  },
};

const requesters: Record<string, () => Promise<(body: Buffer) => Promise<Uint8Array>>> = {
  async nsqube() {
    await nsqube.serve({ nsqd: address, topic: 'echo' }, (request) => request.body);
    const requester = new nsqube.Requester({ nsqd: address });
    return async (body) => (await requester.request('echo', body)).body;
  },
  async nats() {
    const responder = await connect({ servers: address });
    responder.subscribe('echo', { queue: 'q', callback: (_, one) => void one.respond(one.data) });
    await responder.flush();
    const requester = await connect({ servers: address });
    return async (body) => (await requester.request('echo', body)).data;
  },
};

async function publishAll(client: QueueClient, topic: string, total: number): Promise<number> {
  const publish = await client.publisher(topic);
  let next = 0;
  const keepPublishing = async () => {
    while (next < total) await publish(bodyOf(next++));
  };
  return secondsFor(() => Promise.all(Array.from({ length: IN_FLIGHT }, keepPublishing)));
}

function consumeAll(client: QueueClient, topic: string, total: number): Promise<number> {
  const seen = new Uint8Array(total);
  let left = total;
  const consuming = (done: (nothing?: unknown) => void) =>
    client.consume(topic, (body) => {
      const isExpected =
        FILLER.compare(body, 4, body.length, 4) === 0 && seen[body.readUInt32BE()]!++ === 0;
      if (!isExpected) process.exit((console.error('a message came twice, or altered'), 1));
      if (--left === 0) done();
    });
  return secondsFor(() => new Promise(consuming));
}

/** The half that is not measured is always done by our client. */
async function publishThenConsume(topic: string, total: number): Promise<{ seconds: number }> {
  const clientFor = (half: string) => queueClients[half === job ? library! : 'nsqube']!;
  const publish = await publishAll(clientFor('publish'), topic, total);
  const consume = await consumeAll(clientFor('consume'), topic, total);
  return { seconds: job === 'publish' ? publish : consume };
}

async function roundTrips(): Promise<{ seconds: number; medianMs: number }> {
  const request = await requesters[library!]!();
  const times: number[] = [];
  // The first half is the warm-up.
  for (let number = 0; number < 2 * count; number++) {
    const body = bodyOf(number);
    const startedAt = performance.now();
    const reply = await request(body);
    if (number >= count) times.push(performance.now() - startedAt);
    assert(body.equals(reply), 'a reply is not the echo of its request');
  }
  const seconds = times.reduce((sum, ms) => sum + ms) / 1000;
  return { seconds, medianMs: times.sort((a, b) => a - b)[count >> 1]! };
}

if (job !== 'request') await publishThenConsume('warm', Math.ceil(count / 5));
const figures = job === 'request' ? await roundTrips() : await publishThenConsume('bench', count);
process.stdout.write(JSON.stringify({ count, ...figures }), () => process.exit());
