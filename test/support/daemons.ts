import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { LookupdApi, NsqdApi } from '../../client/index.js';
import { releasedDaemon, type Release } from '../releases/releases.js';
import { adminApi } from './admin-api.js';

export const ADMIN_TOKEN = 'test-admin-token';

export const binPath = (name: string) =>
  fileURLToPath(new URL(`../../dist/cli/bin/${name}.js`, import.meta.url));

/** Set it to see that a new test fails on an earlier release. */
const RELEASE_UNDER_TEST = process.env.NSQUBE_TEST_RELEASE as Release | undefined;

const PORTS_PER_WORKER = 5000;
const FIRST_PORT = 10_000 + (Number(process.env.JEST_WORKER_ID ?? 0) % 4) * PORTS_PER_WORKER;
const PORT_TRIES = 5;
let portsTaken = process.pid * 101;

/**
 * A daemon restarts on its ports, so nothing else may take them meanwhile. These are below those
 * that the system gives out for port 0, and each Jest worker has its own.
 */
export const nextAddress = () => `127.0.0.1:${FIRST_PORT + (portsTaken++ % PORTS_PER_WORKER)}`;

/** A built daemon, running as a process on loopback. */
export class Daemon<Api> {
  tcpAddress = '';
  httpAddress = '';
  /** Set if it serves HTTPS. */
  httpsAddress?: string;
  api!: Api;
  /** Every log line so far, parsed. */
  readonly logs: Record<string, unknown>[] = [];
  /** Added to the environment at the next start. */
  env: Record<string, string> = {};
  /** Runs in place of this checkout at the next start. Clear it and restart, for an upgrade. */
  release: Release | undefined;
  private child?: ChildProcess;

  constructor(
    private readonly name: string,
    private readonly flags: string[],
    private readonly apiAt: (address: string) => Api,
  ) {}

  get pid() {
    return this.child?.pid;
  }

  /** Takes free ports the first time, and the same ones after a stop. */
  async start() {
    for (let tries = this.child ? 0 : PORT_TRIES; tries > 0; tries--) {
      [this.tcpAddress, this.httpAddress] = [nextAddress(), nextAddress()];
      try {
        return await this.launch();
      } catch (error) {
        if (tries === 1 || !String(error).includes('the port is in use')) throw error;
      }
    }
    return this.launch();
  }

  private async launch() {
    const ofPeers = [`--tcp-address=${this.tcpAddress}`, '--broadcast-address=127.0.0.1'];
    const release = this.release ?? RELEASE_UNDER_TEST;
    const isReleased = release !== undefined && this.name !== 'nsqadmin';
    const program = isReleased ? await releasedDaemon(release, this.name) : binPath(this.name);
    const child = spawn(
      process.execPath,
      [
        program,
        `--http-address=${this.httpAddress}`,
        ...(this.name === 'nsqadmin' ? [] : ofPeers),
        ...this.flags,
      ],
      { stdio: ['ignore', 'ignore', 'pipe'], env: { ...process.env, ...this.env } },
    );
    this.child = child;
    const output: string[] = [];
    await new Promise<void>((resolve, reject) => {
      child.once('close', (code) =>
        reject(new Error(`${this.name} exited with ${code}: ${output.join('\n')}`)),
      );
      createInterface({ input: child.stderr }).on('line', (line) => {
        output.push(line);
        const entry = line.startsWith('{') ? JSON.parse(line) : { msg: line };
        this.logs.push(entry);
        if (entry.msg !== 'listening') return;
        this.tcpAddress = entry.tcp;
        this.httpAddress = entry.http;
        this.httpsAddress = entry.https;
        resolve();
      });
    });
    this.api = this.apiAt(this.httpAddress);
    return this;
  }

  /** Gives the exit code, or null if the signal killed it. */
  async stop(signal: NodeJS.Signals = 'SIGTERM') {
    const { child } = this;
    if (!child) return null;
    if (child.exitCode === null && child.signalCode === null) {
      child.kill(signal);
      await once(child, 'close');
    }
    return child.exitCode;
  }

  async restart(signal: NodeJS.Signals) {
    await this.stop(signal);
    await this.start();
  }

  fetch(route: string, init?: RequestInit) {
    return fetch(`http://${this.httpAddress}${route}`, { redirect: 'manual', ...init });
  }
}

export type Nsqd = Daemon<NsqdApi> & { dataPath: string };
export type Lookupd = Daemon<LookupdApi>;
export type Admin = Daemon<ReturnType<typeof adminApi>>;

/** Owns the processes and folders of a test. Call `cleanUp` in `afterEach` or `afterAll`. */
export class Sandbox {
  constructor(
    private readonly release?: Release,
    private readonly cleanUps: (() => unknown)[] = [],
  ) {}

  /** This sandbox, but its nsqd and nsqlookupd are those of `release`. For test/interop/ only. */
  of(release: Release | undefined) {
    return new Sandbox(release, this.cleanUps);
  }

  defer(cleanUp: () => unknown) {
    this.cleanUps.push(cleanUp);
  }

  directory() {
    const directory = mkdtempSync(path.join(tmpdir(), 'nsqube-test-'));
    this.defer(() => rmSync(directory, { recursive: true, force: true }));
    return directory;
  }

  /** Writes a file in a folder of its own, and gives its path. */
  file(name: string, content: string | Buffer) {
    const file = path.join(this.directory(), name);
    writeFileSync(file, content);
    return file;
  }

  async nsqd(...flags: string[]): Promise<Nsqd> {
    const dataPath = this.directory();
    const api = (address: string) => new NsqdApi(address, { adminToken: ADMIN_TOKEN });
    const defaults = [`--data-path=${dataPath}`, '--https-address=127.0.0.1:0'];
    const daemon = new Daemon('nsqd', [...defaults, ...flags], api);
    return Object.assign(await this.start(daemon), { dataPath });
  }

  lookupd(...flags: string[]): Promise<Lookupd> {
    return this.start(new Daemon('nsqlookupd', flags, (address) => new LookupdApi(address)));
  }

  admin(...flags: string[]): Promise<Admin> {
    return this.start(new Daemon('nsqadmin', ['--sample-interval=100ms', ...flags], adminApi));
  }

  async cleanUp() {
    for (const cleanUp of this.cleanUps.splice(0).reverse()) await cleanUp();
  }

  private start<Api>(daemon: Daemon<Api>) {
    daemon.release = this.release;
    this.defer(() => daemon.stop('SIGKILL'));
    return daemon.start();
  }
}
