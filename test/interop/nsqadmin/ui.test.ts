import { afterAll, afterEach, beforeAll, describe, expect, test } from '@jest/globals';
import pLimit from 'p-limit';
import type { Browser, BrowserContextOptions, Route } from 'playwright-core';
import { guardedCluster, recorder, untilRegistered } from '../../nsqadmin/cluster.js';
import { BUILD_TIMEOUT_MS } from '../../peers/peers.js';
import { Sandbox, type Admin } from '../../support/daemons.js';
import { eventually } from '../../support/eventually.js';
import {
  channelNames,
  channelStats,
  connect,
  createQueues,
  numbered,
  topicStats,
} from '../../support/queues.js';
import type { NsqdServer } from '../differential/twins.js';
import { goLookupd, goNsqd } from '../go-daemons.js';
import { launchChromium, Tab } from './browser.js';

const MARKUP = '<img src=x onerror=alert(1)>';

let browser: Browser;
const ofTest = new Sandbox();
const tabs: Tab[] = [];

beforeAll(async () => {
  browser = await launchChromium();
});
afterAll(() => browser?.close());
afterEach(async () => {
  await ofTest.cleanUp();
  expect(tabs.splice(0).flatMap(({ problems }) => problems)).toEqual([]);
});

async function open(admin: Admin, route: string, options?: BrowserContextOptions, basePath = '') {
  const tab = await Tab.open(ofTest, browser, `http://${admin.httpAddress}${basePath}`, options);
  tabs.push(tab);
  await tab.visit(route);
  return tab;
}

async function goCluster(sandbox: Sandbox) {
  const lookupd = await goLookupd(sandbox);
  const flag = `--lookupd-tcp-address=${lookupd.tcpAddress}`;
  const nodes = [await goNsqd(sandbox, flag), await goNsqd(sandbox, flag)];
  await untilRegistered(lookupd.api, 2);
  return { lookupd, nodes, adminFlags: [`--lookupd-http-address=${lookupd.httpAddress}`] };
}

async function fill(nodes: NsqdServer[], topic: string, ...channels: string[]) {
  for (const node of nodes) {
    await createQueues(node, topic, ...channels);
    await node.api.publish(topic, 'one');
  }
}

