import { expect, test } from '@jest/globals';
import { statsReply } from '../cluster/replies.js';
import { burstsOf } from './bursts.js';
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
  expect(flow(1)).toEqual({ ...NO_FLOW, depth: 90, rateIn: 100, rateOut: 75 });
  expect(flow(2)).toEqual({ ...NO_FLOW, depth: 90, rateIn: 0, rateOut: 0 });
});

test('counted outcomes are told apart, and a refusal is laid to the fullest channel', () => {
  const at = (ms: number, times: number) => {
    const counts = { finish_count: 1, dead_letter_count: 2, dropped_count: 3, expired_count: 4 };
    const scaled = Object.entries(counts).map(([key, count]) => [key, count * times]);
    const channels = [
      { channel_name: 'c', message_count: 99 * times, ...Object.fromEntries(scaled) },
      { channel_name: 'full', depth: 8 },
    ];
    const topic = { topic_name: 't', refused_count: 5 * times, limits: { max_depth: 9 }, channels };
    return { at: ms, stats: statsReply.parse({ version: '', topics: [topic] }) };
  };
  const flows = flowsBetween(at(0, 1), at(1000, 2));
  const outcomes = { rateOut: 1, rateFailed: 2, rateDead: 2, rateDropped: 7 };
  expect(flows.get(queueKey('t', 'c'))).toEqual({ ...NO_FLOW, rateIn: 99, ...outcomes });
  expect(flows.get(queueKey('t', 'full'))).toEqual({ ...NO_FLOW, depth: 8, rateRefused: 5 });
  expect(flows.get(queueKey('t'))).toMatchObject({ ...outcomes, rateRefused: 5 });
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
  [{ depth: 900, rateOut: 9, unserved: { nodes: 2, depth: 900 } }, false, 'partly-unconsumed'],
  [{ inFlight: 1, rateOut: 9, oldest: { ms: 3_600_000, isLowerBound: false } }, false, 'late'],
  [{ clients: 0 }, false, 'idle'],
  [{ depth: 1, paused: true }, true, 'paused'],
  [{ deferred: 3 }, false, 'pending'],
  [{ rateIn: 9, rateFailed: 9 }, false, 'failing'],
  [{ rateOut: 90, rateFailed: 10 }, false, 'flowing'],
  [{ rateOut: 90, rateFailed: 10, rateDead: 10 }, false, 'failing'],
  [{ depth: 5, rateOut: 90, rateDropped: 1 }, false, 'dropping'],
  [{ depth: 5, clients: 0, isFull: true }, false, 'refusing'],
  [{ depth: 5, paused: true, rateRefused: 1 }, false, 'refusing'],
])('a channel with %j, stuck: %s, is %s', (counts, isStuck, state) => {
  const topic = reading(0, { client_count: 1 }).stats.topics[0]!;
  const latest = { ...channelCounts(topic, topic.channels[0]!), ...counts };
  expect(channelState(latest, { isStuck, latest })).toBe(state);
});

test('the depth itself says whether a backlog grows, whatever has arrived', () => {
  const topic = reading(0, { client_count: 1, depth: 900 }).stats.topics[0]!;
  const state = (rateIn: number, growth: number) => {
    const latest = { ...channelCounts(topic, topic.channels[0]!), rateIn, rateOut: 100 };
    return channelState(latest, { isStuck: false, latest, growth });
  };
  // Deferred messages come due. A take-over moves what the depth has counted already.
  expect([state(0, 50), state(110, -100)]).toEqual(['behind', 'catching-up']);
});

test.each([
  ['bursts that outrun the consumer', (at: number) => (at % 15 === 1 ? 60 : 0), 2],
  ['bursts on top of a trickle', (at: number) => (at % 15 === 1 ? 60 : (at % 3) * 1.5), 2.7],
  ['bursts that it clears', (at: number) => (at % 15 === 1 ? 20 : 0), undefined],
  ['one large burst', (at: number) => (at === 1 ? 9000 : at % 20 === 0 ? 3 : 0), undefined],
  ['bursts that have ended', (at: number) => (at === 1 || at === 16 ? 600 : 0), undefined],
])('arrivals are averaged over whole bursts: %s', (_, arrivals, rateIn) => {
  const history = new History();
  for (let at = 0, depth = 0; at < 55; at++) {
    const finished = Math.min(2, depth + arrivals(at));
    depth += arrivals(at) - finished;
    const flow = { ...NO_FLOW, depth, rateIn: arrivals(at) / 2, rateOut: finished / 2 };
    history.add(at * 2000, new Map([['q', flow]]));
  }
  expect(burstsOf(history, 'q')).toEqual(rateIn && { rateIn, rateGone: 1, overMs: 60_000 });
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
