import { expect } from '@jest/globals';
import { expectEveryMessage, stopAfter } from './support/checker.js';
import { Installation } from './support/installation.js';
import { isServing, nameOf, until } from './support/namespace.js';
import { leader, reconcile } from './support/operator-pods.js';
import {
  sigkill,
  startConsumer,
  startProducer,
  type Consumer,
  type Producer,
} from './support/peer-pods.js';
import { manifest, namesOf, patch, untilReason } from './support/resources.js';
import { scenario } from './support/steps.js';

const DEMO = 'nsqcluster/demo';
const installation = new Installation();
const scale = (replicas: number) => patch(installation.app, DEMO, { spec: { nsqd: { replicas } } });
const onPeer = (script: string) =>
  installation.app.kubectl('exec', 'demo-nsqd-0', '--', 'sh', '-c', script);

/** The claims here are folders with no size, so the nodes keep their data where it can run out. */
const SMALL_DISK = {
  spec: {
    volumes: [{ name: 'small', emptyDir: { medium: 'Memory', sizeLimit: '64Mi' } }],
    containers: [{ name: 'nsqd', volumeMounts: [{ name: 'small', mountPath: '/data' }] }],
  },
};

/** Waits until the drain of node 1 is held, wherever that is, with messages on the node. */
async function expectHeld() {
  const { app } = installation;
  await untilReason(app, DEMO, 'DrainBlocked', {
    message: /demo-nsqd-1: \w+, \d+ messages left \(/,
  });
  await reconcile(installation, DEMO, 2);
  expect((await app.get(DEMO)).status.drains).toMatchObject([{ ordinal: 1 }]);
  expect((await app.pods('nsqd')).map(nameOf)).toEqual(['demo-nsqd-0', 'demo-nsqd-1']);
  expect(await namesOf(app, 'persistentvolumeclaims')).toHaveLength(2);
}

let producer: Producer;
let billing: Consumer;

const step = scenario(installation, async () => {
  await installation.installOperator();
  const { app } = installation;
  const spec = { lookupd: { replicas: 1 }, nsqd: { replicas: 2, podTemplate: SMALL_DISK } };
  await app.apply(manifest('NsqCluster', 'demo', spec));
  const channels = [{ name: 'billing' }, { name: 'audit' }];
  await app.apply(manifest('NsqTopic', 'orders', { cluster: 'demo', channels }));
  await installation.ready(DEMO);
  await installation.ready('nsqtopic/orders');
  billing = await startConsumer(app, 'orders', 'billing');
  producer = await startProducer(app, 'orders', 200);
});

step('a peer that fills up during the hand-over blocks the drain, which says why', async () => {
  const { app } = installation;
  // More than the peer has room for, so the hand-over begins and cannot end.
  const leaving = await app.pod('demo-nsqd-1');
  await app.post(leaving, '/topic/create?topic=ballast');
  await app.post(leaving, '/channel/create?topic=ballast&channel=kept');
  const megabyte = `${'x'.repeat(10_000)}\n`.repeat(100);
  for (let count = 0; count < 16; count++) await app.post(leaving, '/mpub?topic=ballast', megabyte);
  await until(async () => {
    expect((await installation.channelOn(leaving, 'orders', 'audit'))?.depth).toBeGreaterThan(0);
  });
  await onPeer(
    'head -c $(($(df -B1 --output=avail /data | tail -1) - 6000000)) /dev/zero >/data/filler',
  );

  await scale(1);
  await untilReason(app, DEMO, 'DrainBlocked', { message: /HandingOver.*(DISK_FULL|no peer)/ });
  await expectHeld();
});

step('it is still held after the operator and the leaving node are killed', async () => {
  const { app, system, faults } = installation;
  const operator = await leader(system);
  const holder = async () => (await system.get('lease/nsqube-operator')).spec.holderIdentity;
  const killedHolder = await holder();
  await sigkill(faults, operator);
  await sigkill(faults, await app.pod('demo-nsqd-1'));
  await until(async () => {
    expect(await holder()).not.toBe(killedHolder);
    expect((await app.pod('demo-nsqd-1')).status?.containerStatuses).toMatchObject([
      { restartCount: 1, started: true },
    ]);
  });
  await expectHeld();
});

step('other changes go ahead meanwhile', async () => {
  const { app } = installation;
  await patch(app, DEMO, { spec: { lookupd: { replicas: 2 }, networkPolicy: {} } });
  await until(async () => expect((await app.get(DEMO)).status.lookupd.readyReplicas).toBe(2));
  expect(await namesOf(app, 'networkpolicies')).toEqual(['demo-lookupd', 'demo-nsqd']);
  await expectHeld();
});

step('raising the replicas returns the node to service', async () => {
  const { app } = installation;
  await scale(2);
  await until(async () => {
    expect((await app.get(DEMO)).status.drains).toBeUndefined();
    expect(isServing(await app.pod('demo-nsqd-1'))).toBe(true);
  });
});

step('lowered again, the drain ends once the peer has room, and no message is lost', async () => {
  const { app } = installation;
  await scale(1);
  await expectHeld();
  await onPeer('rm /data/filler');
  await untilReason(app, DEMO, 'Running');
  const [peer, ...others] = await app.pods('nsqd');
  expect(others).toEqual([]);
  const ballast = await installation.channelOn(peer!, 'ballast', 'kept');
  expect(ballast?.depth).toBeGreaterThanOrEqual(1600);

  await stopAfter(producer, 1000);
  const audit = await startConsumer(app, 'orders', 'audit');
  await expectEveryMessage(installation, producer, 'audit', audit);
  await expectEveryMessage(installation, producer, 'billing', billing);
});
