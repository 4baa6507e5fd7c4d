import { describe, expect, test } from '@jest/globals';
import { eventually } from '../../support/eventually.js';
import { channelStats, connect, createQueues, numbered } from '../../support/queues.js';
import { KINDS, ThreeNodes } from './three-nodes.js';
import { requeue, work, type Node } from './traffic.js';

const bodies = async (node: Node, topic: string, channel?: string) =>
  (await node.api.peek(topic, channel, 100)).map(({ body }) => atob(body));

describe.each(KINDS)('what nsqadmin does to $kind', ({ kind, isMixed }) => {
  const cluster = new ThreeNodes(isMixed);
  const { ofTest } = cluster;
  const letters = isMixed ? 2 : 3;
  const onOurs = <T>(act: (node: Node) => Promise<T>) => Promise.all(cluster.ours.map(act));

  /** Makes `count` dead letters of each of the topic's channels, on each node that can. */
  async function kill(topic: string, channels: string[], deadLetterTopic: string, count = 1) {
    for (const node of cluster.nodes) await createQueues(node, topic, ...channels);
    await onOurs(async (node) => {
      await node.api.setLimits({ max_attempts: 1, dead_letter_topic: deadLetterTopic }, topic);
      await (await connect(ofTest, node)).publish(topic, ...numbered(count));
      for (const channel of channels) {
        const consumer = await (await connect(ofTest, node)).subscribe(topic, channel, count);
        const ids: string[] = [];
        while (ids.length < count) ids.push((await consumer.message()).id);
        consumer.send(`RDY 0\n${ids.map(requeue).join('')}`);
        await eventually(async () => {
          const stats = await channelStats(node, topic, channel);
          expect(stats).toMatchObject({ depth: 0, in_flight_count: 0 });
        });
      }
    });
  }

  async function look(route: string, expected: number) {
    const tab = await cluster.open(route);
    await tab.button('Look', tab.card('Dead letters')).click();
    await tab.shows(`0 of ${expected} chosen`);
    return tab;
  }

  test("a topic's depth that a channel would drop down to asks first", async () => {
    for (const node of cluster.nodes) await createQueues(node, 'bounded', 'c');
    await onOurs(({ api }) => api.setLimits({ when_full: 'drop-oldest' }, 'bounded', 'c'));
    const tab = await cluster.open('/topics/bounded/c');
    await tab.shows('Waiting 0');
    await tab.visit('/topics/bounded');
    await tab.button('Limits').click();
    await tab.page.getByLabel('Most messages waiting').fill('5');
    await tab.page.getByLabel('Type bounded to confirm').waitFor();
    expect(await tab.button('Set limits').isDisabled()).toBe(true);
  });

  test('in a shared dead-letter topic, a channel shows and discards only its own', async () => {
    await kill('shared', ['a', 'b'], 'grave', 2);
    const tab = await look('/topics/shared/b', 2 * letters);
    await tab.shows(`up to ${4 * letters} dead letters`);
    await tab.page.getByLabel('Choose all').check();
    await tab.submit(tab.button('Discard'));
    await tab.shows(`Discarded ${2 * letters} dead letters.`);
    const left = { dead_letter: { channel: 'a' } };
    expect(await onOurs(({ api }) => api.peek('grave'))).toMatchObject(
      Array(letters).fill([left, left]),
    );
    await tab.submit(tab.button('Retry all'));
    await tab.shows('Sent 0 dead letters back. None of its own', tab.page.locator('.toast.warn'));
  });

  test('"Retry all" leaves the live messages of a topic that also gets dead letters', async () => {
    await onOurs(async (node) => {
      await createQueues(node, 'live', 'reader');
      await node.api.publish('live', 'traffic');
    });
    await kill('mixed', ['c'], 'live');
    const tab = await look('/topics/mixed/c', letters);
    await tab.submit(tab.button('Retry all'));
    await tab.shows(`Sent ${letters} dead letters back.`, tab.page.locator('.toast.good'));
    const now = async (node: Node) => [
      await bodies(node, 'live', 'reader'),
      await bodies(node, 'mixed', 'c'),
    ];
    expect(await onOurs(now)).toEqual(Array(letters).fill([['traffic'], ['m0']]));
  });

  test('dead letters are seen where their topic has a channel on one node only', async () => {
    await kill('partly', ['c'], 'partly.c.dead');
    await cluster.origin.api.createChannel('partly.c.dead', 'review');
    const tab = await cluster.open('/topics/partly.c.dead');
    await tab.shows('review', tab.card('Channels'));
    await tab.button('Look').click();
    await tab.shows(`0 of ${letters} chosen`);
    await tab.submit(tab.button('Retry all'));
    await tab.shows(`Sent ${letters} dead letters back.`);
  });

  test.each([
    ['paused', (node: Node) => node.api.topicAction('pause', 'paused-grave'), undefined],
    ['changed', undefined, (node: Node) => node.api.setLimits({ max_attempts: 1 }, 'changed')],
  ])('dead letters are seen and sent back once their topic is %s', async (topic, before, after) => {
    for (const node of cluster.ours) await createQueues(node, `${topic}-grave`, 'review');
    if (before) await onOurs(before);
    await kill(topic, ['c'], `${topic}-grave`);
    if (after) await onOurs(after);
    const tab = await look(`/topics/${topic}/c`, letters);
    if (after) await tab.shows('former dead-letter topic changed-grave');
    await tab.snap(`${topic} ${kind}`);
    await tab.submit(tab.button('Retry all'));
    await tab.shows(
      isMixed
        ? /Sent 1 dead letter back\. 1 stayed.* A node before 0\.3\.0 cannot reach/
        : 'Sent 3 dead letters back.',
    );
    expect(await bodies(cluster.holder, topic, 'c')).toEqual(['m0']);
  });

  test('a letter that is retried and dies again comes back without its tick', async () => {
    await kill('again', ['c'], 'again.c.dead');
    await onOurs((node) => work(ofTest, node, 'again/c', requeue));
    const tab = await look('/topics/again/c', letters);
    await tab.page.getByLabel('Choose all').check();
    await tab.submit(tab.button('Retry'));
    await tab.shows(`Retried ${letters} dead letters.`);
    await eventually(async () => {
      await tab.button('Look again').click();
      expect(await tab.card('Dead letters').innerText()).toContain(`0 of ${letters} chosen`);
    });
  });

  test('a filter takes what its table shows, and is still there after Back', async () => {
    for (const node of cluster.nodes) await createQueues(node, 'many', ...numbered(10, 'c'));
    await cluster.third.api.channelAction('pause', 'many', 'c3');
    await work(ofTest, cluster.third, 'many/c5', requeue, 'worker-7');
    const tab = await cluster.open('/channels');
    const filter = tab.page.getByRole('searchbox');
    const finds = async (text: string, name: string) => {
      await filter.fill(text);
      const rows = tab.page.locator('tbody tr');
      await eventually(async () =>
        expect(await rows.allInnerTexts()).toEqual([expect.stringContaining(name)]),
      );
    };
    await finds('many/c4', 'c4');
    await finds('many Paused', 'c3');
    await tab.page.getByRole('link', { name: 'c3' }).click();
    await tab.shows('It is paused on 1 of 3 nodes');
    await tab.page.goBack();
    expect(await filter.inputValue()).toBe('many Paused');
    await tab.visit('/clients');
    await finds('many / c5', 'worker-7');
    await tab.page.getByRole('link', { name: 'c5' }).click();
    await tab.shows('Queued messages');
    await tab.page.goBack();
    expect(await filter.inputValue()).toBe('many / c5');
  });

  test('a message that is being typed outlasts a click beside the dialog, and Escape', async () => {
    for (const node of cluster.nodes) await createQueues(node, 'typed', 'c');
    const tab = await cluster.open('/topics/typed');
    const message = tab.page.getByRole('dialog').locator('textarea');
    await tab.button('Publish').click();
    await message.fill('a draft');
    await tab.page.mouse.click(5, 5);
    expect(await message.isVisible()).toBe(true);
    await tab.page.keyboard.press('Escape');
    await message.waitFor({ state: 'detached' });
    await tab.button('Publish').click();
    expect(await message.inputValue()).toBe('a draft');
  });

  test('no figure is cut off on a phone', async () => {
    const topic = 'payment-notifications';
    for (const node of cluster.nodes) await createQueues(node, topic, 'reconciliation');
    await (await connect(ofTest, cluster.holder)).publish(topic, ...numbered(500));
    await cluster.holder.api.setLimits({ max_depth: 500 }, topic);
    await work(
      ofTest,
      cluster.third,
      `${topic}/reconciliation`,
      requeue,
      'a-long-host-name-7d9f8b',
    );
    const tab = await cluster.open('/channels', { width: 320, height: 640 });
    await tab.shows('Refusing publishes 500');
    const cut = `[...document.querySelectorAll('html, .scroll, .figures dd')]
      .filter((one) => one.scrollWidth > one.clientWidth).map((one) => one.innerText.slice(0, 80))`;
    const own = `/topics/${topic}`;
    const node = `/nodes/${cluster.origin.httpAddress}`;
    for (const route of [
      '/',
      '/topics',
      '/channels',
      '/clients',
      '/nodes',
      node,
      own,
      `${own}/reconciliation`,
    ]) {
      await tab.visit(route);
      await eventually(async () =>
        expect(await tab.page.getByText(/^Asking the node/).count()).toBe(0),
      );
      await tab.snap(`phone ${route} ${kind}`);
      expect([route, await tab.page.evaluate(cut)]).toEqual([route, []]);
    }
  });
});
