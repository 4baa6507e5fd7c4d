import { afterAll, afterEach, beforeAll, describe, expect, test } from '@jest/globals';
import type { Browser } from 'playwright-core';
import type { QueueLimits } from '../../../protocol/limits.js';
import { guardedCluster } from '../../nsqadmin/cluster.js';
import { BUILD_TIMEOUT_MS } from '../../peers/peers.js';
import { Sandbox, type Admin } from '../../support/daemons.js';
import { eventually } from '../../support/eventually.js';
import { channelStats, connect, createQueues, topicStats } from '../../support/queues.js';
import { goNsqd } from '../go-daemons.js';
import { launchChromium, Tab } from './browser.js';
import { finish, publishSteadily, requeue, work, type Node } from './traffic.js';

const MARKUP = '<img src=x onerror=alert(1)>';
const RATE = String.raw`(?:[1-9][\d.]*|0\.[1-9])/s`;

let browser: Browser;
let tab: Tab;
const tabs: Tab[] = [];
const ofTest = new Sandbox();

beforeAll(async () => {
  browser = await launchChromium();
});
afterAll(() => browser?.close());
afterEach(async () => {
  await ofTest.cleanUp();
  expect(tabs.splice(0).flatMap(({ problems }) => problems)).toEqual([]);
});

async function open(admin: Admin, route: string) {
  tab = await Tab.open(ofTest, browser, `http://${admin.httpAddress}`);
  tabs.push(tab);
  await tab.visit(route);
}

/** A topic with the channel `c`, which is gone after the test. */
async function queue(node: Node, topic: string, limits?: QueueLimits) {
  await createQueues(node, topic, 'c');
  if (limits) await node.api.setLimits(limits, topic, 'c');
  ofTest.defer(async () => {
    for (const { topic_name: name } of (await node.api.stats()).topics ?? []) {
      await node.api.deleteTopic(name).catch((error) => {
        // An ephemeral topic goes by itself, now that its consumer has left.
        if (error.code !== 'TOPIC_NOT_FOUND') throw error;
      });
    }
  });
}

const bodies = async (node: Node, topic: string, channel?: string) =>
  (await node.api.peek(topic, channel)).map(({ body }) => Buffer.from(body, 'base64').toString());

function alone(node: Node) {
  return { nodes: [node], adminFlags: [`--nsqd-http-address=${node.httpAddress}`] };
}

