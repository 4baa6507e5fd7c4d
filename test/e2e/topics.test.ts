import { expect } from '@jest/globals';
import { Installation } from './support/installation.js';
import { until } from './support/namespace.js';
import { reconcile } from './support/operator-pods.js';
import { annotate, manifest, namesOf, patch, untilReason } from './support/resources.js';
import { scenario } from './support/steps.js';

const JOBS = 'nsqtopic/jobs';
const installation = new Installation();
const topic = (name: string, spec: object) =>
  manifest('NsqTopic', name, { cluster: 'demo', deletionPolicy: 'Delete', ...spec });
const scale = (replicas: number) =>
  patch(installation.app, 'nsqcluster/demo', { spec: { nsqd: { replicas } } });

async function changeJobs(spec: object) {
  await patch(installation.app, JOBS, { spec });
  await installation.ready(JOBS);
}

/** The channels of a topic on each node and then on the lookupd, or null where it is unknown. */
async function channelsEverywhere(name: string) {
  const { app } = installation;
  const onNodes = (await app.pods('nsqd')).map(async (pod) => {
    const found = (await installation.topicsOn(pod)).find(({ topic_name }) => topic_name === name);
    return found?.channels.map(({ channel_name }) => channel_name);
  });
  const onLookupds = (await app.pods('lookupd')).map(async (pod) => {
    const { topics } = await app.read<{ topics: string[] }>(pod, '/topics');
    const { channels } = await app.read<{ channels: string[] }>(pod, `/channels?topic=${name}`);
    return topics.includes(name) ? channels : undefined;
  });
  return (await Promise.all([...onNodes, ...onLookupds])).map((all) => all?.sort().join() ?? null);
}

// With a list of namespaces, where a namespace's deletion takes the operator's Role along.
const step = scenario(installation, () =>
  installation.installOperator('watchNamespaces={nsqube-e2e}'),
);

step('a topic waits for a cluster that comes later', async () => {
  const { app } = installation;
  await app.apply(topic('jobs', { channels: [{ name: 'a' }, { name: 'b' }, { name: 'c' }] }));
  await untilReason(app, JOBS, 'ClusterNotFound');
  await app.apply(
    manifest('NsqCluster', 'demo', { lookupd: { replicas: 1 }, nsqd: { replicas: 2 } }),
  );
  await installation.ready('nsqcluster/demo');
  await installation.ready(JOBS);
  await until(async () => expect(await channelsEverywhere('jobs')).toEqual(Array(3).fill('a,b,c')));
});

step('a cluster outside the watched namespaces is left alone', async () => {
  const { faults } = installation;
  await faults.apply(manifest('NsqCluster', 'unwatched', {}));
  await reconcile(installation, 'nsqcluster/demo', 2);
  expect((await faults.get('nsqcluster/unwatched')).status).toBeUndefined();
});

step('pauses and limits reach every node, hold, and are lifted again', async () => {
  const { app } = installation;
  const nodes = await app.pods('nsqd');
  const limits = { maxDepth: 1, maxAttempts: 5, deadLetterTopic: 'failed' };
  const others = [{ name: 'b' }, { name: 'c' }];
  await changeJobs({ paused: true, channels: [{ name: 'a', paused: true, limits }, ...others] });
  for (const node of nodes) {
    await app.post(node, '/pub?topic=jobs', 'first');
    await expect(app.post(node, '/pub?topic=jobs', 'second')).rejects.toThrow('FULL');
    expect(await installation.channelOn(node, 'jobs', 'a')).toMatchObject({
      depth: 0,
      paused: true,
      limits: { max_depth: 1, max_attempts: 5, dead_letter_topic: 'failed' },
    });
  }

  await changeJobs({ paused: null, channels: [{ name: 'a' }, ...others] });
  for (const node of nodes) {
    await app.post(node, '/pub?topic=jobs', 'second');
    await until(async () => {
      const channel = await installation.channelOn(node, 'jobs', 'a');
      expect(channel).toMatchObject({ depth: 2, paused: false });
    });
  }
});

step('a lookupd on which someone deleted the topic learns its nodes again', async () => {
  const { app } = installation;
  const [lookupd] = await app.pods('lookupd');
  await app.post(lookupd!, '/topic/delete?topic=jobs');
  await reconcile(installation, JOBS, 1);
  await until(async () => {
    const topics = (await installation.nodesOn(lookupd!)).map((node) => node.topics);
    expect(topics).toEqual([['jobs'], ['jobs']]);
  });
});

step('a channel taken off the list is deleted only under Delete, and no other is', async () => {
  const { app } = installation;
  for (const node of await app.pods('nsqd')) {
    await app.post(node, '/channel/create?topic=jobs&channel=undeclared');
    await app.post(node, '/topic/create?topic=undeclared');
  }
  await changeJobs({ deletionPolicy: 'Retain', channels: [{ name: 'a' }, { name: 'b' }] });
  await changeJobs({ deletionPolicy: 'Delete', channels: [{ name: 'a' }] });
  await reconcile(installation, JOBS, 2);
  await until(async () => {
    expect(await channelsEverywhere('jobs')).toEqual(Array(3).fill('a,c,undeclared'));
  });
});

step('of two resources with one topic, the older manages it until it goes', async () => {
  const { app } = installation;
  const spec = { topicName: 'jobs', channels: [{ name: 'z' }] };
  await app.apply(topic('rival', spec));
  await untilReason(app, 'nsqtopic/rival', 'Conflict', { message: /NsqTopic jobs/ });
  expect(await channelsEverywhere('jobs')).toEqual(Array(3).fill('a,c,undeclared'));

  await app.kubectl('delete', JOBS, '--timeout=120s');
  await installation.ready('nsqtopic/rival');
  expect(await channelsEverywhere('jobs')).toEqual(Array(3).fill('a,c,undeclared,z'));
});

step('a paused resource changes nothing', async () => {
  const { app } = installation;
  await annotate(app, 'nsqtopic/rival', 'nsqube.dev/pause-reconciliation', 'true');
  await patch(app, 'nsqtopic/rival', { spec: { channels: [] } });
  await untilReason(app, 'nsqtopic/rival', 'Paused');
  expect(await channelsEverywhere('jobs')).toEqual(Array(3).fill('a,c,undeclared,z'));
  await annotate(app, 'nsqtopic/rival', 'nsqube.dev/pause-reconciliation', null);
});

step('a deletion waits for nodes that are down, so that the topic stays deleted', async () => {
  const { app } = installation;
  await scale(0);
  await untilReason(app, 'nsqcluster/demo', 'ScaledToZero');
  await app.kubectl('delete', 'nsqtopic/rival', '--wait=false');
  await untilReason(app, 'nsqtopic/rival', 'DeletionBlocked');
  await scale(2);
  await installation.ready('nsqcluster/demo');
  await until(async () => expect(await namesOf(app, 'nsqtopics')).toEqual([]));
  expect(await channelsEverywhere('jobs')).toEqual([null, null, null]);
  expect(await channelsEverywhere('undeclared')).toEqual(['', '', '']);
});

step('the namespace can be deleted with a finalizer in it', async () => {
  const { app } = installation;
  await app.apply(topic('last', {}));
  await installation.ready('nsqtopic/last');
  expect((await app.get('nsqtopic/last')).metadata.finalizers).toHaveLength(1);
  await app.delete();
  await expect(app.get(`namespace/${app.name}`)).rejects.toThrow('NotFound');
});
