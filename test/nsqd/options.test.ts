import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { get } from 'node:http';
import path from 'node:path';
import { json } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { afterEach, expect, test } from '@jest/globals';
import { nsqdFlags } from '../../daemons/nsqd/flags.js';
import { takesRecords } from '../../daemons/nsqd/http/record-routes.js';
import { withDefaults } from '../../runtime/flags/command-line.js';
import { settleOptions } from '../../daemons/nsqd/options.js';
import { ADMIN_TOKEN, binPath, Sandbox } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { channelStats, connect, createQueues, topicStats } from '../support/queues.js';

const sandbox = new Sandbox();
afterEach(() => sandbox.cleanUp());

const run = (...args: string[]) =>
  promisify(execFile)(process.execPath, [binPath('nsqd'), ...args], { timeout: 20_000 }).then(
    (output) => ({ code: 0, ...output }),
    ({ code, stdout, stderr }) => ({ code, stdout, stderr }),
  );

test('it exits as Go does, and says why', async () => {
  const junk = sandbox.file('junk.pem', 'junk');
  const outcomes = await Promise.all([
    run('-help'),
    run('--version'),
    run('--tls-required', 'tcp-https'),
    run(`--config=${sandbox.file('nsqd.cfg', 'id = 1024')}`),
    run(`--tls-cert=${junk}`, `--tls-key=${junk}`),
  ]);
  expect(outcomes).toMatchObject([
    { code: 0, stderr: expect.stringContaining('--tls-required[=true|false|tcp-https]\n') },
    { code: 0, stdout: expect.stringMatching(/^nsqd v1\.3\.0/) },
    { code: 2, stderr: expect.stringContaining('only as --tls-required=value') },
    { code: 1, stderr: expect.stringContaining('nsqd.cfg: id: invalid value') },
    { code: 1, stderr: expect.stringContaining('junk.pem holds no PEM certificate') },
  ]);
});

test.each([
  [{ tlsCert: 'cert' }, '--tls-cert and --tls-key go together'],
  [{ tlsRequired: 'tcp-https' as const }, '--tls-required needs --tls-cert'],
  [{ tlsClientAuthPolicy: 'require' as const }, '--tls-client-auth-policy needs --tls-cert'],
  [
    { httpAddress: undefined, lookupdTcpAddress: nsqdFlags.lookupdTcpAddress.read(['a:1']) },
    'set --broadcast-http-port',
  ],
])('%j cannot work', (given, message) => {
  expect(() => settleOptions(withDefaults(nsqdFlags, given))).toThrow(message);
});

test('flags override the file, and /config shows and changes what holds', async () => {
  const config = sandbox.file(
    'nsqd.cfg',
    `max_rdy_count = 7\nmsg_timeout = 9000\nlog_level = "debug"\nunknown = 1
     e2e_processing_latency_percentiles = [0.1]`,
  );
  const [lookupd, nsqd] = await Promise.all([
    sandbox.lookupd(),
    sandbox.nsqd('-config', config, '-max-rdy-count=8', '-e2e-processing-latency-percentile=.5,1'),
  ]);
  const option = async (key: string, body?: string) =>
    (await nsqd.fetch(`/config/${key}`, body ? { method: 'PUT', body } : {})).json();
  const keys = ['max_rdy_count', 'msg_timeout', 'log_level', 'e2e_processing_latency_percentiles'];
  expect(await Promise.all(keys.map((key) => option(key)))).toEqual([8, 9e9, 1, [1, 0.5]]);
  expect(nsqd.logs[0]?.msg).toContain('ignoring the unknown key unknown');

  await createQueues(nsqd, 't', 'c', 'idle');
  const addresses = [lookupd.tcpAddress];
  expect(await option('nsqlookupd_tcp_addresses', JSON.stringify(addresses))).toEqual(addresses);
  await eventually(async () =>
    expect(await lookupd.api.nodes()).toMatchObject([{ topics: ['t'] }]),
  );
  expect(await option('log_level', 'error')).toBe(4);
  await option('nsqlookupd_tcp_addresses', '[]');
  await eventually(async () => expect(await lookupd.api.nodes()).toEqual([]));

  await nsqd.api.publish('t', 'timed');
  const reader = await (await connect(sandbox, nsqd)).subscribe('t', 'c', 1);
  await reader.take(1);
  await reader.roundTrip();
  const latency = (await channelStats(nsqd, 't', 'c'))!.e2e_processing_latency;
  expect(latency).toMatchObject({ count: 1, percentiles: [{ quantile: 1 }, { quantile: 0.5 }] });
  expect((await topicStats(nsqd, 't'))?.e2e_processing_latency).toEqual(latency);
  const text = await (await nsqd.fetch('/stats')).text();
  expect(text).toMatch(/\[c +\].* e2e%: ([1-9]\d*\.\d[mun]?s), \1\n/);
  await eventually(async () => {
    const { memory } = await nsqd.api.stats();
    expect(Math.min(memory!.gc_total_runs!, memory!.gc_pause_usec_100!)).toBeGreaterThan(0);
  });

  await nsqd.stop();
  const logged = nsqd.logs.map(({ msg }) => msg);
  expect([logged.includes('changed an option'), logged.includes('stopping')]).toEqual([
    true,
    false,
  ]);
});

