import { once } from 'node:events';
import type { Duplex } from 'node:stream';
import { expect, test } from '@jest/globals';
import type { Nsqd } from '../../support/daemons.js';
import { topicStats } from '../../support/queues.js';
import { int32, messageList, Wire } from '../../support/wire.js';
import { MIB, soon } from '../disk/scenario.js';
import { expectToServe, expectWithinLimit, sandbox, smallNode, usedRatio } from './small-node.js';

const SENDERS = 200;
const BODY = messageList([Buffer.alloc(800_000), Buffer.alloc(800_000)]);
const [MOST, REST] = [BODY.subarray(0, -1000), BODY.subarray(-1000)];

async function untilHeldBack(nsqd: Nsqd) {
  await soon(async () => expect(await usedRatio(nsqd, 'input')).toBe(1), 20_000).finally(() =>
    expectWithinLimit(nsqd),
  );
}

async function expectAllStored(nsqd: Nsqd, senders: number) {
  expect(await topicStats(nsqd, 't')).toMatchObject({ message_count: 2 * senders });
  await soon(async () => expect(await usedRatio(nsqd, 'input')).toBe(0));
  expectWithinLimit(nsqd);
}

function beginMpub(stream: Duplex) {
  for (const part of ['MPUB t\n', int32(BODY.length), MOST]) stream.write(part);
}

test.each([
  ['plain', SENDERS],
  ['tls', 30],
  ['snappy', 30],
] as const)(
  'unfinished MPUBs on %s connections are held back, keep nobody waiting, and are all stored',
  async (layer, senders) => {
    const { nsqd, open } = await smallNode(layer);
    const wires = await Promise.all(Array.from({ length: senders }, open));
    for (const { stream } of wires) beginMpub(stream);
    await untilHeldBack(nsqd);
    await expectToServe(nsqd, 100, 50_000, MIB);
    const answers = await Promise.all(wires.map((wire) => wire.ask(REST)));
    expect(new Set(answers)).toEqual(new Set(['OK']));
    await expectAllStored(nsqd, senders);
  },
);

test.each(['with a length', 'in chunks'])('so are unfinished HTTP bodies %s', async (how) => {
  const { nsqd } = await smallNode();
  const isChunked = how === 'in chunks';
  const framing = isChunked
    ? `Transfer-Encoding: chunked\r\n\r\n${BODY.length.toString(16)}\r\n`
    : `Content-Length: ${BODY.length}\r\n\r\n`;
  const sockets = await Promise.all(
    Array.from({ length: SENDERS }, () => Wire.open(nsqd.httpAddress)),
  );
  sandbox.defer(() => sockets.forEach((socket) => socket.destroy()));
  const answers = sockets.map(async (socket) => String(await once(socket, 'data')).split('\r')[0]);
  for (const socket of sockets) {
    socket.write(`POST /mpub?topic=t&binary=true HTTP/1.1\r\nHost: nsqd\r\n${framing}`);
    socket.write(MOST);
  }
  await untilHeldBack(nsqd);
  await expectToServe(nsqd, 100);
  for (const socket of sockets) {
    socket.write(REST);
    if (isChunked) socket.write('\r\n0\r\n\r\n');
  }
  expect(new Set(await Promise.all(answers))).toEqual(new Set(['HTTP/1.1 200 OK']));
  await expectAllStored(nsqd, SENDERS);
});

test('senders that never finish give way to one that does', async () => {
  const { nsqd, open } = await smallNode();
  for (const { stream } of await Promise.all(Array.from({ length: 30 }, open))) {
    beginMpub(stream);
  }
  await untilHeldBack(nsqd);
  const wire = await open();
  beginMpub(wire.stream);
  expect(await wire.ask(REST)).toBe('OK');
  expect(nsqd.logs).toContainEqual(
    expect.objectContaining({ reason: expect.stringContaining('it stopped sending') }),
  );
  expectWithinLimit(nsqd);
});
