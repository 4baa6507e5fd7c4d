import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { describe, expect, test } from '@jest/globals';
import type { CopiesStatus, HolderStatus, MirrorStatus } from '../../../protocol/copies.js';
import type { Logger } from '../../../runtime/logger.js';
import { clusterObject, observation } from '../../../test/support/nsq-objects.js';
import type { Takeover } from '../../api/index.js';
import { evictable, objectionTo } from '../disruption.js';
import type { Fleet } from '../fleet.js';
import { fleetOf } from '../observation.js';
import { planReplacements } from '../replacement/plan.js';
import { copiesVerdict } from '../status/copies-verdict.js';
import { coverageOf } from './coverage.js';
import { futileWaits, orderRebuilds } from './rebuilds.js';
import type { Answer } from './survey.js';

const addressOf = (ordinal: number) => `demo-nsqd-${ordinal}.nsq.example.com:4151`;

const says = (more: Partial<CopiesStatus> = {}): Answer => ({
  status: {
    ...{ volume: 'v', copies: 2, min_copies: 2, complete_copies: 2 },
    ...{ holders: [], mirrors: [], passed_over: [], ...more },
  },
});

const holder = (ordinal: number, state: HolderStatus['state']): HolderStatus => ({
  ...{ address: addressOf(ordinal), volume: 'v', zone: '', machine: '' },
  ...{ state, missing_messages: 7, lag_ms: 0 },
});

const mirror = (state: MirrorStatus['state'], at?: number, origin = 2): MirrorStatus => ({
  ...{ origin: addressOf(origin), volume: 'v', state, bytes: 0, moved: 0, taken_over_at: at },
  messages: state === 'taken-over' ? 0 : 5,
});

const well = says();
const catchingUp = says({ complete_copies: 1, holders: [holder(1, 'catching-up')] });
const noted = (at = 1000) => says({ mirrors: [mirror('taken-over', at)] });

interface Setting {
  states?: string[];
  copies?: number;
  takeovers?: Takeover[];
  gone?: number[];
}

/** A node whose answer is undefined is down. */
function seeing(answers: (Answer | undefined)[], setting: Setting = {}) {
  const { states = answers.map((answer) => (answer ? '' : 'missing')), copies = 2 } = setting;
  const nsqd = { replicas: answers.length, copies };
  const cluster = { ...clusterObject({ nsqd }), status: { takeovers: setting.takeovers } };
  const survey = new Map(answers.flatMap((answer, ordinal) => (answer ? [[ordinal, answer]] : [])));
  const found = observation(states);
  const coverage = coverageOf(cluster, found, survey);
  const observed = { ...found, coverage, goneVolumes: new Set(setting.gone) };
  return { coverage, fleet: fleetOf(cluster, observed), verdict: copiesVerdict(cluster, observed) };
}

test.each<[Answer | undefined, RegExp]>([
  [well, /^Complete: Every message is on 2 nodes. Zones are not considered/],
  [catchingUp, /^Copying: demo-nsqd-0 has 1 of 2 copies \(demo-nsqd-1 lacks 7 messages\)$/],
  [
    says({ complete_copies: 1, passed_over: [{ address: 'a:1', reason: 'it is full' }] }),
    /^TooFewHolders: .*\(a:1: it is full\)$/,
  ],
  [says({ mirrors: [mirror('silent')] }), /^NodeDown: .* 5 messages of demo-nsqd-2, and does not/],
  [says({ mirrors: [mirror('taking-over', 1)] }), /^TakingOver: .* 5 messages of demo-nsqd-2/],
  [
    says({ mirrors: [{ ...mirror('taking-over', 1), waiting: 'the origin may return' }] }),
    /^TakingOver: .* with a copy fewer: the origin may return$/,
  ],
  [
    says({ complete_copies: 1, holders: [{ ...holder(1, 'catching-up'), waiting: 'not yet' }] }),
    /^Copying: demo-nsqd-0 has 1 of 2 copies \(demo-nsqd-1 lacks 7 messages: not yet\)$/,
  ],
  [says({ copies: 1, complete_copies: 1 }), /^NotRolledOut: .*--copies=1$/],
  [{}, /^NotRolledOut: .*a release that has no copies$/],
  [{ error: 'timed out' }, /^NoAnswer: .*timed out$/],
  [undefined, /^NodeDown: demo-nsqd-0/],
])('the condition, when a node says %j', (answer, expected) => {
  const { holds, reason, message } = seeing([answer, well, well]).verdict!;
  expect(`${reason}: ${message}`).toMatch(expected);
  expect(holds).toBe(answer === well);
});

