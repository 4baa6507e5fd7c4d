import { once } from 'node:events';
import { expect, test } from '@jest/globals';
import { Wire, type NsqdWire } from '../../support/wire.js';
import { MIB, soon } from '../disk/scenario.js';
import { expectToServe, expectWithinLimit, sandbox, smallNode, usedRatio } from './small-node.js';

test('connections past the budget are refused with the cause, and probes still get in', async () => {
  const { nsqd, open } = await smallNode('deflate', 128 * MIB);
  const wires: NsqdWire[] = [];
  const fill = async () => {
    while (wires.length < 200) wires.push(await (await open()).subscribe('t', 'c', 1));
  };
  await expect(fill()).rejects.toThrow('as many connections as its memory allows');
  expect(await usedRatio(nsqd, 'connections')).toBeGreaterThan(0.98);

  const idle = await Promise.all(Array.from({ length: 500 }, () => Wire.open(nsqd.httpAddress)));
  for (const socket of idle) sandbox.defer(() => socket.destroy());
  for (const socket of idle) socket.on('error', () => {}).resume();
  await soon(() => expect(idle.filter(({ closed }) => closed).length).toBeGreaterThan(100));
  await soon(async () => expect((await nsqd.fetch('/healthz')).status).toBe(200));

  for (const { socket } of wires) socket.destroy();
  await soon(async () => expect(await usedRatio(nsqd, 'connections')).toBeLessThan(0.2));
  await expectToServe(nsqd, 100);
});

test('unfinished HTTP headers take little memory', async () => {
  const { nsqd } = await smallNode();
  const head = Buffer.from(`GET /ping HTTP/1.1\r\nCookie: ${'x'.repeat(1_000_000)}`);
  for (let count = 0; count < 250; count++) {
    const socket = (await Wire.open(nsqd.httpAddress)).on('error', () => {});
    sandbox.defer(() => socket.destroy());
    await new Promise((resolve) => socket.write(head, resolve));
  }
  await expectToServe(nsqd, 100);
  expectWithinLimit(nsqd);
});

test('large HTTP answers that nobody reads are refused past the budget, and then dropped', async () => {
  const { nsqd } = await smallNode('plain', 128 * MIB, '--max-msg-size=9000000');
  await nsqd.api.publish('t', Buffer.alloc(9_000_000));
  const route = '/topic/export?topic=t';
  const statuses: string[] = [];
  while (statuses.length < 20 && !statuses.includes('HTTP/1.1 507')) {
    const socket = (await Wire.open(nsqd.httpAddress)).on('error', () => {});
    sandbox.defer(() => socket.destroy());
    socket.write(`GET ${route} HTTP/1.1\r\nHost: nsqd\r\n\r\n`);
    await once(socket, 'readable');
    statuses.push(String(socket.read(12)));
  }
  expect(new Set(statuses)).toEqual(new Set(['HTTP/1.1 200', 'HTTP/1.1 507']));
  await soon(async () => expect(await usedRatio(nsqd, 'output')).toBeLessThan(1));
  expect((await nsqd.fetch(route)).status).toBe(200);
});
