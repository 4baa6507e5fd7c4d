import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import type { V1Pod } from '@kubernetes/client-node';
import { Installation, STEP_TIMEOUT_MS } from './support/installation.js';
import { isServing, nameOf, until } from './support/namespace.js';
import { manifest } from './support/resources.js';

const installation = new Installation();
const uidOf = (pod: V1Pod) => pod.metadata?.uid;

const check = (name: string, body: () => Promise<unknown>) =>
  test(name, installation.diagnosed(body), STEP_TIMEOUT_MS);

beforeAll(
  installation.diagnosed(() => installation.install()),
  STEP_TIMEOUT_MS,
);
afterAll(() => installation.sandbox.cleanUp(), STEP_TIMEOUT_MS);

describe('kubectl get', () => {
  async function row(resource: string) {
    const table = await installation.app.kubectl('get', resource);
    const [header, cells] = table.split('\n').map((line) => line.split(/ {2,}/));
    return Object.fromEntries(header!.map((column, index) => [column, cells![index]]));
  }

  check('shows how a cluster and a topic are doing', async () => {
    const healthy = { READY: 'True', STATUS: expect.stringMatching(/^[A-Z][A-Za-z]+$/) };
    expect(await row('nsqclusters')).toMatchObject({
      NAME: 'demo',
      DESIRED: '3',
      NSQD: '3',
      LOOKUPD: '2',
      ...healthy,
    });
    expect(await row('nsqtopics')).toMatchObject({ NAME: 'orders', CLUSTER: 'demo', ...healthy });
  });
});

describe('pod security', () => {
  check('both namespaces refuse a pod below the restricted level', async () => {
    for (const namespace of [installation.system, installation.app]) {
      await expect(
        namespace.kubectl('run', 'lax', '--image=nsqube:e2e', '--dry-run=server'),
      ).rejects.toThrow('violates PodSecurity "restricted');
    }
  });

  check('every container is not root, and cannot write to its root file system', async () => {
    const { system, app } = installation;
    const containers: string[] = [];
    for (const namespace of [system, app]) {
      const pods: V1Pod[] = (await namespace.get('pods')).items;
      for (const pod of pods) {
        for (const { securityContext } of pod.spec?.initContainers ?? []) {
          expect(securityContext?.readOnlyRootFilesystem).toBe(true);
        }
        for (const { name } of pod.spec!.containers) {
          const exec = (...command: string[]) =>
            namespace.kubectl('exec', nameOf(pod), `--container=${name}`, '--', ...command);
          expect(await exec('id', '-u')).toBe('65532\n');
          await expect(exec('touch', '/var/tmp/x')).rejects.toThrow('Read-only file system');
          containers.push(name);
        }
      }
    }
    expect(containers.sort()).toEqual(['lookupd', 'lookupd', 'nsqd', 'nsqd', 'nsqd', 'operator']);
  });
});

describe('kubectl apply refuses, naming the field,', () => {
  const cluster = (spec: object) => manifest('NsqCluster', 'wrong', spec);
  const topic = (spec: object, name = 'wrong') =>
    manifest('NsqTopic', name, { cluster: 'demo', ...spec });

  test.each([
    ['a negative count', cluster({ nsqd: { replicas: -1 } }), 'spec.nsqd.replicas'],
    ['a misspelt field', cluster({ nsqd: { replica: 3 } }), 'spec.nsqd.replica'],
    ['an unknown choice', cluster({ nsqd: { durability: 'hope' } }), 'spec.nsqd.durability'],
    [
      "one of the operator's own flags",
      cluster({ nsqd: { extraFlags: ['--data-path=/tmp'] } }),
      'spec.nsqd.extraFlags[0]',
    ],
    ['a name that no Service can have', manifest('NsqCluster', 'a.b', {}), 'metadata.name'],
    [
      'a channel name that NSQ forbids',
      manifest('NsqTopic', 'wrong', { cluster: 'demo', channels: [{ name: 'a b' }] }),
      'spec.channels[0].name',
    ],
    ['a name too long for a Service', manifest('NsqCluster', 'a'.repeat(47), {}), 'metadata.name'],
    ['a name too long for NSQ', topic({}, 'a'.repeat(65)), 'spec.topicName'],
    ['an age with no unit', topic({ limits: { maxAge: '60' } }), 'spec.limits.maxAge'],
    [
      'dead letters that go back to their topic',
      topic({ channels: [{ name: 'a', limits: { deadLetterTopic: 'wrong' } }] }),
      'limits.deadLetterTopic',
    ],
    [
      'client certificates that are optional',
      cluster({ tls: { secretName: 'a', required: false, verifyClients: true } }),
      'spec.tls.verifyClients',
    ],
    ['an auth server with no port', cluster({ auth: { addresses: ['a'] } }), 'spec.auth.addresses'],
    [
      'a peer that names nobody',
      cluster({ networkPolicy: { clients: [{}] } }),
      'spec.networkPolicy.clients[0]',
    ],
    ['moving a topic', manifest('NsqTopic', 'orders', { cluster: 'other' }), 'spec.cluster'],
  ])('%s', async (_mistake, wrong, field) => {
    await expect(installation.app.apply(wrong, '--dry-run=server')).rejects.toThrow(field);
  });
});

