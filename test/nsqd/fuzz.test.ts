import { afterAll, beforeAll, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { newAuthority, tlsFlags } from '../support/certificates.js';
import { Sandbox, type Lookupd, type Nsqd } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { connect } from '../support/queues.js';
import { cutAt, cuts, mutated, SEEDED } from '../support/splits.js';
import { bytesOf, identifyCommand, messageList, Wire, withSize } from '../support/wire.js';

const sandbox = new Sandbox();
let lookupd: Lookupd;
let nsqd: Nsqd;
let silent: Wire[];
beforeAll(async () => {
  lookupd = await sandbox.lookupd();
  const identity = await (await newAuthority(sandbox)).issue('nsqd');
  nsqd = await sandbox.nsqd(...tlsFlags(identity), `--lookupd-tcp-address=${lookupd.tcpAddress}`);
  const addresses = [nsqd.tcpAddress, nsqd.httpsAddress!, lookupd.tcpAddress];
  silent = await Promise.all(addresses.map(async (address) => new Wire(await Wire.open(address))));
  for (const wire of silent) wire.send('\x16\x03');
});
afterAll(() => sandbox.cleanUp());

const ID = '0123456789abcdef';
const request = (line: string, body: string | Buffer = '') =>
  bytesOf(`${line} HTTP/1.1\r\nHost: h\r\nContent-Length: ${body.length}\r\n\r\n`, body);

const V2 = [
  ...['tls_v1', 'snappy', 'deflate', 'short_id'].map((key) =>
    identifyCommand({ feature_negotiation: true, [key]: true }),
  ),
  bytesOf('PUB f\n', withSize('a')),
  bytesOf('DPUB f 1\n', withSize('b')),
  bytesOf('MPUB f\n', withSize(messageList(['c', 'd']))),
  bytesOf('AUTH\n', withSize('e')),
  ...['SUB f c\nRDY 5\n', `FIN ${ID}\n`, `REQ ${ID} 0\n`, `TOUCH ${ID}\n`, 'CLS\n', 'NOP\n'],
];
const V1 = [
  identifyCommand({ broadcast_address: 'f', tcp_port: 1, http_port: 2, version: '1' }),
  ...['REGISTER f c\n', 'UNREGISTER f\n', 'UNREGISTER bystander c\n', 'PING\n'],
];
const HTTP = [
  request('POST /mpub?topic=f&binary=true', messageList(['a', 'b'])),
  request('POST /pub?topic=f&defer=1', 'c'),
  request('GET /stats?format=json&topic=f'),
  request('GET /config/id'),
  request('POST /channel/empty?topic=f&channel=c'),
];

/** Sends damaged sessions. The daemon must close each connection once its input has ended. */
function fuzz(address: string, magic: string, commands: (string | Buffer)[]) {
  const session = fc
    .array(fc.constantFrom(...commands), { minLength: 1, maxLength: 6 })
    .map((parts) => bytesOf(magic, ...parts));
  return fc.assert(
    fc.asyncProperty(fc.oneof(session, mutated(session)), cuts, async (bytes, places) => {
      const { socket } = new Wire(await Wire.open(address));
      const closed = new Promise((resolve) => socket.on('close', resolve));
      for (const chunk of cutAt(bytes, places)) socket.write(chunk);
      socket.end();
      await closed;
    }),
    { ...SEEDED, numRuns: 150, endOnFailure: true },
  );
}

test('no input crashes a daemon or disturbs another client', async () => {
  const bystander = await (await connect(sandbox, nsqd)).subscribe('bystander', 'c', 1);
  const publisher = await connect(sandbox, nsqd);
  let isDone = false;
  const fuzzing = Promise.all([
    fuzz(nsqd.tcpAddress, '  V2', V2),
    fuzz(nsqd.httpAddress, '', HTTP),
    fuzz(lookupd.tcpAddress, '  V1', V1),
  ]).finally(() => (isDone = true));
  for (let count = 0; !isDone; count++) {
    await publisher.publish('bystander', `m${count}`);
    expect(await bystander.take(1)).toMatchObject([{ body: `m${count}`, attempts: 1 }]);
  }
  await fuzzing;

  expect((await lookupd.api.lookup('bystander')).producers).toHaveLength(1);
  const logs = [...nsqd.logs, ...lookupd.logs];
  expect(logs.filter(({ level }) => level !== 'info' && level !== 'warn')).toEqual([]);
  expect(logs.filter(({ msg }) => msg === 'refused a client').length).toBeGreaterThan(50);
});

test('a client that never finishes its greeting is dropped from every port', async () => {
  await eventually(() => expect(silent.map(({ closed }) => closed)).toEqual([true, true, true]));
});
