import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { eventually } from '../../support/eventually.js';
import { connect, createQueues, numbered } from '../../support/queues.js';
import { KINDS, ThreeNodes } from './three-nodes.js';
import { publishSteadily, type Node } from './traffic.js';

const RATE = String.raw`(?:[1-9][\d.]*|0\.[1-9])/s`;

describe.each(KINDS)('what nsqadmin says of $kind', ({ kind, isMixed }) => {
  const cluster = new ThreeNodes(isMixed);
  const { ofTest } = cluster;

  async function queue(topic: string, nodes = cluster.nodes) {
    for (const node of nodes) await createQueues(node, topic, 'c');
    ofTest.defer(() => cluster.admin.api(`DELETE /api/topics/${topic}`));
  }

  /** Takes one message at a time, and finishes it after `ms`. */
  async function worker(node: Node, topic: string, ms: number, identity = {}) {
    const wire = await (await connect(ofTest, node, identity)).subscribe(topic, 'c', 1);
    const loop = async () => {
      for (;;) {
        const { id } = await wire.message();
        await sleep(ms);
        wire.send(`FIN ${id}\n`);
      }
    };
    // It ends with its connection.
    loop().catch(() => undefined);
  }

  test('bursts that outrun the consumer are no backlog that is about to end', async () => {
    const node = cluster.holder;
    await queue('bursts');
    const tab = await cluster.open('/topics/bursts/c');
    await worker(node, 'bursts', 50);
    const producer = await connect(ofTest, node);
    const burst = () => producer.publish('bursts', ...numbered(200));
    await burst();
    await tab.shows(/Shrinks by .* If no more arrive, it will be empty in about/);
    const timer = setInterval(() => void burst().catch(() => undefined), 2000);
    ofTest.defer(() => clearInterval(timer));
    await tab.shows(/Falling behind Grows by .* Messages come in bursts\. Over .* arrived and/);
    await tab.snap(`bursts ${kind}`);
  });

  test('nodes without a consumer are named as the cause, and the age is shown', async () => {
    await queue('uneven');
    await worker(cluster.holder, 'uneven', 0);
    for (const node of cluster.nodes) publishSteadily(ofTest, node, 'uneven');
    const tab = await cluster.open('/');
    await tab.shows(/Nodes without consumers No consumer is connected on 2 of 3 nodes/);
    await tab.snap(`overview ${kind}`);
    await tab.visit('/topics/uneven/c');
    await tab.shows(isMixed ? /Oldest (unknown|≥ \d)/ : /Oldest [1-9][\d.]* s /);
  });

  test('each worker has one row, with its rate, time-outs and handling time', async () => {
    await queue('jobs');
    const names = (id: string) => ({ hostname: 'host', client_id: id, user_agent: 'go-nsq/1.1.0' });
    for (const node of cluster.nodes) {
      await worker(node, 'jobs', 0, names('quick'));
      await worker(node, 'jobs', 300, names('slow'));
      const hung = await connect(ofTest, node, { ...names('hung'), msg_timeout: 1000 });
      await hung.subscribe('jobs', 'c', 1);
      publishSteadily(ofTest, node, 'jobs');
    }
    for (const { api } of cluster.ours) {
      await api.setLimits({ max_attempts: 6, max_age_ms: 5_400_000 }, 'jobs', 'c');
    }
    const tab = await cluster.open('/topics/jobs/c');
    const rows = tab.card('Consumers').locator('tbody tr');
    const row = (id: string) => rows.filter({ hasText: id });
    await tab.shows(new RegExp(`3 nodes ${RATE} ([3-9]\\d\\d ms|[\\d.]+ s) `), row('slow'));
    await tab.shows(new RegExp(`3 nodes ${RATE} [\\d.]+ m?s `), row('quick'));
    await tab.shows(isMixed ? /3 nodes 0\/s – ≥ [1-9]/ : /3 nodes 0\/s – [1-9]/, row('hung'));
    expect(await rows.count()).toBe(3);
    await tab.shows(`Limits${isMixed ? ' on 2 of 3 nodes' : ''}: expires after 1 h 30 min`);
    await tab.shows('go-nsq, which by default drops a message after 5 attempts');
    await tab.snap(`workers ${kind}`);

    await cluster.holder.api.channelAction('pause', 'jobs', 'c');
    await tab.shows('It is paused on 1 of 3 nodes. The others go on delivering.');
  });

  test('a list of messages follows the count beside it, unless it is being read', async () => {
    const { api } = cluster.origin;
    await queue('listed');
    await api.publish('listed', 'first');
    const tab = await cluster.open('/topics/listed/c');
    const card = tab.card('Queued messages');
    await tab.button('Look', card).click();
    await api.publish('listed', 'second');
    await tab.shows(/2 messages\. .*first.*second.*2 messages, as read at/, card);
    if (isMixed) await tab.shows("Go's nsqd, on 1 node, cannot show its messages", card);
    await card.locator('summary').first().click();
    await card.locator('details[open]').waitFor();
    await api.channelAction('empty', 'listed', 'c');
    await tab.shows(/0 messages\. .*first.*The queue has changed since/, card);
    await card.locator('summary').first().click();
    await tab.shows(/0 messages\. .*None was found/, card);
  });

  test('a lookupd that returns and lists nobody makes no node down', async () => {
    const tab = await cluster.open('/');
    const states = new Set<string>();
    await cluster.lookupd.stop('SIGKILL');
    await tab.shows('No answer from 1 of 1 lookupd');
    await cluster.lookupd.start();
    // Go's nsqd stays away for up to 15 s, until its next heartbeat.
    await eventually(async () => {
      const { nodes, lookupds } = (await cluster.admin.api('GET /api/view/cluster')).body;
      states.add(`${nodes.filter(({ down }: { down?: string }) => !down).length} up`);
      expect([lookupds[0].down, lookupds[0].nodes >= 2]).toEqual([undefined, true]);
    });
    expect([...states]).toEqual(['3 up']);
    await tab.shows(/^Overview .* Nodes up 3 of 3/, tab.page.getByRole('main'));
  });

  test('refusals for too few copies are shown, and a queue on a dead node is unknown', async () => {
    const { holder, origin } = cluster;
    await createQueues(holder, 'alone', 'c');
    await holder.api.publish('alone', 'm');
    await queue('refused', [origin]);
    const tab = await cluster.open('/topics/alone/c');
    await tab.shows('Waiting 1 ');
    await holder.stop('SIGKILL');
    await tab.shows('No node that answers has this channel');
    expect(await tab.button('Delete').count()).toBe(0);
    await tab.visit('/topics/alone');
    await tab.shows('No node that answers has this topic');
    expect(await tab.button('Delete').count()).toBe(0);

    publishSteadily(ofTest, origin, 'refused');
    await tab.visit('/');
    const refused = `${origin.httpAddress} refuses publishes.* Refused ${isMixed ? '–' : RATE} `;
    await tab.shows(new RegExp(refused));
    await tab.shows('Too few holders It refuses publishes', tab.card('Needs attention'));
    await tab.shows('It had 1 message waiting when it last answered');
    await tab.snap(`refusing ${kind}`);
    await holder.start();
    await eventually(() => origin.api.publish('refused', 'm'));
  }, 60_000);

  test('after a take-over, the figures are said to include the messages', async () => {
    const { holder, origin } = cluster;
    await createQueues(origin, 'copied', 'c');
    await (await connect(ofTest, origin)).publish('copied', ...numbered(7));
    const tab = await cluster.open('/topics/copied/c');
    await tab.shows('Waiting 7 ');
    await origin.stop('SIGKILL');
    await tab.shows(
      new RegExp(
        `is down. ${holder.httpAddress} took over its messages, and the figures include them\\. .*Waiting 7 `,
      ),
    );
    await tab.snap(`take-over ${kind}`);
  });
});