describe.each([
  ['our', guardedCluster],
  ["the first release's", async (sandbox: Sandbox) => alone(await sandbox.of('0.1.0').nsqd())],
  ["Go's", async (sandbox: Sandbox) => alone(await goNsqd(sandbox))],
])('on %s nsqd', (whose, startCluster) => {
  const sandbox = new Sandbox();
  const [isOurs, isGo] = [whose === 'our', whose === "Go's"];
  let nodes: Node[];
  let node: Node;
  let admin: Admin;
  beforeAll(async () => {
    const cluster = await startCluster(sandbox);
    nodes = cluster.nodes;
    node = nodes[0]!;
    admin = await sandbox.admin(...cluster.adminFlags);
  }, BUILD_TIMEOUT_MS);
  afterAll(() => sandbox.cleanUp());

  test('a channel that requeues everything is failing, also while it backs off', async () => {
    await queue(node, 'retried');
    await work(ofTest, node, 'retried/c', requeue);
    await open(admin, '/topics/retried/c');
    const traffic = new Sandbox();
    ofTest.defer(() => traffic.cleanUp());
    publishSteadily(traffic, node, 'retried');
    await tab.shows(new RegExp(`Failing 1 consumer finishes nothing. Deliveries fail at ${RATE}`));
    await traffic.cleanUp();
    await tab.shows('Failing Its latest deliveries failed.');
    await tab.shows(isOurs ? /Finished 0 .*Dropped 0 Rate/ : /Dropped – Refusals are unknown/);
    expect(await tab.button('Limits').count()).toBe(isGo ? 0 : 1);
  });

  test('a message is published from the page, and each node shows what it has used', async () => {
    await queue(node, 'typed');
    const consumer = await (await connect(ofTest, node)).subscribe('typed', 'c', 1);
    await open(admin, '/topics/typed');
    await tab.submit(tab.button('Publish'), ' two\nlines ');
    await tab.shows(`Published to typed on ${node.httpAddress}.`);
    expect((await consumer.message()).body).toBe(' two\nlines ');
    await tab.submit(tab.button('Publish'), 'later', '600');
    expect((await channelStats(node, 'typed', 'c'))?.deferred_count).toBe(1);

    const size = String.raw`[\d.,]+ [MGT]iB of [\d.,]+ [MGT]iB`;
    await tab.visit('/nodes');
    await tab.shows(isOurs ? new RegExp(`${size} ${size}`) : 'Not reported Not reported');
    await tab.snap(`nodes ${whose}`);
    await tab.visit(`/nodes/${node.httpAddress}`);
    const card = tab.card('Disk and memory');
    await tab.shows(
      isOurs ? new RegExp(`Volume ${size}.*Memory ${size}`) : 'does not report',
      card,
    );
    await tab.snap(`node ${whose}`);
  });

  test('a process is one consumer on any number of nodes, and inboxes are folded away', async () => {
    const inbox = '_inbox.0123#ephemeral';
    for (const each of nodes) {
      await queue(each, 'shared');
      for (const host of ['a', 'b', 'b']) await work(ofTest, each, 'shared/c', finish, host);
      await work(ofTest, each, `${inbox}/replies#ephemeral`, finish);
    }
    await open(admin, '/topics/shared/c');
    await tab.shows('Consumers 3 Messages');
    if (isOurs) await tab.shows('3 consumers with 6 connections', tab.card('Consumers'));
    await tab.visit('/topics');
    await tab.shows('1 ephemeral topic', tab.card('Reply inboxes'));
    for (const route of ['/channels', '/clients', `/nodes/${node.httpAddress}`, '/topics']) {
      await tab.visit(route);
      await tab.shows('shared');
      expect(await tab.page.locator('main').innerText()).not.toContain('_inbox');
    }
    await tab.button('Show').click();
    await tab.page.getByRole('link', { name: inbox }).click();
    await tab.shows('replies#ephemeral', tab.card('Channels'));
  });

  if (isGo) return;

  test('dead letters, drops and refusals are named, and none counts as finished', async () => {
    await queue(node, 'dying', { max_attempts: 1 });
    await queue(node, 'dropping', { max_depth: 2, when_full: 'drop-oldest' });
    await queue(node, 'expiring', { max_age_ms: 1 });
    await queue(node, 'full', { max_depth: 2 });
    await node.api.createTopic('held');
    await node.api.setLimits({ max_depth: 2 }, 'held');
    await work(ofTest, node, 'dying/c', requeue);
    for (const topic of ['dying', 'dropping', 'full', 'held', ...(isOurs ? ['expiring'] : [])]) {
      publishSteadily(ofTest, node, topic);
    }
    await open(admin, '/');
    const refused = isOurs ? ` Publishes are refused at ${RATE}.` : String.raw` \d+ waiting`;
    for (const concern of [
      `dying / c Failing .* and ${RATE} become dead letters`,
      `dropping / c Dropping Nobody is subscribed. A limit drops ${RATE}`,
      `full / c Refusing publishes It is full, [a-z ]*. Nobody is subscribed.${refused}`,
      `held Refusing publishes [A-Za-z ]*. It is full.${refused}`,
      ...(isOurs ? ['expiring / c Dropping'] : []),
    ]) {
      await tab.shows(new RegExp(concern), tab.card('Needs attention'));
    }
    const figures = `Finished 0/s Failing ${RATE} Dropped ${RATE} Refused ${isOurs ? RATE : '–'}`;
    await tab.shows(new RegExp(figures));
    await tab.snap(`overview ${whose}`);
    await tab.visit('/topics');
    await tab.shows('dying.c.dead from dying / c Dead letters');
    await tab.snap(`topics ${whose}`);
    await tab.visit('/topics/full');
    await tab.button('Publish').click();
    await tab.page.getByLabel('Message', { exact: true }).fill('a/b');
    await tab.button('Publish message').click();
    await tab.shows('one of its channels is full', tab.page.getByRole('dialog'));
    await tab.snap(`publish ${whose}`);
  });

  test('limits are edited on every node, and one that drops asks first', async () => {
    for (const each of nodes) await queue(each, 'bounded', { max_attempts: 3 });
    const limits = () =>
      Promise.all(nodes.map(async (each) => (await channelStats(each, 'bounded', 'c'))?.limits));
    await open(admin, '/topics/bounded');
    await tab.submit(tab.button('Limits'), '50');
    expect((await topicStats(node, 'bounded'))?.limits).toEqual({ max_depth: 50 });
    await tab.visit('/topics/bounded/c');
    await tab.button('Limits').click();
    await tab.page.getByLabel('When full').selectOption('drop-oldest');
    await tab.page.getByLabel('Expire after').fill('1.5');
    expect(await tab.button('Set limits').isDisabled()).toBe(true);
    await tab.page.getByLabel('Type c to confirm').fill('c');
    await tab.snap(`limits ${whose}`);
    await tab.button('Set limits').click();
    await tab.shows(
      'Limits: drops the oldest beyond 50 · expires after 1.5 s · at most 3 attempts',
    );
    const set = { when_full: 'drop-oldest', max_age_ms: 1500, max_attempts: 3 };
    expect(await limits()).toEqual(nodes.map(() => set));
    await tab.submit(tab.button('Limits'), '', '', '');
    expect(await limits()).toEqual(nodes.map(() => ({ when_full: 'drop-oldest' })));
  });

  if (!isOurs) {
    test('dead letters cannot be chosen, and asking for one moves none', async () => {
      await queue(node, 'old', { max_attempts: 1 });
      await work(ofTest, node, 'old/c', requeue);
      for (const body of ['a', 'b']) await node.api.publish('old', body);
      await eventually(async () => expect(await bodies(node, 'old.c.dead')).toHaveLength(2));
      await node.api.channelAction('pause', 'old', 'c');
      await open(admin, '/topics/old.c.dead');
      await tab.button('Look').click();
      await tab.shows('0 of 2 chosen. An older node can only retry all');
      expect(await tab.page.getByLabel('Choose all').isDisabled()).toBe(true);
      const ids = { [node.httpAddress]: [(await node.api.peek('old.c.dead'))[0]!.id] };
      const { status } = await admin.api('POST /api/topics/old/c', { action: 'redrive', ids });
      expect([status, await bodies(node, 'old.c.dead')]).toEqual([502, ['a', 'b']]);
    });
    return;
  }

  test('chosen dead letters go back to their own channel, or are discarded', async () => {
    const json = '{"id":12345678901234567890,"tags":["a, {b}",{}]}';
    const reason = Buffer.concat([Buffer.of(0, 0, 0, MARKUP.length), Buffer.from(MARKUP)]);
    const reject = (id: string) => Buffer.concat([Buffer.from(`REJ ${id}\n`), reason]);
    for (const [at, each] of nodes.entries()) {
      await queue(each, 'mail');
      await each.api.setLimits({ max_attempts: 1, dead_letter_topic: 'grave' }, 'mail');
      await work(ofTest, each, 'mail/c', reject);
      await work(ofTest, each, 'mail/d', requeue);
      await each.api.publish('mail', at === 0 ? json : 'plain');
      await eventually(async () => expect(await bodies(each, 'grave')).toHaveLength(2));
      for (const channel of ['c', 'd']) await each.api.channelAction('pause', 'mail', channel);
    }
    await open(admin, '/topics/grave');
    await tab.shows('grave Dead letters The dead letters of mail / c, mail / d.');
    await tab.button('Look').click();
    const letters = (death: string) => tab.page.locator('.message', { hasText: death });
    const first = letters('rejected at attempt 1').filter({ hasText: 'tags' });
    await first.locator('summary').click();
    expect(await first.locator('pre').innerText()).toBe(
      '{\n  "id": 12345678901234567890,\n  "tags": [\n    "a, {b}",\n    {}\n  ]\n}',
    );
    await tab.shows(` ago: ${MARKUP}`, first);
    await first.getByRole('checkbox').check();
    await tab.snap('dead letters');
    await tab.submit(tab.button('Retry'));
    await tab.shows(/0 of 3 chosen.*Retried 1 dead letter\./);
    expect([await bodies(node, 'mail', 'c'), await bodies(node, 'mail', 'd')]).toEqual([
      [json],
      [],
    ]);

    await tab.visit('/topics/mail/d');
    await tab.button('Look', tab.card('Dead letters')).click();
    await tab.shows('0 of 2 chosen');
    await tab.page.getByLabel('Choose all').check();
    await tab.snap('channel');
    await tab.submit(tab.button('Discard'));
    await tab.shows(/None was found.*Discarded 2 dead letters\./);
    const left = await Promise.all(nodes.map((each) => each.api.peek('grave')));
    expect(left).toMatchObject([[], [{ dead_letter: { channel: 'c' } }]]);
  });
});