describe.each([
  ['our', guardedCluster],
  ["Go's", goCluster],
])('on %s daemons', (whose, startCluster) => {
  const sandbox = new Sandbox();
  let nodes: NsqdServer[];
  let admin: Admin;
  beforeAll(async () => {
    const cluster = await startCluster(sandbox);
    nodes = cluster.nodes;
    admin = await sandbox.admin(...cluster.adminFlags);
  }, BUILD_TIMEOUT_MS);
  afterAll(() => sandbox.cleanUp());

  const onEach = <T>(read: (node: NsqdServer) => Promise<T>) => Promise.all(nodes.map(read));

  test("each page of an empty cluster says so, and Go's links still lead somewhere", async () => {
    const tab = await open(admin, '/');
    await tab.shows(/Nodes up 2 of 2.*No channels yet/);
    const pages = {
      Topics: 'No topics yet',
      Channels: 'No channels yet',
      Clients: 'Nobody is connected',
      Nodes: 'nsqlookupd',
    };
    for (const [name, text] of Object.entries(pages)) {
      await tab.page.getByRole('navigation').getByRole('link', { name }).click();
      await tab.shows(new RegExp(`^${name} .*${text}`), tab.page.getByRole('main'));
    }
    await tab.page.getByRole('link', { name: nodes[0]!.httpAddress }).click();
    await tab.shows('No topics on this node');
    await tab.page.goBack();
    await tab.shows('nsqlookupd');
    const others = {
      '/counter': 'Needs attention',
      '/lookup': 'nsqlookupd',
      '/topics/a': 'No such topic',
      '/topics/a/b': 'No node has this channel',
      '/nodes/a:1': 'No such node',
    };
    for (const [route, text] of Object.entries(others)) {
      await tab.visit(route);
      await tab.shows(text);
    }
  });

  test('the channel that falls behind heads the overview, and its charts move', async () => {
    const node = nodes[0]!;
    await fill([node], 'orders', 'audit', 'billing');
    const slow = await connect(ofTest, node, { hostname: MARKUP, user_agent: MARKUP });
    await slow.subscribe('orders', 'billing', 1);
    const producer = await connect(ofTest, node);
    let isPublishing = true;
    const traffic = (async () => {
      // Twenty come in for each one that is finished.
      while (isPublishing) {
        await producer.publish('orders', ...numbered(20));
        await slow.take(1);
        await new Promise((resolve) => setTimeout(resolve, 50));
      }
    })();
    ofTest.defer(() => ((isPublishing = false), traffic));

    const tab = await open(admin, '/');
    const concerns = tab.card('Needs attention');
    await tab.shows(
      /^Needs attention orders \/ billing Falling behind Grows by .* orders \/ audit No consumers/,
      concerns,
    );
    await concerns.getByRole('link', { name: 'billing' }).click();
    await tab.shows(/Arriving [1-9][\d,]*\/s Finished [1-9][\d.]*\/s/, tab.card('Rate'));
    const line = () => tab.card('Depth').locator('.line').getAttribute('d');
    const drawn = await line();
    await eventually(async () => expect(await line()).not.toBe(drawn));

    await tab.shows(MARKUP, tab.card('Consumers'));
    await tab.visit('/clients');
    await tab.shows('producer', tab.card('Connections'));
    await tab.page.getByRole('searchbox').fill('onerror');
    await eventually(async () => expect(await tab.page.locator('tbody tr').count()).toBe(1));
    await tab.shows(MARKUP);
    expect(await tab.page.locator('main img').count()).toBe(0);
  });

  test('a topic and its channels are created, paused, emptied and deleted', async () => {
    const tab = await open(admin, '/topics');
    await tab.submit(tab.button('New topic'), 'work', 'first');
    // Go's nodes get a topic with its first message.
    await tab.shows(
      whose === 'our' ? /Nodes 2 .*work \/ first/ : /No node has this topic.*work \/ first/,
    );
    await fill(nodes, 'work');
    await tab.shows(/work \/ first No consumers 2/, tab.card('Channels'));
    await tab.submit(tab.button('New channel'), 'second');
    expect(await onEach((node) => channelNames(node, 'work'))).toEqual(
      nodes.map(() => ['first', 'second']),
    );

    for (const route of ['/topics/work/first', '/topics/work']) {
      const channel = route.split('/')[3];
      const state = () =>
        onEach(async (node) => {
          const stats = await (channel
            ? channelStats(node, 'work', channel)
            : topicStats(node, 'work'));
          return stats && [stats.paused, stats.depth > 0];
        });
      const expectState = async (news: string, expected?: boolean[]) => {
        await tab.shows(news, tab.page.getByRole('status'));
        await eventually(async () => expect(await state()).toEqual([expected, expected]));
      };
      await tab.visit(route);
      await tab.button('Pause').click();
      await tab.button('Unpause').waitFor();
      await fill(nodes, 'work');
      await expectState('Paused work', [true, true]);
      await tab.submit(tab.button('Empty'), channel ?? 'work');
      await expectState('Emptied work', [true, false]);
      await tab.button('Unpause').click();
      await expectState('Unpaused work', [false, false]);
      await tab.submit(tab.button('Delete'), channel ?? 'work');
      await expectState('Deleted work');
      expect(tab.route).toBe(route.replace(/\/\w+$/, ''));
    }
  });

  test('a topic is removed from one node', async () => {
    await fill(nodes, 'spread');
    const tab = await open(admin, `/nodes/${nodes[1]!.httpAddress}`);
    await tab.submit(tab.button('Remove', tab.page.getByRole('row', { name: 'spread' })), 'spread');
    expect(await onEach(async (node) => (await topicStats(node, 'spread'))?.depth)).toEqual([
      1,
      undefined,
    ]);
  });

  test('the keyboard alone finds a channel and empties it, but only by its name', async () => {
    await fill(nodes, '..', 'keys#ephemeral');
    const tab = await open(admin, '/channels');
    await tab.shows('keys#ephemeral');
    const { keyboard } = tab.page;
    const focus = tab.page.locator(':focus');
    await eventually(async () => {
      await keyboard.press('Control+k');
      expect(await focus.getAttribute('role', { timeout: 500 })).toBe('combobox');
    });
    await keyboard.type('..');
    await keyboard.press('ArrowDown');
    await keyboard.press('Enter');
    await tab.shows(/Waiting 2 In flight/);
    await tab.page.reload();
    await tab.button('Empty').waitFor();
    await eventually(async () => {
      await keyboard.press('Tab');
      expect(await focus.innerText({ timeout: 500 })).toBe('Empty');
    });
    for (const key of ['Enter', 'Escape', 'Enter']) {
      await keyboard.press(key);
      await tab.page.locator('dialog').waitFor({ state: key === 'Enter' ? 'visible' : 'detached' });
    }
    await keyboard.type('keys\n');
    expect(await tab.button('Empty channel').isDisabled()).toBe(true);
    expect((await channelStats(nodes[0]!, '..', 'keys#ephemeral'))?.depth).toBe(1);
    await keyboard.type('#ephemeral\n');
    await tab.shows(/Waiting 0 In flight/);
    expect(await focus.innerText()).toBe('Empty');
  });

  test('a look at messages is offered only where the nodes have it', async () => {
    await fill(nodes, 'extras', 'c');
    const tab = await open(admin, '/topics/extras/c');
    await tab.shows(/Waiting 2 In flight/);
    expect(await tab.button('Look').count()).toBe(whose === 'our' ? 1 : 0);
  });
});

