import { expect, test } from '@jest/globals';
import type { Stats, TopicStats } from '../../../protocol/stats.js';
import { packetsOf, resolvePrefix, StatsdLines } from './lines.js';

function statsOf(name: string, messages: number, quantiles: number[] = []) {
  const percentiles = quantiles.map((quantile) => ({ quantile, value: 7 }));
  const topic: Partial<TopicStats> = {
    topic_name: name,
    message_count: messages,
    channels: [],
    e2e_processing_latency: { count: 1, percentiles },
  };
  return { topics: [topic] } as Stats;
}

test('a counter is the change since the last push, and never negative', () => {
  const lines = new StatsdLines('p.', false);
  expect([5, 8, 8, 2].map((total) => lines.of(statsOf('t', total))[0])).toEqual(
    [5, 3, 0, 2].map((change) => `p.topic.t.message_count:${change}|c\n`),
  );
});

test('ephemeral queues can be left out', () => {
  expect(new StatsdLines('', true).of(statsOf('t#ephemeral', 1))).toEqual([]);
});

test.each([
  [[0.999, 0.5], '100 50'],
  [[1, 0.999, 0.5], '100 99_9 50'],
])('the quantiles %j are named %s', (quantiles, names) => {
  const text = new StatsdLines('', false).of(statsOf('t', 0, quantiles)).join('');
  expect(text.match(/(?<=latency_)\w+(?=:7\|g)/g)?.join(' ')).toBe(names);
});

test('the prefix names the node, and ends in a dot', () => {
  const node = { host: 'a.b', port: 4151 };
  expect(['nsq.%s', 'x.', ''].map((prefix) => resolvePrefix(prefix, node))).toEqual([
    'nsq.a_b_4151.',
    'x.',
    '',
  ]);
});

test('packets hold whole lines', () => {
  expect(packetsOf(['a\n', 'b\n', 'too long\n', 'ż\n', 'c\n'], 4)).toEqual([
    'a\nb\n',
    'too long\n',
    'ż\n',
    'c\n',
  ]);
});
