import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { ADMIN_TOKEN, Sandbox, type Nsqd } from '../support/daemons.js';
import { connect, createQueues, topicStats } from '../support/queues.js';
import { withSize } from '../support/wire.js';

const sandbox = new Sandbox();
let nsqd: Nsqd;
beforeAll(async () => {
  nsqd = await sandbox.nsqd(`--admin-token-file=${sandbox.file('token', ADMIN_TOKEN)}`);
});
afterAll(() => sandbox.cleanUp());

test('only a client that asks hears of no responders, and its connection stays open', async () => {
  const [asking, plain] = [await connect(sandbox, nsqd), await connect(sandbox, nsqd)];
  expect(await asking.upgrade({}, { no_responders: true })).toMatchObject({ no_responders: true });
  expect(await plain.upgrade({})).not.toHaveProperty('no_responders');

  const refusal = 'E_NO_RESPONDERS PUB svc has no consumers';
  expect(await asking.ask('PUB svc\n', withSize('lost'))).toBe(refusal);
  expect(await topicStats(nsqd, 'svc')).toBeUndefined();
  await createQueues(nsqd, 'svc', 'c');
  expect(await asking.ask('PUB svc\n', withSize('lost'))).toBe(refusal);

  await plain.subscribe('svc', 'c', 1);
  await asking.publish('svc', 'heard');
  expect(await plain.next()).toMatchObject({ body: 'heard' });
});

test('a reply creates no inbox, and reaches one that exists even on a sealed node', async () => {
  const inbox = '_inbox.a#ephemeral';
  const responder = await connect(sandbox, nsqd);
  await responder.publish(inbox, 'late');
  await nsqd.api.publish(inbox, 'late');
  expect(await topicStats(nsqd, inbox)).toBeUndefined();

  const requester = await (await connect(sandbox, nsqd)).subscribe(inbox, 'c#ephemeral', 1);
  await nsqd.api.drain({ phase: 'sealed', peers: [] });
  await nsqd.api.publish(inbox, 'in time');
  expect(await requester.next()).toMatchObject({ body: 'in time' });
});

test('a node that is leaving and has no responders sends the requester away', async () => {
  await nsqd.api.drain({ phase: 'cordoned', peers: [] });
  const requester = await connect(sandbox, nsqd);
  await requester.upgrade({}, { no_responders: true });
  expect(await requester.ask('PUB unserved\n', withSize('m'))).toBe(
    'E_PUB_FAILED PUB failed exiting',
  );
});
