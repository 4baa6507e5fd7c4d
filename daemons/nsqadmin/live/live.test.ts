import { expect, test } from '@jest/globals';
import { statsReply } from '../cluster/replies.js';
import { channelState } from './channel-state.js';
import { flowsBetween, NO_FLOW, queueKey } from './flows.js';
import { History, HISTORY_LENGTH, MAX_SERIES } from './history.js';
import { channelCounts } from './shares.js';

function reading(at: number, channel: object, start_time = 1) {
  const topics = [{ topic_name: 't', channels: [{ channel_name: 'c', ...channel }] }];
  return { at, stats: statsReply.parse({ version: '1.3.0', start_time, topics }) };
}

test('what came in and is no longer held has gone out, unless the node restarted', () => {
  const before = reading(0, { message_count: 100, depth: 50 });
  const now = { message_count: 300, depth: 90, in_flight_count: 6, deferred_count: 4 };
  const flow = (start: number) =>
    flowsBetween(before, reading(2000, now, start)).get(queueKey('t', 'c'));
  expect(flow(1)).toEqual({ depth: 90, rateIn: 100, rateOut: 75 });
  expect(flow(2)).toEqual({ depth: 90, rateIn: 0, rateOut: 0 });
});

test.each([
  [{}, false, 'idle'],
  [{ depth: 150, rateIn: 110, rateOut: 100 }, false, 'flowing'],
  [{ depth: 900, rateIn: 110, rateOut: 100 }, false, 'behind'],
  [{ depth: 900, rateIn: 101, rateOut: 100 }, false, 'backlog'],
  [{ depth: 900, rateIn: 90, rateOut: 100 }, false, 'catching-up'],
  [{ depth: 1 }, true, 'stalled'],
  [{ depth: 1, clients: 0 }, true, 'unconsumed'],
  [{ depth: 20, rateIn: 40, rateOut: 40, clients: 0 }, false, 'unconsumed'],
  [{ clients: 0 }, false, 'idle'],
  [{ depth: 1, paused: true }, true, 'paused'],
])('a channel with %j, stuck: %s, is %s', (counts, isStuck, state) => {
  const idle = channelCounts(reading(0, { client_count: 1 }).stats.topics[0]!.channels[0]!);
  expect(channelState({ ...idle, ...counts }, isStuck)).toBe(state);
});

test('the history keeps its last samples with their gaps, and forgets what is long gone', () => {
  const history = new History();
  const last = HISTORY_LENGTH + 9;
  history.add(-1, new Map([['gone', NO_FLOW]]));
  for (let time = 0; time <= last; time++) {
    history.add(time, new Map(time === last - 1 ? [] : [['a', { ...NO_FLOW, depth: time }]]));
  }
  const { times, depth } = history.series('a');
  expect([times.length, times[0], depth[0]]).toEqual([HISTORY_LENGTH, 10, 10]);
  expect(depth.slice(-3)).toEqual([last - 2, null, last]);
  expect(history.size).toBe(1);

  history.add(
    last + 1,
    new Map(Array.from({ length: MAX_SERIES + 5 }, (_, at) => [`q${at}`, NO_FLOW])),
  );
  expect(history.size).toBe(MAX_SERIES);
});
