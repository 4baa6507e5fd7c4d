import { afterEach, expect, test } from '@jest/globals';
import type { ClusterView } from '../../../daemons/nsqadmin/views.js';
import { recorder } from '../../nsqadmin/cluster.js';
import { newAuthority, tlsFlags } from '../../support/certificates.js';
import { Sandbox } from '../../support/daemons.js';
import { eventually } from '../../support/eventually.js';
import { goNsqd } from '../go-daemons.js';

const sandbox = new Sandbox();
afterEach(() => sandbox.cleanUp());

test("with no lookupd, it follows both kinds of node to HTTPS, with a client's certificate", async () => {
  const authority = await newAuthority(sandbox);
  const [server, client] = [await authority.issue('node'), await authority.issue('admin')];
  const flags = [
    ...tlsFlags(server),
    `--tls-root-ca-file=${authority.caFile}`,
    '--tls-client-auth-policy=require-verify',
  ];
  const nodes = [await sandbox.nsqd(...flags), await goNsqd(sandbox, ...flags)];
  const given = nodes.map(({ httpAddress }) => `--nsqd-http-address=${httpAddress}`);
  const identity = [
    `--http-client-tls-cert=${client.certFile}`,
    `--http-client-tls-key=${client.keyFile}`,
  ];

  const admin = await sandbox.admin(
    ...given,
    ...identity,
    `--http-client-tls-root-ca-file=${authority.caFile}`,
  );
  expect((await admin.api('POST /api/topics', { topic: 't', channel: 'c' })).body).toEqual({
    message: '',
  });
  expect((await admin.api('GET /api/topics/t/c')).body.nodes).toHaveLength(2);

  const distrustful = await sandbox.admin(...given, ...identity);
  expect((await distrustful.api('GET /api/topics')).body.message).toMatch(
    /^UPSTREAM_ERROR: .*certificate/,
  );
  const careless = await sandbox.admin(
    ...given,
    ...identity,
    '--http-client-tls-insecure-skip-verify',
  );
  expect((await careless.api('GET /api/topics')).body).toEqual({ topics: ['t'], message: '' });
});

test('daemons that hang or talk nonsense are named, and do not slow the charts', async () => {
  const node = await sandbox.nsqd();
  const hung = await recorder(sandbox, () => new Promise(() => {}));
  const foolish = await recorder(sandbox, () => '{"version": "1.3.0", "topics": [{"depth": []}]}');
  const admin = await sandbox.admin(
    `--nsqd-http-address=dns+${node.httpAddress}`,
    ...[hung, foolish].map(({ address }) => `--nsqd-http-address=${address}`),
    '--http-client-request-timeout=2s',
  );
  const { nodes }: ClusterView = (await admin.api('GET /api/view/cluster')).body;
  expect(Object.fromEntries(nodes.map(({ name, down }) => [name, down]))).toEqual({
    [node.httpAddress]: undefined,
    [hung.address]: 'no answer within 2000 ms',
    [foolish.address]: expect.stringContaining("its answer is not NSQ's: topics.0"),
  });
  await eventually(async () => {
    const { times } = (await admin.api('GET /api/view/series')).body;
    expect(times.at(-1) - times.at(-2)).toBeLessThan(2000);
  });
});

test('a node that says who it is only after its first stats leaves no twin that is down', async () => {
  let info = {};
  const node = await recorder(sandbox, ({ url }) =>
    JSON.stringify(url === '/info' ? info : { version: '1.3.0' }),
  );
  const admin = await sandbox.admin(`--nsqd-http-address=${node.address}`);
  const listed = async () => (await admin.api('GET /api/view/cluster')).body.nodes;
  expect(await listed()).toMatchObject([{ name: node.address }]);
  info = { version: '1.3.0', broadcast_address: 'localhost', http_port: 1 };
  await eventually(async () => expect((await listed())[0].name).toBe('localhost:1'));
  expect(await listed()).toHaveLength(1);
});

test('with no lookupd, a channel that every node refuses is not reported as created', async () => {
  const node = await sandbox.nsqd('--max-queues=1');
  const admin = await sandbox.admin(`--nsqd-http-address=${node.httpAddress}`);
  expect((await admin.api('POST /api/topics', { topic: 't' })).status).toBe(200);
  expect(await admin.api('POST /api/topics', { topic: 't', channel: 'c' })).toMatchObject({
    status: 502,
    body: { message: expect.stringContaining('TOO_MANY_QUEUES') },
  });
});

test("Graphite's rate and graphs pass through", async () => {
  const graphite = await recorder(sandbox, () => '[{"datapoints": [[90, 1]]}]');
  const node = `--nsqd-http-address=${(await sandbox.nsqd()).httpAddress}`;
  const admin = await sandbox.admin(
    node,
    `--graphite-url=http://${graphite.address}/g`,
    '--proxy-graphite',
  );
  expect((await admin.api('GET /api/graphite?metric=rate&target=a.b')).body).toEqual({
    rate: '1.50',
  });
  expect((await admin.api('GET /render?target=x')).body).toEqual([{ datapoints: [[90, 1]] }]);
  expect(graphite.requests.map(({ url }) => url)).toEqual([
    '/g/render?from=-120sec&until=-60sec&format=json&target=a.b',
    '/g/render?target=x',
  ]);
});

test.each([
  ['--proxy-graphite', 'needs --graphite-url'],
  ['--http-client-tls-cert=a', 'go together'],
  ['--base-path=/"', '--base-path: invalid value'],
  ['--allow-config-from-cidr=10.0.0.1', 'expected an address range'],
  ['--dev-static-dir=missing', 'cannot read the UI'],
])('%s stops it from starting', async (flag, complaint) => {
  await expect(sandbox.admin('--nsqd-http-address=127.0.0.1:1', flag)).rejects.toThrow(complaint);
});
