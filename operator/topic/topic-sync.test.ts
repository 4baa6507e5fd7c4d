import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { Sandbox, type Lookupd, type Nsqd } from '../../test/support/daemons.js';
import { eventually } from '../../test/support/eventually.js';
import { deleteTopic, ensureTopic, type Tiers } from './topic-sync.js';

const sandbox = new Sandbox();
let lookupds: Lookupd[];
let nodes: Nsqd[];
let tiers: Tiers;

const member = ({ httpAddress }: Lookupd | Nsqd) => ({
  name: httpAddress,
  address: httpAddress,
  ready: true,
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
  expect(await ensureTopic({ name, channels }, tiers)).toEqual([]);
  expect(await channelsEverywhere(name)).toEqual(Array(4).fill(channels.join()));
});

test('puts back what someone deleted, and leaves other channels and messages alone', async () => {
  const topic = { name: 'repaired', channels: ['a', 'b'] };
  const [first, second] = nodes as [Nsqd, Nsqd];
  await ensureTopic({ ...topic, channels: ['a', 'b', 'other'] }, tiers);
  await first.api.publish(topic.name, 'kept');
  await first.api.deleteChannel(topic.name, 'b');
  await second.api.deleteTopic(topic.name);
  await lookupds[0]?.api.deleteChannel(topic.name, 'a');

  expect(await ensureTopic(topic, tiers)).toEqual([]);
  expect(await channelsEverywhere(topic.name)).toEqual(Array(4).fill('a,b,other'));
  const { topics } = await first.api.stats({ topic: topic.name });
  expect(topics?.[0]?.channels.map(({ depth }) => depth)).toEqual([1, 0, 1]);
});

test('names a daemon that fails, and still serves the others', async () => {
  const stopped = await sandbox.lookupd();
  await stopped.stop();
  const withStopped = { ...tiers, lookupds: [member(stopped), ...tiers.lookupds] };
  expect(await ensureTopic({ name: 'partial', channels: ['c'] }, withStopped)).toEqual([
    { member: member(stopped), error: expect.stringContaining('ECONNREFUSED') },
  ]);
  expect(await channelsEverywhere('partial')).toEqual(Array(4).fill('c'));
});

test('deletes a topic from both tiers, and may be repeated', async () => {
  await ensureTopic({ name: 'doomed', channels: ['c'] }, tiers);
  for (const { api } of lookupds) {
    await eventually(async () => expect((await api.lookup('doomed')).producers).toHaveLength(2));
  }
  expect(await deleteTopic('doomed', tiers)).toEqual([]);
  expect(await channelsEverywhere('doomed')).toEqual(Array(4).fill(null));
  expect(await deleteTopic('doomed', tiers)).toEqual([]);
});
