import { readdirSync, readFileSync, statSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { Sandbox, type Nsqd } from '../../support/daemons.js';
import { eventually } from '../../support/eventually.js';
import { channelStats, createQueues, numbered } from '../../support/queues.js';
import { NsqdWire, withSize } from '../../support/wire.js';
import { Volume } from './volume.js';

export const MIB = 1024 * 1024;
/** nsqd takes a minute to give a file up. */
const PATIENCE_MS = 150_000;

/** A test that runs beside the others of its file, since most of its time is spent waiting. */
export function scenario(name: string, run: (volume: Volume, sandbox: Sandbox) => Promise<void>) {
  const inSandbox = async () => {
    const sandbox = new Sandbox();
    try {
      await run(new Volume(sandbox), sandbox);
    } finally {
      await sandbox.cleanUp();
    }
  };
  test.concurrent(name, inSandbox, 6 * PATIENCE_MS);
}

export const soon = <Result>(check: () => Result | Promise<Result>, timeoutMs = 60_000) =>
  eventually(check, { timeoutMs, intervalMs: 200 });

export function peakResidentBytes({ pid }: Nsqd) {
  return 1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]);
}

/** Bodies of `bytes` each, which start with their label. */
export const padded = (count: number, bytes: number, prefix = 'm') =>
  numbered(count, prefix).map((label) => `${label}:`.padEnd(bytes, 'x'));

export const labelsOf = (bodies: string[]) => bodies.map((body) => body.replace(/:.*/s, '')).sort();

/** Publishes to a topic with the channel `c`, and throws unless each batch gets its `OK`. */
export async function store(nsqd: Nsqd, topic: string, bodies: string[], perBatch = 100) {
  await createQueues(nsqd, topic, 'c');
  const wire = await NsqdWire.connect(nsqd.tcpAddress, { heartbeat_interval: -1 });
  try {
    for (let at = 0; at < bodies.length; at += perBatch) {
      await wire.publish(topic, ...bodies.slice(at, at + perBatch));
    }
  } finally {
    wire.socket.destroy();
  }
  return bodies;
}

/** By default the event loop writes while the disk is quick, and Node's pool otherwise. */
export type Writer = 'the pool' | 'either' | 'the event loop';

export const flagsFor = (writer: Writer) =>
  writer === 'either' ? [] : [`--blocking-writes=${writer === 'the event loop'}`];

/** Publishes to the topic `t` until the event loop does the writes, if it may. Gives the bodies. */
export async function warmUp(volume: Volume, nsqd: Nsqd, writer: Writer) {
  const bodies = await store(nsqd, 't', padded(5, 20), 1);
  if (writer === 'the pool') return bodies;
  await soon(async () => {
    bodies.push(...(await store(nsqd, 't', padded(1, 20, `warm${bodies.length}-`))));
    expect(volume.calls('write').at(-1)?.thread).toBe('event-loop');
  });
  return bodies;
}

/** The answer to one PUB on a connection of its own. */
export async function answerTo(nsqd: Nsqd, topic: string, body: string) {
  const wire = await NsqdWire.connect(nsqd.tcpAddress);
  return wire.ask(`PUB ${topic}\n`, withSize(body)).finally(() => wire.socket.destroy());
}

/** Finishes messages until the node counts none on the channel, and gives their bodies. */
export async function consume(nsqd: Nsqd, topic: string, channel = 'c', timeoutMs = PATIENCE_MS) {
  const wire = await NsqdWire.connect(nsqd.tcpAddress);
  const bodies: string[] = [];
  wire.send(`SUB ${topic} ${channel}\nRDY 200\n`);
  const reading = (async () => {
    for (let next = await wire.next(); next !== 'closed'; next = await wire.next()) {
      if (typeof next !== 'string') bodies.push(next.body);
      wire.send(typeof next === 'string' ? 'NOP\n' : `FIN ${next.id}\n`);
    }
  })();
  const empty = { depth: 0, in_flight_count: 0, deferred_count: 0 };
  try {
    await soon(
      async () => expect(await channelStats(nsqd, topic, channel)).toMatchObject(empty),
      timeoutMs,
    );
  } finally {
    wire.socket.destroy();
    await reading;
  }
  return bodies;
}

/** Consumes the channel `c`, which must hold these bodies, each once, and no others. */
export async function expectToHold(nsqd: Nsqd, topic: string, bodies: string[]) {
  const received = await consume(nsqd, topic);
  expect(labelsOf(received)).toEqual(labelsOf(bodies));
  const sent = new Set(bodies);
  expect(labelsOf(received.filter((body) => !sent.has(body)))).toEqual([]);
}

export async function readiness(nsqd: Nsqd) {
  const response = await nsqd.fetch('/readyz');
  return `${response.status} ${await response.text()}`;
}

export const untilReadiness = (nsqd: Nsqd, pattern: RegExp) =>
  soon(async () => expect(await readiness(nsqd)).toMatch(pattern));

export const untilReady = (nsqd: Nsqd) => untilReadiness(nsqd, /^200/);

/** Orders the node to hand all that it has to `peer`, and waits until it has. */
export async function handOver(leaver: Nsqd, peer: Nsqd) {
  await leaver.api.drain({ phase: 'sealed', peers: [peer.httpAddress] });
  const isEmpty = async () => expect(await leaver.api.drainStatus()).toMatchObject({ empty: true });
  await soon(isEmpty, PATIENCE_MS);
}

/** The names of the files in a data directory, and in its folders. */
export const filesOf = (directory: string) =>
  readdirSync(directory, { recursive: true, encoding: 'utf8' })
    .filter((name) => statSync(`${directory}/${name}`, { throwIfNoEntry: false })?.isFile())
    .sort();

/** Where a body is on disk. Throws if it is nowhere. */
export function placeOf({ path }: Volume, body: string) {
  for (const file of filesOf(path).filter((name) => /\.(nsq|seg)$/.test(name))) {
    const offset = readFileSync(`${path}/${file}`).indexOf(body);
    if (offset >= 0) return { file, offset };
  }
  throw new Error(`no file holds ${body.slice(0, 20)}`);
}
