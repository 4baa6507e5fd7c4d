import { execFile } from 'node:child_process';
import { access } from 'node:fs/promises';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

/** The first call on a machine builds or installs: give its hook this long. */
export const BUILD_TIMEOUT_MS = 600_000;

export const peerSource = (name: string) => fileURLToPath(new URL(name, import.meta.url));

/** The path of a Go program: a `tool` of go.mod, such as `nsq_tail`, or a command in this folder. */
export const goPeer = (name: string) => built('go', name);

/** The path of a Python interpreter that has pynsq. */
export const python = () => built('python', 'bin/python');

async function built(kind: string, file: string) {
  const { stdout } = await promisify(execFile)(peerSource('build'), [kind], {
    timeout: BUILD_TIMEOUT_MS,
  });
  const program = path.join(stdout.trim(), file);
  await access(program);
  return program;
}
