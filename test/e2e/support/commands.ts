import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { realpathSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import type { Sandbox } from '../../support/daemons.js';
import { eventually } from '../../support/eventually.js';

const CHECKOUT = fileURLToPath(new URL('../../..', import.meta.url));
const COMMAND_TIMEOUT_MS = 240_000;
const START_TIMEOUT_MS = 30_000;

/** An environment in which kubectl and helm can reach only the cluster given to this suite. */
function environment() {
  const kubeconfig = process.env.NSQUBE_E2E_KUBECONFIG;
  if (!kubeconfig) {
    throw new Error(
      'Set NSQUBE_E2E_KUBECONFIG to the kubeconfig of a disposable cluster: see docs/testing.md.',
    );
  }
  const inherited = Object.entries(process.env).filter(([name]) => !/^(HELM_)?KUBE/.test(name));
  return { ...Object.fromEntries(inherited), KUBECONFIG: realpathSync(kubeconfig) };
}

const explain = (program: string, error: Error & { code?: unknown }) =>
  error.code === 'ENOENT' ? new Error(`${program} is not on the PATH: install it.`) : error;

/** Runs a command in the checkout, and gives its output. An error quotes its standard error. */
export function run(program: string, args: string[], input = '') {
  return new Promise<string>((resolve, reject) => {
    const options = { cwd: CHECKOUT, env: environment(), timeout: COMMAND_TIMEOUT_MS };
    const child = execFile(program, args, { ...options, maxBuffer: 2 ** 26 }, (error, stdout) =>
      error ? reject(explain(program, error)) : resolve(stdout),
    );
    // A command that ends without reading reports its own failure.
    child.stdin?.on('error', () => {}).end(input);
  });
}

export const kubectl = (...args: string[]) => run('kubectl', args);
export const helm = (...args: string[]) => run('helm', args);

/** Starts a server, and gives its URL: the first group of `announcement` in its output. */
export async function serve(
  sandbox: Sandbox,
  program: string,
  args: string[],
  announcement: RegExp,
) {
  const child = spawn(program, args, { env: environment(), stdio: ['ignore', 'pipe', 'pipe'] });
  await once(child, 'spawn').catch((error) => Promise.reject(explain(program, error)));
  const closed = once(child, 'close');
  sandbox.defer(() => {
    child.kill('SIGKILL');
    return closed;
  });

  const lines: string[] = [];
  for (const output of [child.stdout, child.stderr]) {
    createInterface({ input: output }).on('line', (line) => lines.push(line));
  }
  return eventually(
    () => {
      const address = announcement.exec(lines.join('\n'))?.[1];
      if (!address) throw new Error(`${program} is not listening:\n${lines.join('\n')}`);
      return `http://${address}`;
    },
    { timeoutMs: START_TIMEOUT_MS },
  );
}
