import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { goPeer, peerSource, python } from '../peers/peers.js';
import type { Sandbox } from '../support/daemons.js';

export type Publication =
  | { command: 'PUB'; bodies: [string] }
  | { command: 'MPUB'; bodies: string[] }
  | { command: 'DPUB'; bodies: [string]; delayMs: number };

/** With `caFile`, the client asks for TLS and trusts that root. */
export interface Transport {
  caFile?: string;
  compression?: 'snappy' | 'deflate';
  authSecret?: string;
}

/** Times are milliseconds since the epoch. */
export interface Delivery {
  id: string;
  body: string;
  attempts: number;
  publishedAt: number;
  receivedAt: number;
}

/**
 * A consumer finishes every message, except at the first attempt of these bodies:
 * - `ignore` gets no answer;
 * - `requeue` is requeued for `requeueDelayMs`;
 * - `touch` is touched `touches` times, `touchMs` apart, and only then finished.
 */
export const CONSUMER = { messageTimeoutMs: 2000, requeueDelayMs: 500, touches: 20, touchMs: 250 };

const PROCESS_LIFETIME_MS = 60_000;

export const LIBRARIES = {
  'go-nsq': async () => [await goPeer('go-nsq-client')],
  pynsq: async () => [await python(), peerSource('pynsq_client.py')],
  nsqjs: async () => [process.execPath, peerSource('nsqjs-client.js')],
};

/**
 * An unmodified client library, behind a small program in test/peers. The program reads its job
 * as one line of JSON. To publish, it exits with 0 once every publication got `OK`. To consume, it
 * prints each delivery as a line of JSON, until its input closes.
 */
export class StockClient {
  constructor(
    private readonly command: string[],
    private readonly sandbox: Sandbox,
    private readonly transport: Transport = {},
  ) {}

  async publish(nsqd: string, topic: string, publications: Publication[]) {
    const { child, failure } = this.start({ publish: { nsqd, topic, publications } });
    child.stdin.end();
    const [code] = await once(child, 'close');
    if (code !== 0) throw failure();
  }

  /** Gives a function that lists the deliveries so far, and throws if the consumer has died. */
  consume(lookupd: string, topic: string, channel: string) {
    const { child, failure } = this.start({ consume: { lookupd, topic, channel, ...CONSUMER } });
    const deliveries: Delivery[] = [];
    createInterface({ input: child.stdout }).on('line', (line) =>
      deliveries.push(JSON.parse(line)),
    );
    return () => {
      if (child.exitCode !== null || child.signalCode !== null) throw failure();
      return [...deliveries];
    };
  }

  private start(job: object) {
    const [program, ...args] = this.command;
    const child = spawn(program!, args, { timeout: PROCESS_LIFETIME_MS, killSignal: 'SIGKILL' });
    this.sandbox.defer(() => child.kill('SIGKILL'));
    let log = '';
    child.stderr.on('data', (chunk) => (log += chunk));
    child.stdin.on('error', (error) => (log += error.message));
    child.stdin.write(`${JSON.stringify({ ...job, transport: this.transport })}\n`);
    const failure = () =>
      new Error(`${this.command.at(-1)} ended with ${child.exitCode ?? child.signalCode}:\n${log}`);
    return { child, failure };
  }
}
