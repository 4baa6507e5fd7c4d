import { afterAll, beforeAll, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { BUILD_TIMEOUT_MS } from '../../peers/peers.js';
import { Sandbox } from '../../support/daemons.js';
import { eventually } from '../../support/eventually.js';
import { SEEDED } from '../../support/splits.js';
import { bytesOf, identifyCommand, Wire, withSize } from '../../support/wire.js';
import { answerTo, comparableText, repliesTo, Twins, type LookupdServer } from './twins.js';

const sandbox = new Sandbox();
let twins: Twins<LookupdServer>;
beforeAll(async () => {
  twins = await Twins.lookupd(sandbox, '--tombstone-lifetime=1h');
}, BUILD_TIMEOUT_MS);
afterAll(() => sandbox.cleanUp());

const oneOf = fc.constantFrom;
const identityOf = (host: string) => ({
  broadcast_address: host,
  tcp_port: 1,
  http_port: 2,
  version: '1.3.0',
});

/** lookupd's lists have no order, except that `tombstones` goes with `topics`. */
function unordered(value: unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => JSON.stringify(unordered(item))).sort();
  if (typeof value !== 'object' || value === null) return value;
  const { tombstones, ...fields } = value as { tombstones?: boolean[]; topics?: string[] };
  if (tombstones) fields.topics = fields.topics?.map((name, at) => `${name} ${tombstones[at]}`);
  const entries = Object.entries(fields).map(([key, field]) => [key, unordered(field)]);
  return Object.fromEntries(entries.sort());
}

const ask = async (side: LookupdServer, call: string) => unordered(await answerTo(side, call));

const CHANGES = [
  'topic/create',
  'topic/delete',
  'topic/tombstone',
  'channel/create',
  'channel/delete',
];

test('every route answers every method and bad argument alike', async () => {
  const queries = ['', '?topic=', '?topic=a+b&channel=c', '?topic=%zz', '?topic=none&channel=a+b'];
  const readings = [
    'ping',
    'info',
    'lookup',
    'topics',
    'channels',
    'nodes',
    'debug',
    'none',
    'Nodes/',
  ];
  for (const route of [...readings, ...CHANGES]) {
    for (const method of ['GET', 'POST', 'HEAD', 'OPTIONS']) {
      for (const query of queries)
        await twins.agree((side) => ask(side, `${method} /${route}${query}`));
    }
  }
});

const step = fc.record({
  verb: oneOf('REGISTER', 'REGISTER', 'REGISTER', 'UNREGISTER', ...CHANGES),
  host: oneOf('x', 'y'),
  topic: oneOf('a', 'b'),
  channel: oneOf('', 'c', 'd'),
});

test('random registrations and changes leave the same picture', async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 8, maxLength: 20 }), async (steps) => {
      await twins.agree(async (side) => {
        const nodes: Record<string, Wire> = {};
        for (const host of ['x', 'y']) {
          nodes[host] = new Wire(await Wire.open(side.tcpAddress));
          nodes[host].send('  V1', identifyCommand(identityOf(host)));
          await nodes[host].read();
        }
        const seen = [];
        const look = async () => {
          const routes = ['topics', 'nodes', 'debug', 'lookup?topic=a', 'channels?topic=b'];
          seen.push(await Promise.all(routes.map((route) => ask(side, `GET /${route}`))));
        };
        for (const { verb, host, topic, channel } of steps) {
          if (verb.includes('/')) {
            seen.push(
              await ask(side, `POST /${verb}?topic=${topic}&channel=${channel}&node=${host}:2`),
            );
          } else {
            nodes[host]!.send(`${verb} ${topic} ${channel}\n`);
            seen.push(String(await nodes[host]!.read()));
          }
        }
        await look();
        for (const node of Object.values(nodes)) node.socket.end();
        await eventually(async () => expect(await (await side.fetch('/debug')).json()).toEqual({}));
        await look();
        for (const topic of ['a', 'b']) await side.api.deleteTopic(topic);
        return seen;
      });
    }),
    { ...SEEDED, numRuns: 50 },
  );
}, 90_000);

const word = oneOf('t', 't', 'c', '', 'a/b', 'x'.repeat(65), 'e#ephemeral');
const command = fc.oneof(
  fc
    .tuple(
      oneOf('', ' '),
      oneOf('REGISTER', 'UNREGISTER', 'PING', 'ping', ''),
      fc.array(word, { maxLength: 3 }),
    )
    .map(([lead, verb, words]) => bytesOf(lead, [verb, ...words].join(' '), '\r\n')),
  fc
    .dictionary(
      oneOf(...Object.keys(identityOf('')), 'hostname'),
      oneOf<unknown[]>('', 0, 'x', 1, null),
    )
    .map((changes) => identifyCommand({ ...identityOf('z'), ...changes })),
  oneOf('{', '[]', 'null').map((json) => bytesOf('IDENTIFY\n', withSize(json))),
);

test('random sessions get the same replies', async () => {
  const greeting = oneOf(bytesOf('  V1'), bytesOf('  V1', identifyCommand(identityOf('z'))));
  const codes = new Set<string>();
  await fc.assert(
    fc.asyncProperty(
      greeting,
      fc.array(command, { maxLength: 4 }),
      fc.nat(12),
      async (first, rest, cut) => {
        const input = bytesOf(first, ...rest);
        const sent = input.subarray(0, Math.max(4, input.length - cut));
        const replies = await twins.agree(async (side) =>
          (await repliesTo(side.tcpAddress, sent)).map((reply) => comparableText(String(reply))),
        );
        for (const reply of replies) codes.add(String(reply).split(' ')[0]!);
      },
    ),
    { ...SEEDED, numRuns: 800 },
  );
  expect([...codes]).toEqual(
    expect.arrayContaining(['OK', 'E_INVALID', 'E_BAD_BODY', 'E_BAD_TOPIC']),
  );
  await twins.agree((side) => repliesTo(side.tcpAddress, bytesOf('  V2')));
}, 90_000);
