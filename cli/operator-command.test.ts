import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { afterEach, expect, test } from '@jest/globals';
import { binPath, Sandbox } from '../test/support/daemons.js';
import { eventually } from '../test/support/eventually.js';

const sandbox = new Sandbox();
afterEach(() => sandbox.cleanUp());

const OPERATOR = [binPath('nsqube'), 'operator'];

/** Points at a loopback port that hangs up on every caller. */
async function kubeconfigOfUnreachableCluster() {
  const listener = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  sandbox.defer(() => listener.close());
  await once(listener, 'listening');
  const server = `https://127.0.0.1:${(listener.address() as AddressInfo).port}`;
  const file = path.join(sandbox.directory(), 'kubeconfig');
  const config = {
    clusters: [{ name: 'c', cluster: { server } }],
    contexts: [{ name: 'c', context: { cluster: 'c' } }],
    'current-context': 'c',
  };
  writeFileSync(file, JSON.stringify(config));
  return file;
}

test('without its API server it is alive but not ready, keeps trying, and stops cleanly', async () => {
  const flags = [
    `--kubeconfig=${await kubeconfigOfUnreachableCluster()}`,
    '--http-address=127.0.0.1:0',
  ];
  const child = spawn(process.execPath, [...OPERATOR, ...flags], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  sandbox.defer(() => child.kill('SIGKILL'));
  const [line] = await once(createInterface({ input: child.stderr }), 'line');
  const get = (route: string) => fetch(`http://${JSON.parse(line).http}${route}`);

  expect((await get('/healthz')).status).toBe(200);
  expect((await get('/readyz')).status).toBe(503);
  await eventually(async () => {
    const metrics = await (await get('/metrics')).text();
    const unanswered = /_requests_total\{.*resource="pods",code="none"\} (\d+)/.exec(metrics);
    expect(Number(unanswered?.[1])).toBeGreaterThan(1);
  });

  child.kill('SIGTERM');
  expect(await once(child, 'close')).toEqual([0, null]);
});

test.each([
  ['--http-address=8080', 'host:port'],
  ['--watch-namespace=a,b', 'the name of a namespace'],
  ['--cluster-domain=$(HOME)', 'a DNS name'],
  ['--default-image-pull-policy=never', 'Always, IfNotPresent, Never'],
])('refuses %s', (flag, expectation) => {
  const kubeconfig = `--kubeconfig=${path.join(sandbox.directory(), 'absent')}`;
  const { status, stderr } = spawnSync(process.execPath, [...OPERATOR, kubeconfig, flag], {
    encoding: 'utf8',
  });
  expect(stderr).toContain(expectation);
  expect(status).not.toBe(0);
});
