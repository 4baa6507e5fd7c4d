import { afterEach, expect, test } from '@jest/globals';
import { untilRegistered } from '../../nsqadmin/cluster.js';
import { ADMIN_TOKEN, Sandbox, type Nsqd } from '../../support/daemons.js';
import { eventually } from '../../support/eventually.js';
import { createQueues, topicStats } from '../../support/queues.js';
import { launchChromium, Tab } from './browser.js';

const sandbox = new Sandbox();
afterEach(() => sandbox.cleanUp());

test('the pages limit a topic that no node has, and show who holds what, and a take-over', async () => {
  const token = `--admin-token-file=${sandbox.file('token', ADMIN_TOKEN)}`;
  const lookupd = await sandbox.lookupd();
  const node = (id: number, ...flags: string[]): Promise<Nsqd> =>
    sandbox.nsqd(token, `--lookupd-tcp-address=${lookupd.tcpAddress}`, `--node-id=${id}`, ...flags);
  const holder = await node(1, '--zone=<b>north</b>', '--takeover-after=3s');
  const origin = await node(
    2,
    ...['--copies=2', '--takeover-after=3s', `--peer-address=${holder.httpAddress}`],
  );
  await untilRegistered(lookupd.api, 2);
  await eventually(async () => expect((await origin.fetch('/readyz')).status).toBe(200));
  await createQueues(origin, 'orders', 'billing');
  for (const body of ['a', 'b', 'c']) await origin.api.publish('orders', body);

  const admin = await sandbox.admin(token, `--lookupd-http-address=${lookupd.httpAddress}`);
  const browser = await launchChromium();
  sandbox.defer(() => browser.close());
  const tab = await Tab.open(sandbox, browser, `http://${admin.httpAddress}`);
  await lookupd.api.createTopic('named');
  await tab.visit('/topics/named');
  await tab.shows('No node has this topic');
  await tab.submit(tab.button('Limits'), '5');
  expect(await topicStats(holder, 'named')).toMatchObject({ limits: { max_depth: 5 } });

  await tab.visit('/nodes');
  await tab.shows('2 of 2', tab.card('nsqd'));
  const mirrors = tab.card('Mirrors and take-overs');
  await tab.shows(`${holder.httpAddress} ${origin.httpAddress} Following 3 0`, mirrors);
  await tab.snap('mirrors');

  await mirrors.getByRole('link', { name: origin.httpAddress }).click();
  const holders = tab.card('Holders of its messages');
  await tab.shows(new RegExp(`${holder.httpAddress} Complete 0 .*<b>north</b>`), holders);
  await tab.snap('holders');

  await origin.stop('SIGKILL');
  await tab.shows(/Taken over 0 3 /, mirrors);

  // A backlog that is larger than the window stays in the mirror.
  await origin.start();
  await eventually(async () => expect((await origin.fetch('/readyz')).status).toBe(200));
  await createQueues(origin, 'large', 'c');
  for (let count = 0; count < 70; count++) await origin.api.publish('large', 'm'.repeat(1_000_000));
  await origin.stop('SIGKILL');
  await tab.visit('/topics/large/c');
  await tab.shows(
    /the figures include them\. A mirror still has 70 messages, which cannot be looked at.*Waiting 70 /,
  );
  await tab.snap('large take-over');
  expect(tab.problems).toEqual([]);
}, 120_000);
