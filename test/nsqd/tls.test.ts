import { writeFileSync } from 'node:fs';
import type { ConnectionOptions } from 'node:tls';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { newAuthority, tlsFlags, type Authority, type Identity } from '../support/certificates.js';
import { ADMIN_TOKEN, Sandbox, type Nsqd } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { httpsGet } from '../support/https.js';
import { connect } from '../support/queues.js';

const sandbox = new Sandbox();
let authority: Authority;
let server: Identity;
let known: Identity;
let stranger: Identity;
beforeAll(async () => {
  authority = await newAuthority(sandbox);
  server = await authority.issue('first');
  known = await authority.issue('known');
  stranger = await (await newAuthority(sandbox, 'Other CA')).issue('stranger');
});
afterAll(() => sandbox.cleanUp());

/** Whether the TCP port and the HTTPS port serve this client. They must agree. */
async function admits(nsqd: Nsqd, options: ConnectionOptions) {
  const tls = { ca: authority.ca, ...options };
  const client = await connect(sandbox, nsqd);
  const [tcp, https] = await Promise.allSettled([
    client.upgrade({ tls }).then(() => client.publish('t', 'x')),
    httpsGet(nsqd.httpsAddress!, '/ping', tls),
  ]);
  expect(https.status).toBe(tcp.status);
  return tcp.status === 'fulfilled';
}

test('require-verify admits only certificates of the root, and closes the plain ports', async () => {
  const nsqd = await sandbox.nsqd(
    ...tlsFlags(server),
    '--tls-client-auth-policy=require-verify',
    `--tls-root-ca-file=${authority.caFile}`,
    `--admin-token-file=${sandbox.file('token', ADMIN_TOKEN)}`,
  );
  expect(await admits(nsqd, known)).toBe(true);
  expect(await admits(nsqd, { ...known, maxVersion: 'TLSv1.2' })).toBe(true);
  expect(await admits(nsqd, stranger)).toBe(false);
  expect(await admits(nsqd, {})).toBe(false);

  expect(await (await connect(sandbox, nsqd)).ask('NOP\n')).toBe(
    'E_INVALID cannot NOP in current state (TLS required)',
  );
  const refusal = { message: 'TLS_REQUIRED', https_port: Number(nsqd.httpsAddress!.split(':')[1]) };
  for (const route of ['/ping', '/stats', '/unknown', '/metrics/', '/healthz/..%2fstats']) {
    const response = await nsqd.fetch(route);
    expect([response.status, await response.json()]).toEqual([403, refusal]);
  }
  for (const route of ['/healthz', '/readyz', '/metrics']) {
    expect((await nsqd.fetch(route)).status).toBe(200);
  }
  expect(await nsqd.api.drainStatus()).toMatchObject({ phase: 'serving' });
  await expect(nsqd.api.handOver(Buffer.from('x'))).rejects.toThrow('INVALID_PARCEL');
  expect(await nsqd.stop()).toBe(0);
});

test('require admits any certificate, tcp-https keeps plain HTTP, and old TLS can be allowed', async () => {
  const nsqd = await sandbox.nsqd(
    ...tlsFlags(server),
    '--tls-client-auth-policy=require',
    '--tls-required=tcp-https',
    '--tls-min-version=tls1.0',
  );
  expect(await admits(nsqd, stranger)).toBe(true);
  expect(await admits(nsqd, {})).toBe(false);
  expect(await admits(nsqd, { maxVersion: 'TLSv1.2' })).toBe(false);
  const old = { minVersion: 'TLSv1', maxVersion: 'TLSv1', ciphers: 'DEFAULT:@SECLEVEL=0' } as const;
  expect(await admits(nsqd, { ...known, ...old })).toBe(true);
  await nsqd.api.ping();
});

test('a new certificate is used without a restart, and half of one is not', async () => {
  const [files, next] = [await authority.issue('first'), await authority.issue('second')];
  const nsqd = await sandbox.nsqd(...tlsFlags(files), '--tls-min-version=tls1.3');
  const tls = { ca: authority.ca };
  const servedBy = async () => (await httpsGet(nsqd.httpsAddress!, '/ping', tls)).servedBy;
  const earlier = await connect(sandbox, nsqd);
  await earlier.upgrade({ tls });
  expect(await admits(nsqd, { maxVersion: 'TLSv1.2' })).toBe(false);

  writeFileSync(files.certFile, next.cert);
  await eventually(async () => {
    expect(await servedBy()).toBe('first');
    expect(nsqd.logs.at(-1)?.reason).toMatch(/^--tls-key \S+ is not the key of --tls-cert/);
  });
  writeFileSync(files.keyFile, next.key);
  await eventually(async () => expect(await servedBy()).toBe('second'));

  const later = await connect(sandbox, nsqd);
  const names: unknown[] = [];
  const checkServerIdentity: ConnectionOptions['checkServerIdentity'] = (_host, { subject }) =>
    void names.push(subject.CN);
  await later.upgrade({ tls: { ...tls, checkServerIdentity } });
  expect(names).toEqual(['second']);
  await earlier.publish('t', 'still here');
});
