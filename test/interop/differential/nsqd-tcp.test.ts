import { afterAll, beforeAll, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { BUILD_TIMEOUT_MS } from '../../peers/peers.js';
import { authServer, grant } from '../../support/auth-server.js';
import { newAuthority, tlsFlags, type Authority } from '../../support/certificates.js';
import { Sandbox } from '../../support/daemons.js';
import { httpsGet } from '../../support/https.js';
import { channelStats, connect } from '../../support/queues.js';
import { mutated, SEEDED } from '../../support/splits.js';
import { bytesOf, identifyCommand, int32, messageList, withSize } from '../../support/wire.js';
import { answerTo, comparable, comparableText, repliesTo, Twins } from './twins.js';
import type { NsqdServer } from './twins.js';

const sandbox = new Sandbox();
let authority: Authority;
let secure: string[];
let twins: Twins<NsqdServer>;
beforeAll(async () => {
  authority = await newAuthority(sandbox);
  secure = tlsFlags(await authority.issue('nsqd'));
  const limits = ['--max-msg-size=100', '--max-body-size=2000', '--max-deflate-level=7'];
  twins = await Twins.nsqd(sandbox, ...limits, '--snappy=false', '--deflate=false');
}, BUILD_TIMEOUT_MS);
afterAll(() => sandbox.cleanUp());

/** Two documented differences are evened out: MPUB's doubled code, and escapes in names. */
async function framesOf(side: NsqdServer, input: Buffer) {
  return (await repliesTo(side.tcpAddress, input)).map((frame) => [
    frame.readInt32BE(),
    comparableText(
      frame
        .toString('utf8', 4)
        .replace('E_BAD_TOPIC E_BAD_TOPIC', 'E_BAD_TOPIC')
        .replace(/name ".*(\\[^"\\]|[^ -~]).*" is not valid$/s, 'name is not valid'),
    ),
  ]);
}

const oneOf = fc.constantFrom;
const mostly = <T>(usual: fc.Arbitrary<T>, ...odd: T[]) =>
  fc.oneof({ weight: 5, arbitrary: usual }, { weight: 1, arbitrary: oneOf(...odd) });
const name = (usual: string) =>
  mostly(oneOf(usual, usual.padEnd(64, '.')), '', 'a/b', 'a#', '"', 'ż', 'x'.repeat(65));
const number = mostly(
  oneOf('0', '1', '2500'),
  '',
  '007',
  '2501',
  '3600001',
  '-1',
  '+1',
  '1.0',
  'x',
);
const id = mostly(oneOf('zzzzzzzzzzzzzzzz', 'żżżżżżżż'), '', '123', 'zzzzzzz zzzzzzzz');
const message = mostly(oneOf('a', 'x'.repeat(100)), '', 'x'.repeat(101));
const badSizes = [int32(-1), int32(2001)];

/** A line with its arguments, sometimes one too few or too many. */
const line = (verb: string, ...args: fc.Arbitrary<string>[]) =>
  fc
    .tuple(fc.tuple(...args), mostly(oneOf(0), -1, 1), mostly(oneOf('\n'), '\r\n', ' \n'))
    .map(([words, extra, end]) =>
      bytesOf(
        [verb, ...[...words, 'x'].slice(0, Math.max(0, words.length + extra))].join(' '),
        end,
      ),
    );
const followed = (head: fc.Arbitrary<Buffer>, body: fc.Arbitrary<Buffer>) =>
  fc.tuple(head, mostly(body, ...badSizes)).map((parts) => bytesOf(...parts));

const setting = (...valid: number[]) =>
  mostly<unknown>(oneOf(0, ...valid), -1, -2, 1, 63, 100, 999, 1e6, 1.5, '1000', null, true);
