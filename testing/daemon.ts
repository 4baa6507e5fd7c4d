import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import type { Socket } from 'node:net';
import path from 'node:path';
import type { Writable } from 'node:stream';

const START_LIMIT_MS = 60_000;
const MAX_LOG_CHARACTERS = 1024 * 1024;
const ANY_PORT = '127.0.0.1:0';

/** What the test's own process was told, such as a loader or a debugger, is not meant for a child. */
export function childEnvironment(): NodeJS.ProcessEnv {
  return { ...process.env, NODE_OPTIONS: '', NODE_V8_COVERAGE: '' };
}

/**
 * A daemon as a child process on loopback. It holds a channel to this process and stops when that
 * closes, so it outlives no test, however the test ends. It does not keep the test running.
 */
export class Daemon {
  tcpAddress = ANY_PORT;
  httpAddress = ANY_PORT;
  /** The end of what it has logged, through all its restarts. */
  log = '';
  #child: ChildProcess | undefined;

  constructor(
    readonly name: string,
    private readonly program: 'nsqd' | 'nsqlookupd',
    private readonly flags: readonly string[],
    /** It holds these open for as long as it runs. */
    private readonly pipes: readonly Writable[] = [],
  ) {}

  get isRunning(): boolean {
    return this.#child?.exitCode === null && this.#child.signalCode === null;
  }

  get pid(): number | undefined {
    return this.isRunning ? this.#child?.pid : undefined;
  }

  /** Takes free ports the first time, and the same ones later. Rejects with the daemon's log. */
  async start(): Promise<void> {
    const flags = [
      `--tcp-address=${this.tcpAddress}`,
      `--http-address=${this.httpAddress}`,
      '--broadcast-address=127.0.0.1',
      ...this.flags,
    ];
    const file = path.join(import.meta.dirname, `../cli/bin/${this.program}.js`);
    const child = (this.#child = fork(file, flags, {
      stdio: ['ignore', 'ignore', 'pipe', 'ipc', ...this.pipes],
      execArgv: [],
      env: childEnvironment(),
    }));
    const stderr = child.stderr as Socket;
    stderr.setEncoding('utf8').on('data', (text: string) => {
      this.log = (this.log + text).slice(-MAX_LOG_CHARACTERS);
    });
    const limit = setTimeout(() => child.kill('SIGKILL'), START_LIMIT_MS);
    const { tcp, http } = await new Promise<{ tcp: string; http: string }>((resolve, reject) => {
      child.once('message', resolve).on('error', reject);
      child.once('close', (code, signal) => {
        const ending = signal ?? `code ${String(code)}`;
        reject(new Error(`${this.name} did not start, but ended with ${ending}:\n${this.log}`));
      });
    }).finally(() => {
      clearTimeout(limit);
    });
    [this.tcpAddress, this.httpAddress] = [tcp, http];
    for (const handle of [child, child.channel, stderr]) handle?.unref();
  }

  /** The signal is sent before this returns. A daemon limits its own clean stop to 25 s. */
  async end(signal: 'SIGKILL' | 'SIGTERM'): Promise<void> {
    const child = this.#child;
    if (child?.pid === undefined || !this.isRunning) return;
    child.ref();
    child.kill(signal);
    await once(child, 'exit');
  }
}