test('it serves Unix sockets, also after a kill has left their files behind', async () => {
  const [tcp, http] = ['tcp', 'http'].map((name) => path.join(sandbox.directory(), name));
  const nsqd = await sandbox.nsqd(`--tcp-address=${tcp}`, `--http-address=${http}`);
  await expect(sandbox.nsqd(`--tcp-address=${tcp}`)).rejects.toThrow('the path is in use');
  await nsqd.restart('SIGKILL');
  await (await connect(sandbox, nsqd)).publish('t', 'x');
  const [response] = await once(get({ socketPath: http, path: '/info', agent: false }), 'response');
  expect(await json(response)).toMatchObject({ tcp_port: -1, http_port: -1 });
  await nsqd.stop();
  expect([existsSync(tcp!), existsSync(http!)]).toEqual([false, false]);
});

test('--require-admin-token guards what destroys or reconfigures, and nothing else', async () => {
  const flags = [`--admin-token-file=${sandbox.file('token', ADMIN_TOKEN)}`, '--log-level=debug'];
  const [open, nsqd, lookupd] = await Promise.all([
    sandbox.nsqd(...flags),
    sandbox.nsqd(...flags, '--require-admin-token'),
    sandbox.lookupd(...flags, '--require-admin-token'),
  ]);
  const statusOf = async (daemon: Pick<typeof nsqd, 'fetch'>, call: string, token = '') => {
    const [method, route] = call.split(' ');
    const init = { method, headers: { authorization: `Bearer ${token}` } };
    const body = method === 'PUT' ? 'debug' : undefined;
    return (await daemon.fetch(`${route}?topic=t&channel=c&node=n`, { ...init, body })).status;
  };
  const changes = ['channel', 'topic'].flatMap((kind) =>
    ['pause', 'unpause', 'empty', 'delete'].map((verb) => `POST /${kind}/${verb}`),
  );
  for (const daemon of [open, nsqd]) await createQueues(daemon, 't', 'c');
  await nsqd.fetch('/pub?topic=t', { method: 'POST', body: 'x' });
  for (const call of [...changes, 'GET /config/id', 'PUT /config/log_level']) {
    const statuses = [
      await statusOf(open, call),
      await statusOf(nsqd, call),
      await statusOf(nsqd, call, 'wrong'),
      await statusOf(nsqd, call, ADMIN_TOKEN),
    ];
    expect([call, ...statuses]).toEqual([call, 200, 401, 401, 200]);
  }
  expect(await statusOf(nsqd, 'POST /topic/create')).toBe(200);

  await lookupd.api.createChannel('t', 'c');
  for (const call of ['POST /topic/tombstone', 'POST /channel/delete', 'POST /topic/delete']) {
    const statuses = [await statusOf(lookupd, call), await statusOf(lookupd, call, ADMIN_TOKEN)];
    expect([call, ...statuses]).toEqual([call, 401, 200]);
  }
  expect(JSON.stringify([nsqd.logs, lookupd.logs])).not.toContain(ADMIN_TOKEN);
});

test('without a token, a node takes no records through a lookupd that is more open than itself', () => {
  const at = (host: string) => ({ host, port: 4151, everyAddress: false });
  const takes = (given: object, lookupd = 'lookupd.example') =>
    takesRecords({
      ...settleOptions(withDefaults(nsqdFlags, {})),
      lookupdTcpAddress: [at(lookupd)],
      ...given,
    });
  for (const guard of [
    { httpAddress: at('127.0.0.1') },
    { httpAddress: at('::1') },
    { httpAddress: { path: '/run/nsqd.sock' } },
    { httpAddress: undefined },
    { authHttpAddress: ['auth.example:4181'] },
    { tlsRequired: 'true' },
  ]) {
    expect([takes(guard), takes({ ...guard, adminTokenFile: 'token' })]).toEqual([false, true]);
  }
  expect([takes({}), takes({ httpAddress: at('127.0.0.1') }, 'localhost')]).toEqual([true, true]);
});
