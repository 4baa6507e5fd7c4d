import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { expect } from '@jest/globals';
import fc from 'fast-check';
import {
  entriesFrame,
  entriesOf,
  FrameKind,
  FrameReader,
  kindOfFrame,
} from '../../../daemons/nsqd/copies/wire/frames.js';
import { entriesOfState, splitEntries } from '../../../daemons/nsqd/storage/format/bundle.js';
import {
  encodeEntry,
  ENTRY_BODY,
  headOfEntry,
  Kind,
  kindOf,
} from '../../../daemons/nsqd/storage/format/entry.js';
import { parseAddress } from '../../../protocol/address.js';
import { copiesOf, scenario, soon, WITH_TOKEN, type Cluster } from '../../copies/cluster.js';
import { TOPIC } from '../../faults/traffic.js';
import { nextAddress, type Nsqd } from '../../support/daemons.js';
import { connect as connectTo, createQueues } from '../../support/queues.js';
import { mutated, SEEDED } from '../../support/splits.js';
import { Wire } from '../../support/wire.js';

const linkRequest = (headers = `authorization: ${WITH_TOKEN.authorization}\r\n`) =>
  `CONNECT /mirror HTTP/1.1\r\nHost: h\r\n${headers}\r\n`;

/** A holder, and an origin whose links to it pass through `tap`. */
async function tapped(cluster: Cluster, tap: (bytes: Buffer, isFromOrigin: boolean) => Buffer) {
  const { sandbox, tokenFlag } = cluster;
  // Nothing listens at the address that it gives out, so there is no way round the tap.
  const hidden = `--broadcast-http-port=${nextAddress().split(':')[1]}`;
  const holder = await sandbox.nsqd(tokenFlag, '--node-id=1', '--takeover-after=3s', hidden);
  const relay = createServer((near) => {
    const far = connect(parseAddress(holder.httpAddress)!);
    let isLink = false;
    const pass = (from: Socket, to: Socket) => {
      from.on('error', () => {}).on('close', () => to.end());
      from.on('data', (bytes: Buffer) => {
        const isHttp = /^(CONNECT|HTTP)/.test(bytes.toString('latin1', 0, 7));
        to.write(isLink && !isHttp ? tap(bytes, from === near) : bytes);
        isLink ||= bytes.includes('CONNECT /mirror');
      });
    };
    pass(near, far);
    pass(far, near);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  sandbox.defer(() => relay.close());
  const peer = `--peer-address=127.0.0.1:${(relay.address() as AddressInfo).port}`;
  const origin = await sandbox.nsqd(tokenFlag, '--copies=2', '--sync-timeout=20ms', peer);
  for (const node of [origin, holder]) await createQueues(node, TOPIC, ...cluster.ledger.channels);
  return { origin, holder };
}

/** The frames of a link that has every kind of entry. */
async function recordLink(cluster: Cluster) {
  const chunks: Buffer[] = [];
  const { origin, holder } = await tapped(cluster, (bytes, isFromOrigin) => {
    if (isFromOrigin) chunks.push(bytes);
    return bytes;
  });
  const work = async () => {
    await cluster.untilCopied([origin, holder]);
    await createQueues(origin, 'f', 'a', 'b');
    const wire = await connectTo(cluster.sandbox, origin);
    await wire.publish('f', 'one', 'two', 'three');
    await origin.api.publish('f', 'later', 600_000);
    await wire.subscribe('f', 'a', 1);
    wire.send(`RDY 0\nREQ ${(await wire.message()).id} 600000\n`);
    await wire.roundTrip();
    await origin.api.channelAction('empty', 'f', 'b');
    await origin.api.deleteChannel('f', 'b');
  };
  await work();
  await origin.stop();
  chunks.length = 0;
  await origin.start();
  await work();
  await origin.stop('SIGKILL');
  return { frames: [...new FrameReader().read(Buffer.concat(chunks))], holder };
}

/** Damage behind a right checksum, which is what reaches the decoders. */
function damagedEntry(entry: Buffer): fc.Arbitrary<Buffer> {
  if (kindOf(entry) === Kind.state)
    return oneDamaged(entriesOfState(entry), damagedEntry).map((parts) =>
      Buffer.concat([headOfEntry(Kind.state, parts), ...parts]),
    );
  const body = entry.subarray(ENTRY_BODY);
  const otherDigit = fc.tuple(fc.nat(), fc.nat(9)).map(([pick, digit]) => {
    const places = [...body.keys()].filter((at) => body[at]! < 0x3a && body[at]! >= 0x30);
    const at = places[pick % places.length] ?? 0;
    return Buffer.from(body).fill(0x30 + digit, at, at + 1);
  });
  const otherByte = fc
    .tuple(fc.nat(Math.min(body.length, 40) - 1), fc.nat(255))
    .map(([at, byte]) => Buffer.from(body).fill(byte, at, at + 1));
  return fc
    .oneof(mutated(fc.constant(body)), fc.noBias(otherDigit), fc.noBias(otherByte))
    .map((bytes) =>
      encodeEntry(
        kindOf(entry) as 1,
        ENTRY_BODY + bytes.length,
        (made) => void bytes.copy(made, ENTRY_BODY),
      ),
    );
}

function damagedFrame(frame: Buffer) {
  if (kindOfFrame(frame) !== FrameKind.entries) return mutated(fc.constant(frame));
  const { entries, position, confirm } = entriesOf(frame);
  if (entries.length === 0) return mutated(fc.constant(frame));
  return oneDamaged(splitEntries(entries), damagedEntry).map((parts) =>
    Buffer.concat(entriesFrame(parts, position, confirm)),
  );
}

function oneDamaged(parts: Buffer[], damage: (part: Buffer) => fc.Arbitrary<Buffer>) {
  return fc.oneof(...parts.map((part, at) => damage(part).map((bad) => parts.with(at, bad))));
}

/** `others` may take the node over while it restarts. */
async function expectUnharmed(cluster: Cluster, node: Nsqd, ...others: Nsqd[]) {
  expect(await node.stop()).toBe(0);
  expect(node.logs.filter(({ err }) => err)).toEqual([]);
  await node.start();
  await soon(async () => expect(await cluster.publish(node, 1)).toEqual([]));
  await cluster.drain([node, ...others]);
}

scenario('the routes of copies need the token', async ({ sandbox, tokenFlag }) => {
  for (const [flags, status] of [
    [[tokenFlag], 401],
    [[], 403],
  ] as const) {
    const node = await sandbox.nsqd(...flags);
    expect((await node.fetch('/copies')).status).toBe(status);
    expect((await node.fetch('/mirror', { method: 'POST', body: '{"ask":"card"}' })).status).toBe(
      status,
    );
    const socket = await Wire.open(node.httpAddress);
    socket.write(linkRequest('authorization: Bearer wrong\r\n'));
    expect(Buffer.concat(await socket.toArray()).toString()).toMatch(
      new RegExp(`^HTTP/1.1 ${status} `),
    );
  }
});

scenario('damaged questions are answered or refused', async (cluster) => {
  const [origin, holder] = await cluster.start(2);
  await cluster.publish(origin, 5);
  const ask = (body: string | Buffer) =>
    holder.fetch('/mirror', { method: 'POST', headers: WITH_TOKEN, body });
  const [{ id: mirror, volume, history }] = (
    (await (await ask('{"ask":"card"}')).json()) as { mirrors: [Record<string, unknown>] }
  ).mirrors;
  const questions = [
    { ask: 'card' },
    { ask: 'outline', volume, mirror },
    { ask: 'bodies', mirror, history, log: { queueId: 1, isDeferred: false, ranges: [0, 5] } },
    { ask: 'forget', mirror },
    { ask: 'release', volume, claim: { history: [], mirrors: [] } },
  ].map((question) => Buffer.from(JSON.stringify(question)));
  for (const body of [
    ...questions,
    ...fc.sample(mutated(fc.constantFrom(...questions)), { ...SEEDED, numRuns: 500 }),
  ]) {
    const response = await ask(body);
    expect(questions.some((question) => question === body) ? [200] : [200, 400]).toContain(
      response.status,
    );
    await response.arrayBuffer();
  }
  await cluster.wipe(origin);
  await origin.start();
  expect(await cluster.drain([holder])).toMatchObject({ acknowledged: 5 });
});

scenario(
  'damaged streams, and their take-overs, leave a holder and its own messages whole',
  async (cluster) => {
    const { frames, holder } = await recordLink(cluster);
    await cluster.publish(holder, 5);
    for (const [round, [hello, ...rest]] of fc
      .sample(oneDamaged(frames, damagedFrame), { ...SEEDED, numRuns: 600 })
      .entries()) {
      const socket = (await Wire.open(holder.httpAddress)).on('error', () => {});
      const closed = new Promise((resolve) => socket.on('close', resolve));
      // A few mirrors, each of a volume of its own, collect the damage.
      const mark = String(round % 20).padStart(2, '0');
      const greeting = hello!
        .toString('latin1')
        .replace(/("(?:mirror|volume|id)":")../g, `$1${mark}`);
      socket.write(linkRequest() + greeting, 'latin1');
      socket.setTimeout(500, () => socket.end());
      socket.on('data', (bytes) => bytes.includes('welcome') && socket.end(Buffer.concat(rest)));
      await closed;
    }
    await soon(async () => {
      const states = (await copiesOf(holder)).mirrors.map(({ state }) => state);
      expect(new Set(states)).toEqual(new Set(['taken-over']));
      expect(states.length).toBeGreaterThan(10);
    });
    await expectUnharmed(cluster, holder);
  },
);

scenario('damaged answers leave an origin whole', async (cluster) => {
  let [seed, isDamaging] = [SEEDED.seed, false];
  const { origin, holder } = await tapped(cluster, (bytes, isFromOrigin) =>
    isFromOrigin || !isDamaging || seed++ % 8 > 0
      ? bytes
      : fc.sample(mutated(fc.constant(bytes)), { seed, numRuns: 1 })[0]!,
  );
  isDamaging = true;
  cluster.traffic.publishTo(origin, { restMs: 5 });
  await soon(() => expect(seed).toBeGreaterThan(SEEDED.seed + 40));
  isDamaging = false;
  await cluster.traffic.stop();
  await expectUnharmed(cluster, origin, holder);
});
