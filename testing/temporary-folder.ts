import { spawn, type ChildProcessByStdio } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import type { Writable } from 'node:stream';
import { childEnvironment } from './daemon.js';

const REMOVAL = { recursive: true, force: true, maxRetries: 3 };
const REMOVE_AT_END_OF_INPUT = `process.stdin.resume().on('close', () => {
  require('node:fs').rmSync(process.argv[1], ${JSON.stringify(REMOVAL)});
});`;

/**
 * A folder that is removed however the test ends. A small process reads a pipe, which the system
 * closes when its last holder is gone, and then removes the folder.
 */
export class TemporaryFolder {
  readonly path = mkdtempSync(path.join(tmpdir(), 'nsqube-testing-'));
  readonly #remover: ChildProcessByStdio<Writable, null, null>;

  constructor() {
    this.#remover = spawn(process.execPath, ['--eval', REMOVE_AT_END_OF_INPUT, this.path], {
      stdio: ['pipe', 'ignore', 'ignore'],
      env: childEnvironment(),
      // A signal to the test's whole group, as from Ctrl-C, must not end it.
      detached: true,
      windowsHide: true,
    });
    // If it cannot start, neither can the daemons, and they report that.
    this.#remover.on('error', () => undefined).unref();
  }

  /** The folder stays while this process lives, or a child that has inherited this. */
  get pipe(): Writable {
    return this.#remover.stdin;
  }

  async remove(): Promise<void> {
    rmSync(this.path, REMOVAL);
    if (!this.#remover.kill('SIGKILL')) return;
    this.#remover.ref();
    await once(this.#remover, 'exit');
  }
}
