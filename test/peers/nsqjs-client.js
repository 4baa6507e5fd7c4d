// Drives nsqjs by the contract in test/interop/stock-client.ts.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import nsq from 'nsqjs';

function optionsOf({ caFile, compression, authSecret }) {
  return {
    ...(caFile && { tls: true, ca: readFileSync(caFile) }),
    ...(compression && { [compression]: true }),
    ...(authSecret && { authSecret }),
  };
}

async function publish({ nsqd, topic, publications }, options) {
  const [host, port] = nsqd.split(':');
  const writer = new nsq.Writer(host, Number(port), options);
  writer.connect();
  await once(writer, 'ready');
  const send = promisify(writer.publish).bind(writer);
  const defer = promisify(writer.deferPublish).bind(writer);
  const commands = {
    PUB: ({ bodies }) => send(topic, bodies[0]),
    MPUB: ({ bodies }) => send(topic, bodies),
    DPUB: ({ bodies, delayMs }) => defer(topic, bodies, delayMs),
  };
  for (const publication of publications) await commands[publication.command](publication);
  writer.close();
}

function consume(job, options) {
  const reader = new nsq.Reader(job.topic, job.channel, {
    ...options,
    lookupdHTTPAddresses: [job.lookupd],
    lookupdPollInterval: 1,
    maxInFlight: 100,
    messageTimeout: job.messageTimeoutMs,
  });
  reader.on('message', (message) => {
    const delivery = {
      id: message.id,
      body: message.body.toString(),
      attempts: message.attempts,
      publishedAt: Number(BigInt(message.timestamp.toString()) / 1_000_000n),
      receivedAt: Date.now(),
    };
    console.log(JSON.stringify(delivery));
    answer(message, job);
  });
  reader.connect();
}

async function answer(message, { requeueDelayMs, touches, touchMs }) {
  if (message.attempts === 1) {
    switch (message.body.toString()) {
      case 'ignore':
        return;
      case 'requeue':
        return message.requeue(requeueDelayMs, false);
      case 'touch':
        for (let touch = 0; touch < touches; touch++) {
          await sleep(touchMs);
          message.touch();
        }
    }
  }
  message.finish();
}

const input = createInterface({ input: process.stdin });
const job = JSON.parse((await once(input, 'line'))[0]);
if (job.publish) {
  await publish(job.publish, optionsOf(job.transport));
} else {
  consume(job.consume, optionsOf(job.transport));
  await once(input, 'close');
  process.exit();
}
