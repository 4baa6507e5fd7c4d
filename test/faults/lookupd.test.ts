import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { afterEach, expect, test } from '@jest/globals';
import { parseAddress } from '../../protocol/address.js';
import { Sandbox, type Lookupd } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { createQueues, scrape } from '../support/queues.js';

const sandbox = new Sandbox();
afterEach(() => sandbox.cleanUp());

/** A network path that can fall silent, and that can lead somewhere else afterwards. */
async function pathTo(first: Lookupd) {
  let target = first;
  const sockets: Socket[] = [];
  const server = createServer((near) => {
    const far = connect(parseAddress(target.tcpAddress)!);
    for (const socket of [near, far]) sockets.push(socket.on('error', () => {}));
    near.pipe(far).pipe(near);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  sandbox.defer(() => (server.close(), sockets.forEach((socket) => socket.destroy())));
  return {
    address: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    cutAndLeadTo(next: Lookupd) {
      target = next;
      for (const socket of sockets) socket.unpipe().pause();
    },
  };
}

const topicsOfNodes = async (lookupd: Lookupd) =>
  (await lookupd.api.nodes()).map(({ topics }) => topics.sort());

test('a stalled lookupd and one that has moved without a word both return to the truth', async () => {
  const [stalled, old, moved] = await Promise.all([
    sandbox.lookupd(),
    sandbox.lookupd(),
    sandbox.lookupd(),
  ]);
  const path = await pathTo(old);
  const nsqd = await sandbox.nsqd(
    ...[stalled.tcpAddress, path.address].map((address) => `--lookupd-tcp-address=${address}`),
    '--http-client-request-timeout=500ms',
  );
  for (const topic of ['kept', 'deleted']) await createQueues(nsqd, topic, 'c');
  await eventually(async () => expect(await topicsOfNodes(old)).toEqual([['deleted', 'kept']]));

  process.kill(stalled.pid!, 'SIGSTOP');
  path.cutAndLeadTo(moved);
  await nsqd.api.deleteTopic('deleted');
  await nsqd.api.publish('added', 'x');
  await eventually(async () => expect(await topicsOfNodes(moved)).toEqual([['added', 'kept']]));
  await eventually(async () =>
    expect(await scrape(nsqd)).toMatchObject({ nsq_node_lookupds_connected: 1 }),
  );

  process.kill(stalled.pid!, 'SIGCONT');
  await eventually(async () => {
    expect(await scrape(nsqd)).toMatchObject({ nsq_node_lookupds_connected: 2 });
    expect(await topicsOfNodes(stalled)).toEqual([['added', 'kept']]);
  });
});

test('creating a topic again restores it on a lookupd where someone deleted it', async () => {
  const lookupd = await sandbox.lookupd();
  const nsqd = await sandbox.nsqd(`--lookupd-tcp-address=${lookupd.tcpAddress}`);
  await createQueues(nsqd, 't', 'c');
  const listed = async () =>
    expect(await lookupd.api.lookup('t')).toMatchObject({ channels: ['c'], producers: [{}] });
  await eventually(listed);
  await lookupd.api.deleteTopic('t');
  await nsqd.api.createTopic('t');
  await eventually(listed);
});
