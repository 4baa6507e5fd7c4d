import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { constants, deflateRawSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { newAuthority, tlsFlags } from '../support/certificates.js';
import { Sandbox, type Nsqd } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { bodiesOf, channelStats, connect, numbered, topicStats } from '../support/queues.js';
import { bytesOf, identifyCommand, withSize, type Layers } from '../support/wire.js';

const MIB = 1024 * 1024;
const sandbox = new Sandbox();
const tls = { ca: '' };
let nsqd: Nsqd;
beforeAll(async () => {
  const authority = await newAuthority(sandbox);
  tls.ca = authority.ca;
  nsqd = await sandbox.nsqd(...tlsFlags(await authority.issue('nsqd')));
});
afterAll(() => sandbox.cleanUp());

async function upgraded(layers: Layers, fields?: object) {
  const client = await connect(sandbox, nsqd);
  await client.upgrade(layers, fields);
  return client;
}

const reasonsLogged = () => nsqd.logs.map(({ reason }) => reason);

describe.each<[string, Layers]>([
  ['tls', { tls }],
  ['snappy', { compression: 'snappy' }],
  ['deflate', { compression: 'deflate' }],
  ['tls-snappy', { tls, compression: 'snappy' }],
  ['tls-deflate', { tls, compression: 'deflate' }],
])('%s', (name, layers) => {
  test('carries messages both ways, shows in /stats, and ends with its error', async () => {
    const client = await upgraded(layers);
    const bodies = [randomBytes(300_000), Buffer.alloc(MIB, 'a'), Buffer.from('small')];
    for (const body of bodies) await client.publish(name, body);
    await client.subscribe(name, 'c', 3);
    const received = bodiesOf(await client.take(3));
    expect(received.map((body, index) => body === bodies[index]!.toString('latin1'))).toEqual([
      true,
      true,
      true,
    ]);
    expect((await channelStats(nsqd, name, 'c'))?.clients).toMatchObject([
      {
        tls: Boolean(layers.tls),
        tls_version: layers.tls ? 'TLS1.3' : '',
        tls_cipher_suite: layers.tls ? expect.stringMatching(/^TLS_(AES|CHACHA)/) : '',
        snappy: layers.compression === 'snappy',
        deflate: layers.compression === 'deflate',
      },
    ]);
    expect(await client.ask('BAD\n')).toBe('E_INVALID invalid command BAD');
    expect(await client.next()).toBe('closed');
  });

  test('answers a client that has finished sending', async () => {
    const client = await upgraded(layers);
    client.stream.end(bytesOf('PUB last\n', withSize('words')));
    expect([await client.next(), await client.next()]).toEqual(['OK', 'closed']);
  });
});

test.each<[string, Layers]>([
  ['tls', { tls }],
  ['deflate', { compression: 'deflate' }],
  ['tls-snappy', { tls, compression: 'snappy' }],
])('over %s, a consumer that does not read is sent no more until it does', async (name, layers) => {
  const [topic, count] = [`slow-${name}`, 80];
  const body = randomBytes(MIB / 4);
  const publisher = await connect(sandbox, nsqd);
  for (let sent = 0; sent < count; sent++) await publisher.publish(topic, body);
  const client = await (await upgraded(layers)).subscribe(topic, 'c', 0);
  client.stream.pause();
  client.send(`RDY ${count}\n`);

  let before = -1;
  const stalledAt = await eventually(
    async () => {
      const [last, now] = [before, (await channelStats(nsqd, topic, 'c'))!.in_flight_count];
      before = now;
      expect([now > 0, now]).toEqual([true, last]);
      return now;
    },
    { intervalMs: 150 },
  );
  expect(stalledAt).toBeLessThan(count);

  // Nor are its commands run, once their replies pile up.
  const touches = 10_000;
  client.send('TOUCH zzzzzzzzzzzzzzzz\n'.repeat(touches), `PUB ${topic}-after\n`, withSize('x'));
  for (let turn = 0; turn < 100; turn++) await publisher.publish('meanwhile', 'x');
  expect(await topicStats(nsqd, `${topic}-after`)).toBeUndefined();

  client.stream.resume();
  const frames = [];
  while (frames.length < count + touches + 1) frames.push(await client.next());
  expect(frames.filter((frame) => typeof frame !== 'string')).toHaveLength(count);
  expect(frames).toContain('OK');
});

test('publishes sent ahead of an upgrade are answered first, in the clear', async () => {
  const client = await connect(sandbox, nsqd);
  client.send(
    'PUB ahead\n',
    withSize('a'),
    identifyCommand({ feature_negotiation: true, deflate: true }),
  );
  expect(await client.next()).toBe('OK');
  expect(JSON.parse((await client.next()) as string)).toMatchObject({ deflate: true });
});

test('commands sent in the clear behind IDENTIFY never run inside TLS', async () => {
  const client = await connect(sandbox, nsqd);
  const command = identifyCommand({ feature_negotiation: true, tls_v1: true });
  client.send(command, 'PUB injected\n', withSize('x'));
  await eventually(() => expect(client.closed).toBe(true));
  expect(await topicStats(nsqd, 'injected')).toBeUndefined();
});

test('IDENTIFY is refused after an upgrade', async () => {
  const client = await upgraded({ compression: 'snappy' });
  expect(await client.ask(identifyCommand({}))).toBe(
    'E_INVALID cannot IDENTIFY again after an upgrade',
  );
});

test.concurrent('a client that never starts TLS gets no heartbeat, and is dropped', async () => {
  const client = await connect(sandbox, nsqd);
  await client.ask(
    identifyCommand({ feature_negotiation: true, tls_v1: true, heartbeat_interval: 1000 }),
  );
  expect(await client.next()).toBe('closed');
  await eventually(() => expect(reasonsLogged().join()).toContain('did not finish its handshake'));
});

test.concurrent('heartbeats start again after an upgrade', async () => {
  const client = await upgraded({ tls, compression: 'deflate' }, { heartbeat_interval: 1000 });
  expect(await client.next()).toBe('_heartbeat_');
});

test('input that cannot be decompressed ends the connection, after what came before', async () => {
  const client = await upgraded({ compression: 'snappy' });
  await client.publish('before', 'x');
  client.socket.write('CLS\n');
  expect(await client.next()).toBe('closed');
  await eventually(() => expect(reasonsLogged()).toContain('snappy chunk type 67 is reserved'));
});

test('a deflate bomb is refused without being inflated', async () => {
  const peakKib = () =>
    process.platform === 'linux'
      ? Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${nsqd.pid}/status`, 'utf8'))![1])
      : undefined;
  const before = peakKib();
  const client = await upgraded({ compression: 'deflate' });
  const part = deflateRawSync(Buffer.alloc(16 * MIB, 'x'), { finishFlush: constants.Z_SYNC_FLUSH });
  client.socket.write(Buffer.concat(Array(128).fill(part)));
  await once(client.stream, 'close');
  await eventually(() => expect(reasonsLogged()).toContain('a command line exceeds 16384 bytes'));
  if (before !== undefined) expect(peakKib()! - before).toBeLessThan(32 * 1024);
});

test('sample_rate delivers that share, and discards the rest', async () => {
  const client = await connect(sandbox, nsqd);
  expect(await client.upgrade({}, { sample_rate: 10 })).toMatchObject({ sample_rate: 10 });
  await client.publish('sampled', ...numbered(2000));
  await client.subscribe('sampled', 'c', 2000);
  const stats = await eventually(async () => {
    const channel = await channelStats(nsqd, 'sampled', 'c');
    expect(channel).toMatchObject({
      depth: 0,
      message_count: 2000,
      clients: [{ sample_rate: 10 }],
    });
    return channel!;
  });
  // Seven standard deviations either way.
  expect(Math.abs(stats.in_flight_count - 200)).toBeLessThan(95);
});