const switched = mostly<unknown>(fc.boolean(), null, 1);
const identity = fc.record(
  {
    feature_negotiation: switched,
    client_id: mostly<unknown>(oneOf('id'), 1, null),
    heartbeat_interval: setting(60_000, -1),
    output_buffer_size: setting(64, 65_536, -1),
    output_buffer_timeout: setting(25, 30_000, -1),
    Msg_Timeout: setting(1000, 900_000),
    sample_rate: setting(99),
    deflate_level: setting(9),
    tls_v1: switched,
    snappy: switched,
    deflate: switched,
  },
  { requiredKeys: ['feature_negotiation'] },
);

// Nothing is published to what is subscribed, as a delivery's place among the replies is a race.
const anyTime = fc.oneof(
  followed(line('PUB', name('out')), message.map(withSize)),
  followed(line('DPUB', name('out'), number), message.map(withSize)),
  followed(
    line('MPUB', name('out')),
    fc.array(message, { maxLength: 3 }).map((bodies) => withSize(messageList(bodies))),
  ),
  mostly(line('NOP'), bytesOf('\n'), bytesOf('nop\n'), bytesOf('AUTH\n', withSize('secret'))),
);
const opening = followed(
  line('IDENTIFY'),
  identity.map((fields) => withSize(JSON.stringify(fields))),
);
const subscribing = line('SUB', name('inbound'), name('c'));
const consuming = fc.oneof(
  ...[line('RDY', number), line('FIN', id), line('TOUCH', id), line('REQ', id, number)],
  line('CLS'),
);
const stray = fc.oneof(anyTime, opening, subscribing, consuming);
const some = (command: fc.Arbitrary<Buffer>, maxLength: number) =>
  fc.array(fc.oneof({ weight: 9, arbitrary: command }, { weight: 1, arbitrary: stray }), {
    maxLength,
  });
const session = fc
  .tuple(some(opening, 2), some(anyTime, 2), subscribing, some(consuming, 5))
  .map((parts) => bytesOf(...parts.flat()));
const cutShort = fc.tuple(session, fc.nat()).map(([all, at]) => all.subarray(0, at % all.length));

test.each([
  ['whole', session, 1200],
  ['cut short', cutShort, 400],
  ['damaged', mutated(session), 600],
])(
  'random sessions, %s, get the same frames',
  async (_kind, input, numRuns) => {
    const codes = new Set<string>();
    await fc.assert(
      fc.asyncProperty(input, async (bytes) => {
        const frames = await twins.agree((side) => framesOf(side, bytesOf('  V2', bytes)));
        for (const [type, text] of frames) if (type === 1) codes.add(String(text).split(' ')[0]!);
      }),
      { ...SEEDED, numRuns },
    );
    expect([...codes]).toEqual(
      expect.arrayContaining(['E_INVALID', 'E_BAD_BODY', 'E_BAD_MESSAGE', 'E_BAD_TOPIC']),
    );
  },
  90_000,
);

test.each(['  V1', 'GET ', '  V2'])('the magic "%s"', async (magic) => {
  await twins.agree((side) => framesOf(side, bytesOf(magic)));
});

test("a message's life: requeue, touch, timeout, another's FIN, and CLS", async () => {
  const transcript = await twins.agree(async (side) => {
    const settings = { msg_timeout: 1000, output_buffer_timeout: 25, client_id: 'a' };
    const other = await (await connect(sandbox, side)).subscribe('life', 'c', 0);
    const client = await (await connect(sandbox, side, settings)).subscribe('life', 'c', 1);
    await side.api.publish('life', 'body');
    const first = await client.message();
    client.send(`REQ ${first.id} 0\n`);
    const second = await client.message();
    client.send(`TOUCH ${first.id}\n`);
    const third = await client.message();
    client.socket.destroy();

    const last = await (await connect(sandbox, side, {})).subscribe('life', 'c', 1);
    const fourth = await last.message();
    const replies = [
      await other.ask(`FIN ${first.id}\n`),
      await last.ask('CLS\n'),
      await last.ask(`FIN ${first.id}\nFIN ${first.id}\n`),
    ];
    return {
      messages: [first, second, third, fourth].map(({ id, timestamp, body, attempts }) => [
        /^[\da-f]{16}$/.test(id) && id === first.id && timestamp === first.timestamp,
        body,
        Math.min(attempts, 4),
      ]),
      replies: replies.map((reply) => String(reply).replace(first.id, 'ID')),
    };
  });
  expect(transcript.messages.at(-1)).toEqual([true, 'body', 4]);
});