describe('a restart or an eviction', () => {
  test.each([catchingUp, { error: 'timed out' }, says({ mirrors: [mirror('taking-over', 1)] })])(
    'waits while any node says %j',
    (answer) => {
      const { fleet } = seeing([answer, well, well]);
      expect(objectionTo('restart', 2, fleet)).toMatch(/^demo-nsqd-0 /);
      expect(evictable(fleet)).toBe('unready');
    },
  );

  test('does not wait for copies that the roll is to bring, or to end', () => {
    const raised = seeing([says({ copies: 1, complete_copies: 1 }), {}, well]);
    const lowered = seeing([says({ copies: 3 }), well, well]);
    for (const { fleet } of [raised, lowered]) {
      expect([objectionTo('restart', 1, fleet), evictable(fleet)]).toEqual([undefined, 'one']);
    }
  });

  test('does not wait for messages that a finished take-over never had', () => {
    const lacking = says({ mirrors: [{ ...mirror('taken-over', 1), messages: 5 }] });
    const { fleet, verdict } = seeing([lacking, well, well]);
    expect([objectionTo('restart', 1, fleet), verdict?.reason]).toEqual([undefined, 'Complete']);
  });

  test('of an unready node waits only while it is being copied to or from', () => {
    const { fleet } = seeing([catchingUp, well, well], { states: ['down', 'down', 'down'] });
    const mayGo = [0, 1, 2].map((ordinal) => !objectionTo('restart', ordinal, fleet));
    expect(mayGo).toEqual([false, false, true]);
  });

  test('may cure a node that lacks holders, which Kubernetes must not evict', () => {
    const refusing = says({ complete_copies: 1, refusal: 'too few' });
    const { fleet } = seeing([refusing, undefined], { states: ['down', 'missing'] });
    expect([objectionTo('restart', 0, fleet), evictable(fleet)]).toEqual([undefined, 'none']);
  });
});

test('a node does not begin to leave while too few stay to hold the copies', () => {
  const { fleet } = seeing([well, undefined, well]);
  expect(objectionTo('scale-down', 2, fleet)).toMatch(/^2 copies need/);
});

describe('a node whose volume is gone', () => {
  const stepOf = (answers: (Answer | undefined)[], setting?: Setting) =>
    planReplacements(seeing(answers, { gone: [2], ...setting }).fleet).replacements[0]?.step;

  test('is replaced once it has been taken over, and one that is only dead is not', () => {
    expect(stepOf([noted(), well, undefined])).toBe('Cordoning');
    expect(stepOf([noted(), well, undefined], { gone: [] })).toBeUndefined();
  });

  test.each<[string, (Answer | undefined)[]]>([
    ['nobody has taken it over', [well, well]],
    ['a take-over is under way', [noted(), says({ mirrors: [mirror('taking-over', 2000)] })]],
    ['another holder has a mirror', [noted(), says({ mirrors: [mirror('silent')] })]],
    ['another node is down', [noted(), undefined]],
    ['another node does not answer', [noted(), { error: 'timed out' }]],
    ["the note is another's", [says({ mirrors: [mirror('taken-over', 1000, 20)] }), well]],
  ])('waits while %s', (_, others) => {
    expect(stepOf([...others, undefined])).toBe('Waiting');
  });

  test('is replaced although the record of its take-over has gone with the holder', () => {
    const { takeovers } = seeing([noted(), well, undefined]).coverage;
    expect(takeovers).toMatchObject([{ ordinal: 2, finished: true }]);
    expect(seeing([well, well, undefined], { takeovers }).verdict?.reason).toBe('Complete');
    expect(stepOf([well, well, undefined], { takeovers })).toBe('Cordoning');
    const later = says({ mirrors: [mirror('silent')] });
    expect(stepOf([later, well, undefined], { takeovers })).toBe('Waiting');
  });

  test('is not replaced on a take-over that was never seen to finish', () => {
    const moving = says({ mirrors: [mirror('taking-over', 1000)] });
    const { takeovers } = seeing([moving, well, undefined]).coverage;
    expect(stepOf([well, well, undefined], { takeovers })).toBe('Waiting');
  });

  test('is replaced although it answered during the take-over, with a disk that had failed', () => {
    const failed = says({ complete_copies: 1, holders: [holder(0, 'away')] });
    const { coverage, verdict } = seeing([noted(), well, failed]);
    expect(verdict?.holds).toBe(false);
    expect(stepOf([noted(), well, undefined], coverage)).toBe('Cordoning');
  });

  test('is not replaced on a note from before it last answered', () => {
    const { takeovers } = seeing([noted(), well, well]).coverage;
    expect(takeovers).toEqual([{ ordinal: 2, at: '1970-01-01T00:00:01.000Z', returned: true }]);
    // The note's holder was down for a while.
    const kept = seeing([undefined, well, undefined], { takeovers }).coverage.takeovers;
    expect(stepOf([noted(), well, undefined], { takeovers: kept })).toBe('Waiting');
    expect(stepOf([noted(), noted(2000), undefined], { takeovers: kept })).toBe('Cordoning');
  });
});

