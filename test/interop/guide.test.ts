// Follows the README and docs/guide.md as a reader would, and compares what is printed with the page.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { afterEach, expect, test } from '@jest/globals';
import { Sandbox } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { CHECKOUT, env as userEnv } from './user-shell.js';

const GUIDE_TIMEOUT_MS = 600_000;
const PATIENCE = { timeoutMs: 120_000 };
const read = (file: string) => readFileSync(`${CHECKOUT}/${file}`, 'utf8');

const sandbox = new Sandbox();
afterEach(() => sandbox.cleanUp());

/** Without what differs from run to run. The order of messages is not promised. */
const steady = (output: string) =>
  output
    .replace(/^127\.0\.0\.1:\d+ +[\da-f]{16} +\d+[sm]/gm, 'node id age')
    .replace(/(?<= no +)\d+[sm]$/gm, 'age')
    .split('\n')
    .map((line) => line.replace(/ +/g, ' '))
    .filter(Boolean)
    .sort();

/**
 * A stand-in for the built checkout, with the real `npx`. Its `npm` starts the cluster on free ports,
 * and complains if it is asked for more, such as a build under the running cluster.
 */
function readersFolder() {
  const folder = sandbox.directory();
  for (const name of ['bin', 'node_modules', 'node_modules/@nsqube'])
    mkdirSync(`${folder}/${name}`);
  for (const name of ['cli', 'dist', 'examples'])
    symlinkSync(`${CHECKOUT}/${name}`, `${folder}/${name}`);
  writeFileSync(`${folder}/package.json`, read('package.json'));
  symlinkSync(CHECKOUT, `${folder}/node_modules/@nsqube/client`);
  symlinkSync(process.execPath, `${folder}/bin/node`);
  const npm = `#!/bin/sh
[ "$*" = ci ] && exit
[ "$*" = start ] && exec ${JSON.parse(read('package.json')).scripts.start} --base-port=0
echo "npm $*" >> '${folder}/unexpected.log'
`;
  writeFileSync(`${folder}/bin/npm`, npm, { mode: 0o755 });
  writeFileSync(`${folder}/unexpected.log`, '');
  return folder;
}

function type(command: string, cwd: string, lookupds: string) {
  const env = {
    ...userEnv,
    PATH: `${cwd}/bin:${userEnv.PATH}`,
    NSQUBE_LOOKUPD: lookupds,
    // With an empty cache, this is the reader's first `npx`.
    npm_config_cache: `${cwd}/npm-cache`,
    npm_config_update_notifier: 'false',
  };
  // In a process group of its own, as in a terminal.
  const shell = spawn('bash', ['-o', 'pipefail', '-c', command], { cwd, env, detached: true });
  const closed = once(shell, 'close');
  const job = {
    output: '',
    isRunning: true,
    ended: closed.then(([code]): number => ((job.isRunning = false), code)),
    pressCtrlC: async (): Promise<number> => (
      job.isRunning && process.kill(-shell.pid!, 'SIGINT'),
      job.ended
    ),
  };
  for (const stream of [shell.stdout, shell.stderr])
    stream.on('data', (text) => (job.output += text));
  sandbox.defer(job.pressCtrlC);
  return job;
}

/** Gives a function that starts the page's program. */
async function followPage(page: string) {
  const folder = readersFolder();
  const blocks = [...page.matchAll(/^```(\w+)\n(.*?)^```/gms)];
  expect(new Set(blocks.map(([, kind]) => kind))).toEqual(new Set(['sh', 'js', 'console']));
  let cluster: ReturnType<typeof type> | undefined;
  let lookupds = '';

  async function follow(typed: string, shown: string) {
    const pids = [...cluster!.output.matchAll(/^ {2}nsqd-\d.* pid (\d+)$/gm)].map(([, pid]) => pid);
    const command = typed.replace(/<the pids .*>/, pids.join(' '));
    if (shown.endsWith('^C\n')) {
      const worker = type(command, folder, lookupds);
      const expected = steady(shown.replace('^C', ''));
      await eventually(() => expect(steady(worker.output)).toEqual(expected), PATIENCE);
      expect(await worker.pressCtrlC()).toBe(0);
      return;
    }
    const attempt = async () => {
      const job = type(command, folder, lookupds);
      const code = await job.ended;
      // The page allows for a message that was finished just before the kill.
      const output = steady(job.output.replace(/ 101 /, ' 100 '));
      expect({ command, code, output }).toEqual({ command, code: 0, output: steady(shown) });
    };
    // A reader types slowly enough for the cluster to settle before each look at it.
    await (/nsqube (list|peek)/.test(command) ? eventually(attempt, PATIENCE) : attempt());
  }

  for (const [, kind, text] of blocks) {
    if (kind === 'sh') {
      await cluster?.pressCtrlC();
      const started = (cluster = type(
        text!.replace('npx nsqube dev', '$& --base-port=0'),
        folder,
        '',
      ));
      await eventually(() => expect(started.output).toContain('Ctrl-C'), PATIENCE);
      lookupds = /NSQUBE_LOOKUPD=(\S+)/.exec(started.output)![1]!;
    } else if (kind === 'js') {
      const [lookupd] = lookupds.split(',');
      writeFileSync(`${folder}/worker.mjs`, text!.replace('127.0.0.1:4161', lookupd!));
    } else {
      for (const [, typed, shown] of text!.matchAll(/^\$ (.*)\n((?:[^$\n].*\n)*)/gm)) {
        await follow(typed!, shown!);
      }
    }
  }
  expect(readFileSync(`${folder}/unexpected.log`, 'utf8')).toBe('');
  return () => type('node worker.mjs', folder, lookupds);
}

test(
  'every command of the guide prints what the page shows',
  async () => {
    await followPage(read('docs/guide.md'));
  },
  GUIDE_TIMEOUT_MS,
);

test(
  "the README's message survives its kill, and its program consumes what it publishes",
  async () => {
    const sections = read('README.md').split(/^## /m);
    const local = sections.filter((one) => /^(Run it locally|Use the client)/.test(one));
    const program = (await followPage(local.join('')))();
    await eventually(() => expect(program.output).toBe("{ user: 'ada' }\n"), PATIENCE);
  },
  GUIDE_TIMEOUT_MS,
);