test('every upgrade is negotiated alike, and shows alike in /stats', async () => {
  const pair = await Twins.nsqd(sandbox, ...secure, '--max-deflate-level=7');
  for (const tls of [undefined, { ca: authority.ca, maxVersion: 'TLSv1.2' as const }]) {
    for (const compression of [undefined, 'snappy', 'deflate'] as const) {
      const topic = `${Boolean(tls)}-${compression}`;
      await pair.agree(async (side) => {
        const client = await connect(sandbox, side);
        const reply = await client.upgrade({ tls, compression }, { deflate_level: 9 });
        await client.publish(topic, 'ab'.repeat(100_000));
        await client.subscribe(topic, 'c', 1);
        const [{ body } = { body: '' }] = await client.take(1);
        await client.roundTrip();
        return comparable([reply, body.length, await channelStats(side, topic, 'c')]);
      });
    }
  }
  const both = identifyCommand({ feature_negotiation: true, snappy: true, deflate: true });
  await pair.agree((side) => framesOf(side, bytesOf('  V2', both)));
  await pair.agree((side) => framesOf(side, bytesOf('  V2', identifyCommand({ tls_v1: true }))));
});

test('TLS is required alike, and AUTH asks and answers alike', async () => {
  const auth = await authServer(sandbox, ({ secret }) => {
    const authorizations = secret === 'none' ? [] : [grant('^ok'), grant('sub', ['c'])];
    return secret === 'bad' ? [403, ''] : { ttl: 60, identity: secret, authorizations };
  });
  const pair = await Twins.nsqd(
    sandbox,
    ...secure,
    `--tls-root-ca-file=${authority.caFile}`,
    '--tls-client-auth-policy=require-verify',
    `--auth-http-address=${auth.address}`,
  );
  const tls = { ca: authority.ca, ...(await authority.issue('worker')) };
  for (const input of ['NOP\n', 'BAD\n', 'PUB t\n', bytesOf(identifyCommand({}), 'SUB t c\n')]) {
    await pair.agree((side) => framesOf(side, bytesOf('  V2', input)));
  }
  await pair.agree((side) => answerTo(side, 'GET /ping'));
  await pair.agree((side) => httpsGet(side.httpsAddress!, '/config/tls_required', tls));

  const logIn = (secret: string) => bytesOf('AUTH\n', withSize(secret));
  const pub = (topic: string) => bytesOf(`PUB ${topic}\n`, withSize('x'));
  const good = logIn('a b&ż/~*');
  for (const script of [
    ...[[pub('ok')], ['MPUB ok\n'], ['SUB ok c\n'], ['AUTH x\n'], [bytesOf('AUTH\n', int32(0))]],
    ...[[logIn('bad')], [logIn('none')], [good, good], [good, pub('ok'), pub('sub')]],
    ...[
      [good, 'MPUB no\n'],
      [good, 'SUB sub d\n'],
      [good, 'SUB sub c\n', good],
    ],
  ]) {
    await pair.agree(async (side) => {
      const client = await connect(sandbox, side);
      const replies = [comparable(await client.upgrade({ tls }))];
      for (const command of script) {
        replies.push(comparableText(String(await client.ask(command))));
      }
      return [...replies, await client.next()];
    });
    const asked = auth.requests.splice(0).map(({ url, headers }) => [url, headers.accept]);
    expect(asked[1]).toEqual(asked[0]);
  }

  await pair.agree(async (side) => {
    const client = await connect(sandbox, side);
    await client.upgrade({ tls });
    await client.ask(good);
    await client.subscribe('ok-stats', 'c', 0);
    const route = '/stats?format=json&topic=ok-stats';
    return comparableText((await httpsGet(side.httpsAddress!, route, tls)).body);
  });
});