describe('a rebuild', () => {
  const answers = [
    says({ mirrors: [{ ...mirror('taking-over', 1), volume: 'absent' }, mirror('following')] }),
    says({ holders: [{ ...holder(2, 'away'), volume: 'absent' }, holder(0, 'away')] }),
    undefined,
  ];
  const replacing = (fleet: Fleet): Fleet['replacements'] => [
    {
      ordinal: 2,
      cause: 'Requested',
      step: 'Waiting',
      since: '',
      volumeUID: fleet.volumes.get(2)!.uid,
    },
  ];
  const lost = { name: '', ready: false, broadcastAddress: '', machine: 'lost' } as const;

  test.each<[string, boolean, (fleet: Fleet) => unknown]>([
    ['the node is only down', false, () => {}],
    ['its machine is lost', false, ({ nodes }) => nodes.set(2, lost)],
    ['it is to be replaced', false, (fleet) => (fleet.replacements = replacing(fleet))],
    [
      'it is both',
      true,
      (fleet) => (fleet.nodes.set(2, lost), (fleet.replacements = replacing(fleet))),
    ],
    ['its volume is gone', true, ({ volumes }) => (volumes.get(2)!.gone = true)],
    ['its claim is gone', true, ({ volumes }) => volumes.delete(2)],
    ['its claim is a new one', true, ({ volumes }) => (volumes.get(2)!.blank = true)],
    ['it is leaving', false, (fleet) => (fleet.desired = 2)],
    [
      'it is forced out',
      true,
      (fleet) => Object.assign(fleet, { desired: 2, isForced: () => true }),
    ],
  ])('when %s, is ordered: %s', (_, isOrdered, change) => {
    const { fleet } = seeing(answers);
    change(fleet);
    const waits = [0, 1].map((waiter) => ({ waiter, node: 'demo-nsqd-2', volume: 'absent' }));
    expect(futileWaits(fleet)).toEqual(isOrdered ? waits : []);
  });

  test('is ordered with the token, and an older node that lacks the route is no trouble', async () => {
    const [calls, complaints]: [string[], unknown[]] = [[], []];
    const server = createServer(({ method, url, headers }, response) => {
      calls.push(`${method} ${url} ${headers.authorization}`);
      response.writeHead(calls.length === 1 ? 200 : 404, { connection: 'close' }).end();
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const { fleet } = seeing(answers, { gone: [2] });
    const address = `127.0.0.1:${(server.address() as AddressInfo).port}`;
    for (const node of fleet.nodes.values()) node.address = address;
    const log = { debug: (what: unknown) => complaints.push(what) } as unknown as Logger;
    await orderRebuilds(fleet, 'secret', log).finally(() => server.close());
    expect(calls).toEqual(Array(2).fill('POST /copies/rebuild?volume=absent Bearer secret'));
    expect(complaints).toEqual([]);
  });
});
