// Uses the packed @nsqube/testing as an application would, on the machine's own Node.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, jest, test } from '@jest/globals';
import { Sandbox } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { newApplication } from './application.js';
import { CHECKOUT, env, INSTALL_TIMEOUT_MS, run } from './user-shell.js';

jest.setTimeout(INSTALL_TIMEOUT_MS);

const RUNS_ON = "console.log('started'); setInterval(() => {}, 1000);";

const sandbox = new Sandbox();
let application: Awaited<ReturnType<typeof newApplication>>;
let folder: string;

beforeAll(async () => {
  application = await newApplication(sandbox);
  folder = application.folder;
}, INSTALL_TIMEOUT_MS);
afterAll(() => sandbox.cleanUp());

/** The processes that have `mark` in their environment. A zombie has none. */
function processesWith(mark: string) {
  return readdirSync('/proc').filter((pid) => {
    try {
      return /^\d+$/.test(pid) && readFileSync(`/proc/${pid}/environ`, 'latin1').includes(mark);
    } catch {
      return false;
    }
  });
}

function startScript(script: string) {
  const temporary = sandbox.directory();
  const code = `require('@nsqube/testing').startCluster({ nodes: 2 }).then(() => { ${script} })`;
  const child = spawn('node', ['--eval', code], {
    cwd: folder,
    env: { ...env, TMPDIR: temporary },
    detached: true,
  });
  sandbox.defer(() => child.kill('SIGKILL'));
  return { child, temporary, processes: () => processesWith(`TMPDIR=${temporary}`) };
}

test('installed with the client, it takes under 15 MB and gives no warning', async () => {
  const kibibytes = parseInt(await run(folder, 'du', '-sk', 'node_modules'));
  expect(kibibytes * 1024).toBeLessThan(15_000_000);
  expect(application.warnings).not.toMatch(/warn/i);
});

test('its features work under node:test', async () => {
  cpSync(`${CHECKOUT}/test/interop/programs/testing-features.js`, `${folder}/features.mjs`);
  expect(await run(folder, 'node', '--test', '--test-reporter=tap', 'features.mjs')).toContain(
    '# pass 4',
  );
});

test("the manual's example passes under Vitest and Jest, with no configuration", async () => {
  const page = readFileSync(`${CHECKOUT}/docs/application-tests.md`, 'utf8');
  const example = /^```js\n(.*?)^```/ms.exec(page)![1]!;
  const asCommonJs = example
    .replace(/^import .* from 'vitest';\n/m, '')
    .replace(/^import (.*) from (.*);$/gm, 'const $1 = require($2);');
  writeFileSync(`${folder}/vitest.test.mjs`, example);
  writeFileSync(`${folder}/jest.spec.js`, asCommonJs);
  const patience = '--testTimeout=120000';
  const { tool } = application;
  const reports = [
    await run(folder, tool('vitest'), 'run', '--reporter=json', patience, 'vitest.test'),
    await run(folder, tool('jest'), '--json', '--no-cache', patience, 'jest.spec'),
  ];
  expect(reports.map((report) => JSON.parse(report).numPassedTests)).toEqual([1, 1]);
});

test('a test that forgets to close it still ends, and leaves nothing', async () => {
  const { child, temporary, processes } = startScript('');
  expect(await once(child, 'close')).toEqual([0, null]);
  await eventually(() => expect(processes()).toEqual([]));
  expect(readdirSync(temporary)).toEqual([]);
});

test.each([
  ['while the first daemon loads', 3],
  ['while the nodes load', 5],
  ['when all daemons listen', undefined],
])('a test that is killed %s leaves nothing', async (_, count) => {
  const { child, temporary, processes } = startScript(RUNS_ON);
  if (count)
    await eventually(() => expect(processes().length).toBeGreaterThanOrEqual(count), {
      intervalMs: 1,
    });
  else await once(child.stdout, 'data');
  expect(processes().length).toBeGreaterThanOrEqual(count ?? 5);
  child.kill('SIGKILL');
  await eventually(() => expect(processes()).toEqual([]));
  expect(readdirSync(temporary)).toEqual([]);
});

test.each(['SIGINT', 'SIGKILL'])("%s to the test's whole group leaves nothing", async (signal) => {
  const { child, temporary, processes } = startScript(RUNS_ON);
  await once(child.stdout, 'data');
  expect(readdirSync(temporary)).toHaveLength(1);
  process.kill(-child.pid!, signal);
  await eventually(() => expect(processes()).toEqual([]));
  expect(readdirSync(temporary)).toEqual([]);
});