describe('with what only our daemons have', () => {
  const sandbox = new Sandbox();
  let cluster: Awaited<ReturnType<typeof guardedCluster>>;
  let admin: Admin;
  beforeAll(async () => {
    cluster = await guardedCluster(sandbox);
    admin = await sandbox.admin(...cluster.adminFlags);
    await fill(cluster.nodes, 'orders', 'billing');
  });
  afterAll(() => sandbox.cleanUp());

  test('messages and dead letters show as text, and dead letters go back', async () => {
    const [node] = cluster.nodes;
    await createQueues(node, 'mail', 'send');
    await node.api.setLimits({ max_attempts: 1 }, 'mail', 'send');
    await node.api.publish('mail', MARKUP);
    const consumer = await (await connect(ofTest, node)).subscribe('mail', 'send', 1);
    consumer.send(`RDY 0\nREQ ${(await consumer.message()).id} 0\n`);
    await consumer.roundTrip();
    await node.api.publish('mail', Buffer.from([0xff, 0, 1]));

    const tab = await open(admin, '/');
    await tab.shows('1 dead letter', tab.card('Needs attention'));
    await tab.visit('/topics/mail.send.dead');
    await tab.button('Look').click();
    await tab.shows(MARKUP, tab.card('Dead letters'));
    await tab.page.getByRole('link', { name: 'mail / send' }).click();
    const [queued, dead] = [tab.card('Queued messages'), tab.card('Dead letters')];
    for (const card of [queued, dead]) await tab.button('Look', card).click();
    await tab.shows('hex ff 00 01', queued);
    await dead.locator('summary').click();
    expect(await dead.locator('pre').innerText()).toBe(MARKUP);

    await tab.submit(tab.button('Retry all'));
    await tab.shows('Sent 1 dead letter back.');
    await tab.shows(MARKUP, queued);
    expect(await tab.page.locator('main img').count()).toBe(0);
    expect((await channelStats(node, 'mail', 'send'))?.depth).toBe(2);
  });

  test('messages that a consumer sits on are named, and a slow pause is sent once', async () => {
    const [node] = cluster.nodes;
    await fill([node], 'jobs', 'hung');
    await (await (await connect(ofTest, node)).subscribe('jobs', 'hung', 1)).message();
    const tab = await open(admin, '/topics/jobs/hung');
    await tab.shows('Nothing was finished in the last moments, with 1 in flight and 0 deferred.');

    const held: Route[] = [];
    await tab.page.route('**/api/topics/jobs/hung', (route) => held.push(route));
    await tab.button('Pause').click();
    await tab.button('Working…').click();
    await eventually(() => expect(held).not.toEqual([]));
    await held[0]!.continue();
    await tab.button('Unpause').waitFor();
    expect(held).toHaveLength(1);
    await node.api.deleteTopic('jobs');
  });

  test('a page of another site can neither change anything nor frame the UI', async () => {
    const target = `http://${admin.httpAddress}`;
    const html = `<iframe src="${target}/"></iframe>
      <form method="post" enctype="text/plain" action="${target}/api/topics/orders/billing">
      <input name='{"action":"empty","x":"' value='"}'><button>Go</button></form>`;
    const site = await recorder(ofTest, () => html, 'text/html');
    const page = await browser.newPage();
    ofTest.defer(() => page.close());
    await page.goto(`http://${site.address}`);
    expect(page.frames()[1]?.url()).toMatch(/^chrome-error:/);
    const [answer] = await Promise.all([
      page.waitForResponse(/billing/),
      page.getByRole('button').click(),
    ]);
    expect(answer.status()).toBe(403);
    expect((await channelStats(cluster.nodes[0], 'orders', 'billing'))?.depth).toBe(1);
  });

  test('a read-only nsqadmin under a base path offers no change, and says when it is gone', async () => {
    const flags = ['--read-only', '--show-messages=false', '--base-path=/nsq'];
    const readOnly = await ofTest.admin(...cluster.adminFlags, ...flags);
    const tab = await open(readOnly, '/', {}, '/nsq');
    for (const name of ['orders / billing', 'orders']) {
      await tab.page.getByRole('link', { name, exact: true }).click();
      await tab.shows(new RegExp(`Read-only.*By node.*${cluster.nodes[0].httpAddress}`));
      expect(await tab.page.locator('main button:not(th button)').allInnerTexts()).toEqual([]);
    }
    await readOnly.stop();
    await tab.shows(/Offline.*nsqadmin does not answer.*billing/);
  });

  test('it follows the dark theme unless told otherwise, and fits a phone', async () => {
    await fill(cluster.nodes, 'x'.repeat(64), 'y'.repeat(64));
    const tab = await open(admin, '/', {
      colorScheme: 'dark',
      viewport: { width: 360, height: 700 },
    });
    const brightness = async () =>
      Number(
        /\d+/.exec(
          await tab.page.evaluate('getComputedStyle(document.documentElement).backgroundColor'),
        )?.[0],
      );
    expect(await brightness()).toBeLessThan(50);
    await tab.button('Switch between light and dark').click();
    const long = `/topics/${'x'.repeat(64)}`;
    for (const route of [
      '/',
      '/topics',
      '/channels',
      '/nodes',
      long,
      `${long}/${'y'.repeat(64)}`,
      `/nodes/${cluster.nodes[0].httpAddress}`,
    ]) {
      await tab.visit(route);
      await tab.page.locator('table').first().waitFor();
      expect([
        route,
        await tab.page.evaluate('document.documentElement.scrollWidth <= 360'),
      ]).toEqual([route, true]);
    }
    expect(await brightness()).toBeGreaterThan(200);
  });

  test('a node that dies is shown as down on every page, until it is back', async () => {
    const [, node] = cluster.nodes;
    const tab = await open(admin, '/');
    await node.stop('SIGKILL');
    const pages = {
      '/': 'Nodes up 1 of 2',
      '/topics': 'orders',
      '/clients': 'Nobody is connected to a node that answers',
      '/nodes': 'Down',
      [`/nodes/${node.httpAddress}`]: 'gives no figures',
      '/topics/orders/billing': 'Waiting 1 ',
    };
    for (const [route, text] of Object.entries(pages)) {
      await tab.visit(route);
      await tab.shows(new RegExp(`Node ${node.httpAddress} is down.*${text}`));
    }
    await tab.button('Pause').click();
    await tab.shows(`Paused orders / billing, but not everywhere. ${node.httpAddress}`);
    await node.start();
    await tab.shows('Waiting 2 In flight');
    expect(await tab.page.getByRole('alert').count()).toBe(0);
  });

  test('a drain shows what holds it and how far it is, and the drained node is not missed', async () => {
    const [staying, leaving] = cluster.nodes;
    const tab = await open(admin, `/nodes/${leaving.httpAddress}`);
    await leaving.api.drain({ phase: 'handing-over', peers: [] });
    await tab.shows(/Drain blocked.*0 handed over, 2 left: \w/);
    await leaving.api.drain({ phase: 'sealed', peers: [staying.httpAddress] });
    await tab.shows(/Drained.*2 handed over, 0 left/);
    await leaving.stop();
    await tab.shows('No such node');
  });

  test('1,000 topics are paged, sorted, filtered and searched', async () => {
    const [node] = cluster.nodes;
    const limit = pLimit(16);
    await Promise.all(
      numbered(1000, 'many-').map((topic) => limit(() => createQueues(node, topic, 'c'))),
    );
    await (await connect(ofTest, node)).publish('many-777', ...numbered(99));
    const tab = await open(admin, '/topics');
    const [rows, table] = [tab.page.locator('tbody tr'), tab.card(/^1,0\d\d topics$/)];
    await tab.shows(/1–50 of 1,0\d\d/, table);
    expect(await rows.count()).toBe(50);
    await tab.button('Next').click();
    await tab.shows(/many-50 .*51–100 of/, table);
    await tab.button('Depth').click();
    await tab.shows('many-777', rows.first());
    await tab.page.getByRole('searchbox').fill('many-99');
    await eventually(async () => expect(await rows.count()).toBe(11));
    await tab.page.getByRole('button', { name: 'Search' }).click();
    await tab.page.getByRole('combobox').fill('777 c');
    await tab.page.getByRole('option', { name: 'many-777 / c' }).click();
    await tab.shows('Waiting 99');
  });
});
