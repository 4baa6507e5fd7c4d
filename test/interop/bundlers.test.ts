// Builds the packed client with each bundler at its defaults for Node, and runs the bundle.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, jest, test } from '@jest/globals';
import { newAuthority, tlsFlags } from '../support/certificates.js';
import { nextAddress, Sandbox } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { newApplication } from './application.js';
import { CHECKOUT, env, INSTALL_TIMEOUT_MS, outputsOf } from './user-shell.js';

const ALL_WORKS = {
  intact: ['plain', 'snappy', 'deflate', 'tls'],
  reason: 'echoed',
  spans: ['process', 'request', 'send'],
};
const MAIN = `import { useFeatures } from './features.mjs';
useFeatures(JSON.parse(process.argv[2])).then((seen) => console.log(JSON.stringify(seen)));`;
const ROUTE = `import { useFeatures } from '../../features.mjs';
export const POST = async (request) => Response.json(await useFeatures(await request.json()));`;
const WEBPACK = `const options = { mode: 'production', target: 'node', entry: './main.mjs' };
require('webpack')(options, (error, stats) => console.error(error ?? stats.toString('errors-warnings')));`;

jest.setTimeout(INSTALL_TIMEOUT_MS);

const sandbox = new Sandbox();
let application: Awaited<ReturnType<typeof newApplication>>;
let settingsFor: (prefix: string) => string;

beforeAll(async () => {
  application = await newApplication(sandbox);
  cpSync(
    `${CHECKOUT}/test/interop/programs/bundled-features.js`,
    `${application.folder}/features.mjs`,
  );
  writeFileSync(`${application.folder}/main.mjs`, MAIN);
  const [lookupd, { ca, issue }] = [await sandbox.lookupd(), await newAuthority(sandbox)];
  const tls = [...tlsFlags(await issue('nsqd')), '--tls-required=false'];
  const nsqd = await sandbox.nsqd(`--lookupd-tcp-address=${lookupd.tcpAddress}`, ...tls);
  await eventually(async () => expect(await lookupd.api.nodes()).toHaveLength(1));
  settingsFor = (prefix) =>
    JSON.stringify({ lookupd: lookupd.httpAddress, tlsNsqd: nsqd.tcpAddress, ca, prefix });
}, INSTALL_TIMEOUT_MS);
afterAll(() => sandbox.cleanUp());

/** In a folder with no `node_modules`, so that the bundle must hold all that it needs. */
async function expectAllWorksIn(bundle: string) {
  const [folder, name] = [sandbox.directory(), bundle.split('/').at(-1)!];
  cpSync(`${application.folder}/${bundle}`, `${folder}/${name}`);
  const { stdout, stderr } = await outputsOf(folder, 'node', name, settingsFor(name));
  expect([JSON.parse(stdout), stderr]).toEqual([ALL_WORKS, '']);
}

test.each([
  ['esbuild.cjs', []],
  ['esbuild.mjs', ['--format=esm', '--minify', '--main-fields=module,main']],
])('every feature works in %s', async (bundle, more) => {
  const flags = ['--bundle', '--platform=node', '--log-level=warning', `--outfile=${bundle}`];
  const { folder, tool } = application;
  const { stderr } = await outputsOf(folder, tool('esbuild'), 'main.mjs', ...flags, ...more);
  expect(stderr).toBe('');
  await expectAllWorksIn(bundle);
});

test("every feature works in webpack's bundle", async () => {
  const { stderr } = await outputsOf(application.folder, 'node', '--eval', WEBPACK);
  expect(stderr).toBe('webpack compiled successfully\n');
  await expectAllWorksIn('dist/main.js');
});

test('every feature works in a Next.js route', async () => {
  const { folder, tool } = application;
  mkdirSync(`${folder}/app/features`, { recursive: true });
  writeFileSync(`${folder}/app/features/route.js`, ROUTE);
  const next = ['NEXT_TELEMETRY_DISABLED=1', tool('next')];
  const built = await outputsOf(folder, 'env', ...next, 'build');
  expect(built.stdout + built.stderr).not.toMatch(/warning/i);

  const [host, port] = nextAddress().split(':');
  const flags = [`--hostname=${host}`, `--port=${port}`];
  const server = spawn('env', [...next, 'start', ...flags], { cwd: folder, env, stdio: 'ignore' });
  const closed = once(server, 'close');
  sandbox.defer(() => (server.kill('SIGKILL'), closed));
  const url = `http://${host}:${port}/features`;
  await eventually(() => fetch(url, { method: 'OPTIONS' }), { timeoutMs: 120_000 });
  const response = await fetch(url, { method: 'POST', body: settingsFor('next') });
  expect(await response.json()).toEqual(ALL_WORKS);
});
