import { expect } from '@jest/globals';
import type { V1Pod } from '@kubernetes/client-node';
import { newAuthority } from '../support/certificates.js';
import { expectEveryMessage, stopAfter } from './support/checker.js';
import { kubectl, run } from './support/commands.js';
import { eventsIn, untilEvent } from './support/events.js';
import { Installation } from './support/installation.js';
import { machines, ZONE_LABEL, type Machine } from './support/machines.js';
import { nameOf, until } from './support/namespace.js';
import { reconcile } from './support/operator-pods.js';
import { startConsumer, startProducer, type Consumer, type Producer } from './support/peer-pods.js';
import { manifest, namesOf, nodeLives, patch, untilReason } from './support/resources.js';
import { scenario } from './support/steps.js';

const DEMO = 'nsqcluster/demo';
/** Release 0.2.0, which has copies, and does not know `--rebuild-after`. */
const PREVIOUS_IMAGE = 'nsqube:release-2';
const installation = new Installation();
const changeNsqd = (nsqd: object) => patch(installation.app, DEMO, { spec: { nsqd } });

let producer: Producer;
let billing: Consumer;
/** The operator and the clients run on the first. */
let safe: Machine, second: Machine, third: Machine;

const step = scenario(installation, async () => {
  [safe, second, third] = (await machines()) as [Machine, Machine, Machine];
  await installation.installOperator(`nodeSelector.kubernetes\\.io/hostname=${safe.name}`);
  const { app, sandbox } = installation;
  const { cert, key } = await (await newAuthority(sandbox)).issue('demo');
  await app.apply({
    ...{ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'certificate' } },
    stringData: { 'tls.crt': cert, 'tls.key': key },
  });
  // With TLS, copies are encrypted. The clients do without.
  const tls = { secretName: 'certificate', required: false };
  const nsqd = { replicas: 3, copies: 2, waitForConsumers: '5s', rebuildAfter: '90s' };
  const spec = { image: PREVIOUS_IMAGE, lookupd: { replicas: 1 }, nsqd, tls };
  await app.apply(manifest('NsqCluster', 'demo', spec));
  const channels = [{ name: 'billing' }, { name: 'audit' }];
  await app.apply(manifest('NsqTopic', 'orders', { cluster: 'demo', channels }));
  await installation.ready(DEMO);
  await installation.ready('nsqtopic/orders');
  // Nobody reads the channel audit until the end, so every message stays in the backlog.
  billing = await startConsumer(app, 'orders', 'billing');
  producer = await startProducer(app, 'orders', 200);
});

/** Requires that the nodes' own accounts bear out the condition, and that no mirror is left over. */
async function untilCopies(copies: number, nodes: number) {
  const { app } = installation;
  await untilReason(app, DEMO, 'Running');
  const message = new RegExp(`^Every message is on ${copies} nodes$`);
  await untilReason(app, DEMO, 'Complete', { type: 'Copied', message });
  await until(async () => {
    const all = await Promise.all(
      (await app.pods('nsqd')).map((pod) => installation.copiesOn(pod)),
    );
    const holders = Array(copies - 1).fill({ state: 'complete' });
    expect(all).toMatchObject(Array(nodes).fill({ copies, holders }));
    const states = all.flatMap((each) => each!.mirrors).map(({ state }) => state);
    expect(states).toEqual(Array(nodes * (copies - 1)).fill('following'));
  });
}

step('a live cluster with copies rolls from the previous release, and gets more', async () => {
  const { app } = installation;
  const images = async () => (await app.pods('nsqd')).map(({ spec }) => spec?.containers[0]?.image);
  await untilCopies(2, 3);
  expect(await images()).toEqual(Array(3).fill(PREVIOUS_IMAGE));
  await patch(app, DEMO, { spec: { image: null, nsqd: { copies: 3 } } });
  await untilCopies(3, 3);
  expect(await images()).toEqual(Array(3).fill('nsqube:e2e'));
});

step('there cannot be fewer nodes than copies, by the spec or by a scale', async () => {
  const tooFew = /spec\.nsqd\.replicas.*at least nsqd\.copies/;
  await expect(installation.app.kubectl('scale', DEMO, '--replicas=2')).rejects.toThrow(tooFew);
  await expect(changeNsqd({ replicas: 2 })).rejects.toThrow(tooFew);
  await expect(changeNsqd({ copies: 2, minCopies: 3 })).rejects.toThrow(
    /spec\.nsqd\.minCopies.*more than nsqd\.copies/,
  );
});

step('while two nodes cannot reach each other, a roll and an eviction wait', async () => {
  const { app } = installation;
  const lives = await nodeLives(app);
  await third.partition([second]);
  await untilReason(app, DEMO, 'TooFewHolders', { type: 'Copied', message: /has 2 of 3 copies/ });
  await untilReason(app, DEMO, 'WaitingForCopies');

  const eviction = { apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name: 'demo-nsqd-0' } };
  const url = `/api/v1/namespaces/${app.name}/pods/demo-nsqd-0/eviction`;
  await expect(
    run('kubectl', ['create', `--raw=${url}`, '--filename=-'], JSON.stringify(eviction)),
  ).rejects.toThrow('disruption budget');

  await changeNsqd({ durability: 'write' });
  await untilReason(app, DEMO, 'RollingUpdate', { message: /^0 of 3.*waiting for copies/ });
  await reconcile(installation, DEMO, 2);
  expect(await nodeLives(app)).toEqual(lives);
});

