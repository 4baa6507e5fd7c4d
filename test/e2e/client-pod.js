// Runs in a pod of the product's image, beside the two modules that client.test.ts puts there.
import { createServer } from 'node:http';
import { Consumer, Producer } from 'nsqube';
import { Traffic } from '../client/traffic.js';

const traffic = new Traffic();
const lookupd = 'demo-lookupd:4161';
const onError = (error) => console.error(error.message);

const consumer = new Consumer({
  lookupd,
  topic: 'orders',
  channel: 'billing',
  maxInFlight: 200,
  onError,
});
await traffic.start('orders', consumer);
// Each picks its own node, and the rolling restart reaches every one of them.
for (const nodes of [{ nsqd: 'demo-nsqd:4150' }, { lookupd }]) {
  traffic.publishWith(new Producer({ ...nodes, onError }));
  traffic.publishWith(new Producer({ ...nodes, onError }));
}

createServer(async (request, response) => {
  if (request.method === 'POST') await traffic.stop();
  const { failures, byNode, missing, ledger } = traffic;
  const { acknowledged, duplicates } = ledger;
  response.end(
    JSON.stringify({ failures, byNode, missing: missing.length, acknowledged, duplicates }),
  );
}).listen(8080);
