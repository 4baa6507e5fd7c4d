import { mkdirSync } from 'node:fs';
import path from 'node:path';
import type { LookupdApi } from '../client/http/lookupd-api.js';
import { NsqdApi } from '../client/http/nsqd-api.js';
import { Daemon } from './daemon.js';
import type { TemporaryFolder } from './temporary-folder.js';
import { waitFor } from './wait.js';

const REGISTRATION_LIMIT_MS = 60_000;

/** One nsqd of a test's cluster. It keeps its addresses and its data through every restart. */
export interface TestNode {
  readonly name: string;
  readonly tcpAddress: string;
  readonly httpAddress: string;
  readonly api: NsqdApi;
  readonly isRunning: boolean;
  /** Undefined while it is down. */
  readonly pid: number | undefined;
  /** The end of its log: JSON, one entry a line. */
  readonly log: string;
  /** Ends it as a crash would. */
  kill(): Promise<void>;
  /** Ends it cleanly. */
  stop(): Promise<void>;
  /** Stops it if it runs, and starts it again. Resolves once lookupd names it. */
  restart(): Promise<void>;
}

export interface NodeSetup {
  id: number;
  /** The node keeps its data in a folder of its own within this. */
  folder: TemporaryFolder;
  lookupd: { tcpAddress: string; api: LookupdApi };
  flags: readonly string[];
  /** Aborts when the cluster closes. */
  closed: AbortSignal;
}

export class NsqdProcess extends Daemon implements TestNode {
  readonly #dataPath: string;
  #restarting: Promise<void> | undefined;

  constructor(private readonly setup: NodeSetup) {
    const name = `nsqd-${setup.id}`;
    const dataPath = path.join(setup.folder.path, name);
    const flags = [
      `--node-id=${setup.id}`,
      `--data-path=${dataPath}`,
      `--lookupd-tcp-address=${setup.lookupd.tcpAddress}`,
      '--https-address=127.0.0.1:0',
      ...setup.flags,
    ];
    super(name, 'nsqd', flags, [setup.folder.pipe]);
    this.#dataPath = dataPath;
  }

  get api(): NsqdApi {
    return new NsqdApi(this.httpAddress);
  }

  override async start(): Promise<void> {
    const { closed, lookupd } = this.setup;
    closed.throwIfAborted();
    mkdirSync(this.#dataPath, { recursive: true });
    await super.start();
    await waitFor(`${this.name} is not ready`, REGISTRATION_LIMIT_MS, async () => {
      const nodes = closed.aborted ? undefined : await lookupd.api.nodes();
      const isThis = (node: { tcp_port: number }): boolean =>
        this.tcpAddress.endsWith(`:${node.tcp_port}`);
      return !nodes || nodes.some(isThis) ? undefined : 'lookupd does not name it';
    });
  }

  kill(): Promise<void> {
    return this.end('SIGKILL');
  }

  stop(): Promise<void> {
    return this.end('SIGTERM');
  }

  /** Calls that overlap share one restart, as a second process would find the ports taken. */
  restart(): Promise<void> {
    return (this.#restarting ??= this.stop()
      .then(() => this.start())
      .finally(() => (this.#restarting = undefined)));
  }
}