step('once they can, copies are lowered in the same roll', async () => {
  await third.heal();
  await changeNsqd({ copies: 2 });
  await untilCopies(2, 3);
});

step('kubectl drain ends, and only once the node holds no message and no copy', async () => {
  const { app } = installation;
  const pods = await app.pods('nsqd');
  const node = nameOf(pods.find(({ spec }) => spec?.nodeName === third.name)!);
  await kubectl('drain', third.name, '--ignore-daemonsets', '--force', '--timeout=200s');
  expect(await eventsIn(app)).toContain(`Normal Sealed demo: ${node} is sealed and verified empty`);
  await untilEvent(app, /^Normal NodeReplaced/);
  await untilCopies(2, 3);
  await kubectl('uncordon', third.name);
});

step('a scale-down keeps the copies, and warns that no node is to spare', async () => {
  const { app } = installation;
  await app.kubectl('scale', DEMO, '--replicas=2');
  await untilCopies(2, 2);
  await untilEvent(app, /^Warning NoSpareNode/);
  await until(async () => expect(await namesOf(app, 'pvc')).toHaveLength(2));
});

step('with one copy again, the mirrors and the condition go', async () => {
  const { app } = installation;
  await changeNsqd({ copies: null });
  const { conditions, problems } = await untilReason(app, DEMO, 'Running');
  expect(conditions).not.toContainEqual(expect.objectContaining({ type: 'Copied' }));
  expect(problems).toBeUndefined();
  for (const pod of await app.pods('nsqd')) {
    await until(async () => expect(await installation.copiesOn(pod)).toBeUndefined());
    expect(await app.kubectl('exec', nameOf(pod), '--', 'ls', '/data')).not.toContain('mirror');
  }
});

step('every message has arrived, none early, and none of this caused a take-over', async () => {
  await stopAfter(producer, 5000);
  const audit = await startConsumer(installation.app, 'orders', 'audit');
  await expectEveryMessage(installation, producer, 'audit', audit);
  await expectEveryMessage(installation, producer, 'billing', billing);
  expect((await eventsIn(installation.app)).join('\n')).not.toMatch(/VolumeLost|TakenOver/);
});

step('a take-over is remembered when the node that made it is scaled away', async () => {
  const { app } = installation;
  const [cluster, count] = ['nsqcluster/four', 20_000];
  const nodes = (many: number) =>
    Promise.all(Array.from({ length: many }, (_, ordinal) => app.pod(`four-nsqd-${ordinal}`)));
  const depthOn = async (pod: V1Pod) =>
    (await installation.channelOn(pod, 'kept', 'c'))?.depth ?? 0;
  const moveTo = (zone: string) =>
    kubectl(
      'label',
      '--overwrite',
      'node',
      safe.name,
      second.name,
      third.name,
      `${ZONE_LABEL}=${zone}`,
    );

  // The fourth node is alone in its zone, so it becomes the holder of all the others.
  await moveTo('zone-a');
  const podTemplate = { spec: { nodeSelector: { 'kubernetes.io/hostname': safe.name } } };
  const nsqd = { replicas: 3, copies: 2, rebuildAfter: '0s', waitForConsumers: '0s' };
  await app.apply(manifest('NsqCluster', 'four', { lookupd: { replicas: 1, podTemplate }, nsqd }));
  await installation.ready(cluster);
  await moveTo('zone-b');
  await app.kubectl('scale', cluster, '--replicas=4');
  await untilReason(app, cluster, 'Running');

  const pods = await nodes(4);
  const podsOn = ({ name }: Machine) => pods.filter(({ spec }) => spec?.nodeName === name);
  const machine = [second, third].find(
    (one) => podsOn(one).length === 1 && podsOn(one)[0] !== pods[3],
  )!;
  const victim = podsOn(machine)[0]!;
  await app.post(victim, '/topic/create?topic=kept');
  await app.post(victim, '/channel/create?topic=kept&channel=c');
  await app.post(victim, '/mpub?topic=kept', 'message\n'.repeat(count));
  await until(async () => {
    const { holders } = (await installation.copiesOn(victim))!;
    expect(holders).toMatchObject([{ state: 'complete', zone: 'zone-b' }]);
    expect(await depthOn(victim)).toBe(count);
  });

  await machine.partition();
  const remembered = [expect.objectContaining({ returned: false, finished: true })];
  const takeovers = async () => (await app.get(cluster)).status.takeovers;
  await until(async () => expect(await takeovers()).toEqual(remembered));
  await app.kubectl('scale', cluster, '--replicas=3');
  await until(async () => expect(await namesOf(app, 'pvc')).not.toContain('data-four-nsqd-3'));
  await untilReason(app, cluster, 'Complete', { type: 'Copied' });
  expect(await takeovers()).toEqual(remembered);

  await machine.heal();
  await untilReason(app, cluster, 'Running');
  await until(async () => {
    const depths = await Promise.all((await nodes(3)).map(depthOn));
    expect(depths.reduce((sum, depth) => sum + depth)).toBe(count);
  });
});