describe('an NsqTopic', () => {
  const DECLARED = ['audit', 'billing'];

  async function channelsOnNsqd(pod: V1Pod) {
    const orders = (await installation.topicsOn(pod)).find(
      (topic) => topic.topic_name === 'orders',
    );
    return orders?.channels.map((channel) => channel.channel_name).sort();
  }

  async function channelsOnLookupd(pod: V1Pod) {
    const reply = await installation.app.read<{ channels: string[] }>(
      pod,
      '/channels?topic=orders',
    );
    return reply.channels.sort();
  }

  async function expectEverywhere() {
    const { app } = installation;
    const onNodes = await Promise.all((await app.pods('nsqd')).map(channelsOnNsqd));
    const onLookupds = await Promise.all((await app.pods('lookupd')).map(channelsOnLookupd));
    expect(onNodes).toEqual([DECLARED, DECLARED, DECLARED]);
    expect(onLookupds).toEqual([DECLARED, DECLARED]);
  }

  check('is on every daemon once it is Ready', expectEverywhere);

  check('comes back after someone deletes it, or a channel, on a daemon', async () => {
    const { app } = installation;
    const [first, second] = await app.pods('nsqd');
    await app.post(first!, '/topic/delete?topic=orders');
    await app.post(second!, '/channel/delete?topic=orders&channel=audit');
    await until(expectEverywhere);

    await app.post((await app.pods('lookupd'))[0]!, '/topic/delete?topic=orders');
    await until(expectEverywhere);
  });

  check('is on a new nsqd by the time that it is ready', async () => {
    const { app } = installation;
    await app.kubectl('scale', 'nsqcluster/demo', '--replicas=4');
    const pod = await until(async () => {
      const pod = await app.pod('demo-nsqd-3');
      expect(isServing(pod)).toBe(true);
      return pod;
    });
    expect(await channelsOnNsqd(pod)).toEqual(DECLARED);

    await app.kubectl('scale', 'nsqcluster/demo', '--replicas=3');
    await installation.ready('nsqcluster/demo');
  });
});

describe('a changed spec', () => {
  check('replaces the nodes one at a time, and they keep their messages', async () => {
    const { app } = installation;
    const old = await app.pods('nsqd');
    const lookupds = (await app.pods('lookupd')).map(uidOf);
    const body = 'x'.repeat(2000);
    for (const node of old) await app.post(node, '/pub?topic=orders', body);

    const change = { spec: { nsqd: { extraFlags: ['--max-msg-size=1000'] } } };
    const servingCounts: number[] = [];
    for await (const pods of app.watchPods('nsqd', AbortSignal.timeout(240_000))) {
      const serving = pods.filter(isServing);
      if (servingCounts.length === 0) {
        if (serving.length < old.length) continue;
        await app.kubectl('patch', 'nsqcluster/demo', '--type=merge', '-p', JSON.stringify(change));
      }
      servingCounts.push(serving.length);
      const replaced = serving.filter((pod) => !old.map(uidOf).includes(uidOf(pod)));
      if (replaced.length === old.length) break;
    }

    const changes = servingCounts.filter((count, at) => count !== servingCounts[at - 1]);
    expect(changes).toEqual([3, 2, 3, 2, 3, 2, 3]);
    await installation.ready('nsqcluster/demo');
    for (const node of await app.pods('nsqd')) {
      await expect(app.post(node, '/pub?topic=orders', body)).rejects.toThrow('MSG_TOO_BIG');
      expect(await installation.channelOn(node, 'orders', 'audit')).toMatchObject({ depth: 1 });
    }
    expect((await app.pods('lookupd')).map(uidOf)).toEqual(lookupds);
  });
});

describe('with no nsqd to register it,', () => {
  check('a new lookupd gets the NsqTopic from the operator', async () => {
    const { app } = installation;
    await app.kubectl('scale', 'nsqcluster/demo', '--replicas=0');
    await until(async () => expect(await app.pods('nsqd')).toEqual([]));
    const victim = nameOf((await app.pods('lookupd'))[0]!);
    await app.kubectl('delete', `pod/${victim}`, '--timeout=120s');

    await until(async () => {
      const lookupds = await app.pods('lookupd');
      expect(lookupds).toHaveLength(2);
      for (const lookupd of lookupds) {
        const { channels } = await app.read<{ channels: string[] }>(
          lookupd,
          '/lookup?topic=orders',
        );
        expect(channels.sort()).toEqual(['audit', 'billing']);
      }
    });
  });
});
