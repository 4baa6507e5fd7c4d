// Sends the emails of the topic `emails`, with retries, dead letters and a clean stop.
// docs/client.md says how to run it.
/* global AbortController */
import { setTimeout as sleep } from 'node:timers/promises';
import { Consumer, DoNotRetryError } from '@nsqube/client';

const stop = new AbortController();
for (const signal of ['SIGTERM', 'SIGINT']) process.once(signal, () => stop.abort());

const shared = {
  lookupd: process.env.NSQUBE_LOOKUPD ?? '127.0.0.1:4161',
  signal: stop.signal,
  onError: (error) => console.error(error.message),
};

const sender = new Consumer({
  ...shared,
  topic: 'emails',
  channel: 'sender',
  maxInFlight: 10,
  requeueDelayMs: ({ attempts }) => 250 * 2 ** attempts,
  // One bad address is no reason to slow down the others.
  backoff: false,
  // Then it is a dead letter, with the last error as its reason.
  maxAttempts: 3,
});

// Reading a dead letter finishes it. Leave this out to keep them for a redrive.
const auditor = new Consumer({ ...shared, topic: 'emails.sender.dead', channel: 'audit' });

const started = Promise.all([
  sender.start(async (message) => {
    const to = addressIn(message);
    console.log(`sending to ${to}`);
    await callMailServer(to, message);
    console.log(`sent to ${to} at attempt ${message.attempts}`);
  }),
  auditor.start((message) => {
    const reason = message.deadLetter?.detail ?? 'no reason is known';
    console.log(`dead letter ${message.text()}: ${reason}`);
  }),
]);
try {
  await started;
  console.log('ready');
} catch (error) {
  // The start waits while no lookupd answers, so a signal may come first.
  if (!stop.signal.aborted) throw error;
}

// At a signal both take no more messages, and wait for the handlers that run.
await Promise.all([sender.closed, auditor.closed]);
console.log('stopped');

function addressIn(message) {
  const to = message.text().trim();
  // No retry can mend this.
  if (!to.includes('@')) throw new DoNotRetryError('that is no email address');
  return to;
}

/** Stands in for a real one. The domain chooses how it behaves. */
async function callMailServer(to, { attempts, signal }) {
  await sleep(to.endsWith('@slow.example') ? 2000 : 20, undefined, { signal });
  if (to.endsWith('@down.example') || (to.endsWith('@flaky.example') && attempts === 1)) {
    throw new Error('the mail server is busy');
  }
}
