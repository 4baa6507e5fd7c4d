// With the operator stopped, nodes are revived, added and replaced, and none lets a message through.
import { expect } from '@jest/globals';
import type { TopicStats } from '../../protocol/stats.js';
import { binPath } from '../support/daemons.js';
import { run } from './support/commands.js';
import { Installation } from './support/installation.js';
import { isServing, nameOf, until } from './support/namespace.js';
import { annotate, manifest, patch, untilReason } from './support/resources.js';
import { scenario } from './support/steps.js';

const installation = new Installation();

const nsqube = (...args: string[]) =>
  run(process.execPath, [
    binPath('nsqube'),
    ...args,
    '--cluster=demo',
    `--namespace=${installation.app.name}`,
  ]);
const scaleOperator = (replicas: number) =>
  installation.system.kubectl('scale', 'deployment/nsqube-operator', `--replicas=${replicas}`);

/** Behind the operator's back. */
async function scaleNodes(replicas: number) {
  const { app } = installation;
  await app.kubectl('scale', 'statefulset/demo-nsqd', `--replicas=${replicas}`);
  await until(async () => expect(await app.pods('nsqd')).toHaveLength(replicas));
}

/** Publishes as soon as the node listens, which is before it is ready, and then looks at it. */
async function expectNoLeak(name: string) {
  const { app } = installation;
  for (const topic of ['held', 'jobs']) {
    await until(async () => app.post(await app.pod(name), `/pub?topic=${topic}`, 'new'));
  }
  const pod = await until(async () => {
    const pod = await app.pod(name);
    expect(isServing(pod)).toBe(true);
    return pod;
  });
  const topics = await until(async () => {
    const topics = await installation.topicsOn(pod);
    expect(topics).toMatchObject([{ topic_name: 'held' }, { topic_name: 'jobs', depth: 0 }]);
    return topics as [TopicStats, TopicStats];
  });
  expect(topics).toMatchObject([
    { paused: true, channels: [{ channel_name: 'a', message_count: 0, depth: 0 }] },
    { channels: [{ channel_name: 'work', paused: true, limits: { max_attempts: 2 } }] },
  ]);
  expect(topics[0].depth).toBeGreaterThan(0);
  const route = '/channel/peek?topic=jobs&channel=work';
  const { messages } = await app.read<{ messages: { body: string }[] }>(pod, route);
  expect(new Set(messages.map(({ body }) => atob(body)))).toEqual(new Set(['new']));
}

const step = scenario(installation, async () => {
  await installation.installOperator();
  const { app } = installation;
  const nsqd = { replicas: 2, waitForConsumers: '0s' };
  await app.apply(manifest('NsqCluster', 'demo', { lookupd: { replicas: 1 }, nsqd }));
  await app.apply(manifest('NsqTopic', 'held', { cluster: 'demo', channels: [{ name: 'a' }] }));
  await installation.ready('nsqcluster/demo');
  await installation.ready('nsqtopic/held');
});

step('queues are changed while a node is away, and the operator is stopped', async () => {
  const { app, system } = installation;
  const away = await app.pod('demo-nsqd-1');
  await app.post(away, '/topic/create?topic=jobs');
  for (const name of ['work', 'old'])
    await app.post(away, `/channel/create?topic=jobs&channel=${name}`);
  await app.post(away, '/pub?topic=jobs', 'stale');
  await annotate(app, 'nsqcluster/demo', 'nsqube.dev/pause-reconciliation', 'true');
  await untilReason(app, 'nsqcluster/demo', 'Paused');
  await scaleNodes(1);

  await patch(app, 'nsqtopic/held', { spec: { paused: true } });
  await installation.ready('nsqtopic/held');
  await scaleOperator(0);
  await nsqube('pause', 'jobs', 'work');
  await nsqube('limits', 'jobs', 'work', '--max-attempts=2');
  await nsqube('empty', 'jobs', 'work', '--yes');
  await nsqube('delete', 'jobs', 'old', '--yes');
  await until(async () => expect(await system.pods('operator')).toEqual([]));
});

step('a node that is revived, and one that is added, have all of it', async () => {
  await scaleNodes(3);
  await Promise.all(['demo-nsqd-1', 'demo-nsqd-2'].map(expectNoLeak));
});

step('so has one that replaces the node on which the changes were made', async () => {
  const { app } = installation;
  const old = await app.pod('demo-nsqd-0');
  const { claimName } = old.spec!.volumes!.find(
    (one) => one.persistentVolumeClaim,
  )!.persistentVolumeClaim!;
  const claim = `persistentvolumeclaim/${claimName}`;
  const { uid } = (await app.get(claim)).metadata;
  // With no pod of that name, none can come between the claim's deletion and its new creation.
  await patch(app, 'statefulset/demo-nsqd', { spec: { ordinals: { start: 1 }, replicas: 2 } });
  await until(async () => expect((await app.pods('nsqd')).map(nameOf)).not.toContain(nameOf(old)));
  await app.kubectl('delete', claim, '--timeout=120s');
  await patch(app, 'statefulset/demo-nsqd', { spec: { ordinals: { start: 0 }, replicas: 3 } });
  await expectNoLeak(nameOf(old));
  expect((await app.get(claim)).metadata.uid).not.toBe(uid);
  expect(await installation.system.pods('operator')).toEqual([]);
});
