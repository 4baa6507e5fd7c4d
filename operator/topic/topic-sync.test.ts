import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { Sandbox, type Lookupd, type Nsqd } from '../../test/support/daemons.js';
import { eventually } from '../../test/support/eventually.js';
import { nsqTopicSchema } from '../api/index.js';
import type { Tiers } from './tiers.js';
import { deleteChannels, deleteTopic } from './topic-deletion.js';
import { declareTopic, ensureTopic } from './topic-sync.js';

const sandbox = new Sandbox();
let lookupds: Lookupd[];
let nodes: Nsqd[];
let tiers: Tiers;

const member = ({ httpAddress }: Lookupd | Nsqd) => ({
  name: httpAddress,
  address: httpAddress,
  ready: true,
});

const declared = (topicName: string, channels: (string | object)[], more = {}) =>
  nsqTopicSchema.parse({
    apiVersion: 'nsqube.dev/v1',
    kind: 'NsqTopic',
    metadata: { name: 'topic' },
    spec: {
      cluster: 'demo',
      topicName,
      channels: channels.map((each) => (typeof each === 'string' ? { name: each } : each)),
      ...more,
    },
  });

beforeAll(async () => {
  lookupds = await Promise.all([sandbox.lookupd(), sandbox.lookupd()]);
  const flags = lookupds.map(({ tcpAddress }) => `--lookupd-tcp-address=${tcpAddress}`);
  nodes = await Promise.all([0, 1].map((id) => sandbox.nsqd(`--node-id=${id}`, ...flags)));
  tiers = { lookupds: lookupds.map(member), nodes: nodes.map(member) };
});
afterAll(() => sandbox.cleanUp());

/** The topic's channels on each of the four daemons, or null where it is unknown. */
function channelsEverywhere(topic: string) {
  return Promise.all([
    ...lookupds.map(async ({ api }) =>
      (await api.topics()).includes(topic) ? (await api.channels(topic)).sort().join() : null,
    ),
    ...nodes.map(async ({ api }) => {
      const { topics } = await api.stats({ topic });
      return topics?.[0]?.channels.map(({ channel_name }) => channel_name).join() ?? null;
    }),
  ]);
}

test.each([
  ['orders', ['audit', 'billing']],
  ['..', []],
])('creates %s with the channels %j on every daemon', async (name, channels) => {
  expect(await ensureTopic(declared(name, channels), tiers)).toEqual([]);
  expect(await channelsEverywhere(name)).toEqual(Array(4).fill(channels.join()));
});

test('puts back what someone deleted, and leaves other channels and messages alone', async () => {
  const topic = { name: 'repaired', channels: ['a', 'b'] };
  const [first, second] = nodes as [Nsqd, Nsqd];
  await ensureTopic(declared(topic.name, ['a', 'b', 'other']), tiers);
  await first.api.publish(topic.name, 'kept');
  await first.api.deleteChannel(topic.name, 'b');
  await second.api.deleteTopic(topic.name);
  await lookupds[0]?.api.deleteChannel(topic.name, 'a');

  expect(await ensureTopic(declared(topic.name, topic.channels), tiers)).toEqual([]);
  expect(await channelsEverywhere(topic.name)).toEqual(Array(4).fill('a,b,other'));
  const { topics } = await first.api.stats({ topic: topic.name });
  expect(topics?.[0]?.channels.map(({ depth }) => depth)).toEqual([1, 0, 1]);
});

test('names a daemon that fails, and still serves the others', async () => {
  const stopped = await sandbox.lookupd();
  await stopped.stop();
  const withStopped = { ...tiers, lookupds: [member(stopped), ...tiers.lookupds] };
  expect(await ensureTopic(declared('partial', ['c']), withStopped)).toEqual([
    { member: member(stopped), error: expect.stringContaining('ECONNREFUSED') },
  ]);
  expect(await channelsEverywhere('partial')).toEqual(Array(4).fill('c'));
});

test('deletes a topic from both tiers, and may be repeated', async () => {
  await ensureTopic(declared('doomed', ['c']), tiers);
  for (const { api } of lookupds) {
    await eventually(async () => expect((await api.lookup('doomed')).producers).toHaveLength(2));
  }
  expect(await deleteTopic('doomed', tiers)).toEqual([]);
  expect(await channelsEverywhere('doomed')).toEqual(Array(4).fill(null));
  expect(await deleteTopic('doomed', tiers)).toEqual([]);
});

test('deletes channels from both tiers, and no others', async () => {
  await ensureTopic(declared('pruned', ['a', 'b', 'c']), tiers);
  expect(await deleteChannels('pruned', ['a', 'c', 'unknown'], tiers)).toEqual([]);
  expect(await channelsEverywhere('pruned')).toEqual(Array(4).fill('b'));
});

test('sets pauses and limits, lifts them once they are no longer declared, and leaves others', async () => {
  const declare = (...args: Parameters<typeof declared>) =>
    declareTopic(
      declared(...args),
      lookupds.map(({ httpAddress }) => httpAddress),
      nodes.map(({ httpAddress }) => httpAddress),
    );
  const settings = async ({ api }: Nsqd) => {
    const [topic] = (await api.stats({ topic: 'limited' })).topics ?? [];
    return [topic, ...(topic?.channels ?? [])].map((queue) => [queue?.paused, queue?.limits]);
  };
  const channel = { name: 'a', paused: true, limits: { maxAttempts: 3, deadLetterTopic: 'dead' } };
  const limits = { maxDepth: 10, whenFull: 'DropOldest', maxAge: '1h30m' };
  await declare('limited', [channel, 'b'], { paused: true, limits });
  for (const node of nodes) {
    await node.api.channelAction('pause', 'limited', 'b');
    expect(await settings(node)).toEqual([
      [true, { max_depth: 10, when_full: 'drop-oldest', max_age_ms: 5_400_000 }],
      [true, { max_attempts: 3, dead_letter_topic: 'dead' }],
      [true, undefined],
    ]);
  }

  await declare('limited', ['a']);
  for (const node of nodes) {
    expect(await settings(node)).toEqual([
      [false, undefined],
      [false, undefined],
      [true, undefined],
    ]);
  }
});

test('has the nodes register again with a lookupd on which someone deleted the topic', async () => {
  const { api } = lookupds[0] as Lookupd;
  const expectBothNodes = () =>
    eventually(async () => expect((await api.lookup('forgotten')).producers).toHaveLength(2));
  await ensureTopic(declared('forgotten', ['c']), tiers);
  await expectBothNodes();
  await api.deleteTopic('forgotten');
  await ensureTopic(declared('forgotten', ['c']), tiers);
  await expectBothNodes();
});
