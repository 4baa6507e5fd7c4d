import { expect } from '@jest/globals';
import { scrape } from '../../support/queues.js';
import { expectToHold, padded, scenario, store } from './scenario.js';

scenario(
  'what release 0.2.0 was killed on opens whole, and is then refused by it',
  async (volume) => {
    const node = await volume.released('0.2.0');
    const stored = await store(node, 't', padded(1000, 100));
    node.release = undefined;
    await node.restart('SIGKILL');
    stored.push(...(await store(node, 't', ['after'])));

    node.release = '0.2.0';
    await expect(node.restart('SIGKILL')).rejects.toThrow(
      'has format 3, and this release reads up to 2',
    );
    node.release = undefined;
    await node.start();
    await expectToHold(node, 't', stored);
    expect(await scrape(node)).toMatchObject({ nsq_node_damage_reports_total: 0 });
  },
);
