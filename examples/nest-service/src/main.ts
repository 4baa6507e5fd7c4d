// Charges the orders of the topic `order.placed`, with retries, dead letters and a clean stop.
// docs/request-reply.md says how to run it.
import { createBillingApp } from './billing.app.js';

const app = await createBillingApp(process.env.NSQUBE_LOOKUPD ?? '127.0.0.1:4161');
// At SIGTERM it takes no more messages, and waits for the handlers that run.
app.enableShutdownHooks([], { useProcessExit: true });
await app.listen();
