import { execFile } from 'node:child_process';
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { NsqdApi } from '../../../client/index.js';
import type { Release } from '../../releases/releases.js';
import { ADMIN_TOKEN, Daemon, type Nsqd, type Sandbox } from '../../support/daemons.js';

export type CallKind = 'read' | 'write' | 'fsync' | 'open' | 'stat' | 'space' | 'rename' | 'unlink';
export type ErrorCode = keyof typeof constants.errno;

export interface Fault {
  calls: CallKind[];
  /** A shell pattern for names in the data directory, which itself is `.`. Default: all. */
  files?: string;
  /** Only reads and writes that touch these bytes. */
  bytes?: [from: number, to: number];
  /** A call that hangs goes on when the fault is taken away. */
  effect: ErrorCode | 'hang' | { delayMs: number } | { killAtCall: number };
}

export interface Call {
  kind: CallKind;
  bytes: number;
  /** `event-loop`, or the name that Node gives another thread. */
  thread: string;
}

let library: Promise<string> | undefined;

function builtLibrary(): Promise<string> {
  const script = fileURLToPath(new URL('build', import.meta.url));
  library ??= promisify(execFile)(script).then(({ stdout }) => `${stdout.trim()}/faulty-disk.so`);
  return library;
}

function ruleOf({ calls, files = '*', bytes = [0, 0], effect }: Fault): string {
  return `${calls.join()} ${files} ${bytes.join(' ')} ${effectOf(effect)}\n`;
}

function effectOf(effect: Fault['effect']): string {
  if (effect === 'hang') return 'hang 0';
  if (typeof effect === 'string') return `fail ${constants.errno[effect]}`;
  return 'delayMs' in effect ? `delay ${effect.delayMs}` : `kill ${effect.killAtCall}`;
}

/** A real data directory, whose calls from a real nsqd can be watched and made to go wrong. */
export class Volume {
  /** Added to the environment of the daemons that start from now on. */
  env: Record<string, string> = {};
  private readonly rules: string;
  private readonly log: string;

  constructor(
    private readonly sandbox: Sandbox,
    readonly path = sandbox.directory(),
  ) {
    this.rules = sandbox.file('rules', '');
    this.log = sandbox.file('calls', '');
  }

  nsqd(...flags: string[]): Promise<Nsqd> {
    return this.start(flags);
  }

  /** The nsqd of the first release, which writes format 1. */
  firstRelease(...flags: string[]): Promise<Nsqd> {
    return this.released('0.1.0', ...flags);
  }

  released(release: Release, ...flags: string[]): Promise<Nsqd> {
    return this.start(flags, release);
  }

  /** Replaces the faults. A call meets the first that fits it. */
  inject(...faults: Fault[]): void {
    writeFileSync(`${this.rules}.new`, faults.map(ruleOf).join(''));
    renameSync(`${this.rules}.new`, this.rules);
  }

  mend(): void {
    this.inject();
  }

  /** The calls that have begun since `forgetCalls`: all, or those of one kind. */
  calls(only?: CallKind): Call[] {
    const lines = readFileSync(this.log, 'utf8').split('\n').slice(0, -1);
    return lines
      .map((line) => line.split(' '))
      .map(([kind, bytes, thread = '']) => ({
        kind: kind as CallKind,
        bytes: Number(bytes),
        thread,
      }))
      .filter(({ kind }) => kind === (only ?? kind));
  }

  bytesOf(kind: 'read' | 'write'): number {
    return this.calls(kind).reduce((sum, { bytes }) => sum + bytes, 0);
  }

  forgetCalls(): void {
    writeFileSync(this.log, '');
  }

  private async start(flags: string[], release?: Release): Promise<Nsqd> {
    const { sandbox, path: dataPath } = this;
    const token = `--admin-token-file=${sandbox.file('token', ADMIN_TOKEN)}`;
    const daemon = new Daemon(
      'nsqd',
      [`--data-path=${dataPath}`, token, ...flags],
      (address) => new NsqdApi(address, { adminToken: ADMIN_TOKEN, timeoutMs: 60_000 }),
    );
    daemon.release = release;
    daemon.env = {
      ...this.env,
      LD_PRELOAD: await builtLibrary(),
      FAULTY_DISK_ROOT: path.basename(dataPath),
      FAULTY_DISK_RULES: this.rules,
      FAULTY_DISK_LOG: this.log,
    };
    sandbox.defer(() => daemon.stop('SIGKILL'));
    return Object.assign(await daemon.start(), { dataPath });
  }
}
