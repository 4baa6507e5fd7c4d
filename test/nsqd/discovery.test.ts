import { afterEach, expect, test } from '@jest/globals';
import { Sandbox, type Lookupd } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { channelNames, connect, createQueues, scrape, topicStats } from '../support/queues.js';

const sandbox = new Sandbox();
afterEach(() => sandbox.cleanUp());

const flagFor = (lookupd: Lookupd, prefix = '') =>
  `--lookupd-tcp-address=${prefix}${lookupd.tcpAddress}`;

test('a node keeps every lookupd up to date, also one that restarts', async () => {
  const lookupds = await Promise.all([sandbox.lookupd(), sandbox.lookupd()]);
  const nsqd = await sandbox.nsqd(
    flagFor(lookupds[0]),
    flagFor(lookupds[1], 'dns+'),
    '--broadcast-tcp-port=4150',
  );
  await createQueues(nsqd, 't', 'c');
  const registered = (lookupd: Lookupd) =>
    eventually(async () =>
      expect(await lookupd.api.lookup('t')).toMatchObject({
        channels: ['c'],
        producers: [{ broadcast_address: '127.0.0.1', tcp_port: 4150 }],
      }),
    );
  await Promise.all(lookupds.map(registered));
  await lookupds[1].restart('SIGKILL');
  await registered(lookupds[1]);
  expect(await scrape(nsqd)).toMatchObject({ nsq_node_lookupds_connected: 2 });

  await nsqd.api.deleteTopic('t');
  for (const lookupd of lookupds) {
    await eventually(async () => expect((await lookupd.api.lookup('t')).producers).toEqual([]));
  }
});

test('a new topic gets the channels of every lookupd before its first message flows', async () => {
  const lookupds = await Promise.all([sandbox.lookupd(), sandbox.lookupd()]);
  await lookupds[0].api.createChannel('t', 'a');
  await lookupds[1].api.createChannel('t', 'b');
  await lookupds[1].api.createChannel('t', 'tail#ephemeral');
  const nsqd = await sandbox.nsqd(...lookupds.map((lookupd) => flagFor(lookupd)));
  await nsqd.api.publish('t', 'first');
  await eventually(async () =>
    expect((await topicStats(nsqd, 't'))?.channels).toMatchObject([
      { channel_name: 'a', depth: 1 },
      { channel_name: 'b', depth: 1 },
    ]),
  );
});

test('a stalled lookupd delays no OK, and a kill meanwhile costs no channel its message', async () => {
  const lookupd = await sandbox.lookupd();
  await lookupd.api.createChannel('t', 'slow');
  const nsqd = await sandbox.nsqd(flagFor(lookupd), '--http-client-request-timeout=1h');
  await eventually(async () => expect(await lookupd.api.nodes()).toHaveLength(1));
  process.kill(lookupd.pid!, 'SIGSTOP');
  await nsqd.api.publish('t', 'first');
  await (await connect(sandbox, nsqd)).subscribe('t', 'eager', 0);
  expect(await channelNames(nsqd, 't')).toEqual(['eager']);

  await nsqd.stop('SIGKILL');
  process.kill(lookupd.pid!, 'SIGCONT');
  await nsqd.start();
  await eventually(async () =>
    expect((await topicStats(nsqd, 't'))?.channels).toMatchObject([{ depth: 1 }, { depth: 1 }]),
  );
});

test('a new node is not ready until a lookupd answers; one with topics need not wait', async () => {
  const lookupd = await sandbox.lookupd();
  await lookupd.stop();
  const nsqd = await sandbox.nsqd(flagFor(lookupd));
  const readiness = async () => (await nsqd.fetch('/readyz')).text();
  await eventually(() =>
    expect(nsqd.logs.map(({ msg }) => msg)).toContain('cannot reach a lookupd'),
  );
  expect(await readiness()).toBe('waiting for a lookupd');
  await lookupd.start();
  await eventually(async () => expect(await readiness()).toBe('OK'));

  await createQueues(nsqd, 't', 'c');
  await lookupd.stop();
  await nsqd.restart('SIGTERM');
  await eventually(async () => expect(await readiness()).toBe('OK'));
});
