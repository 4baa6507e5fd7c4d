import { once } from 'node:events';
import pLimit from 'p-limit';
import type { Nsqd, Sandbox } from '../test/support/daemons.js';
import { connect, createQueues } from '../test/support/queues.js';
import { bytesOf, messageList, withSize, type NsqdWire } from '../test/support/wire.js';

export interface Workload {
  name: string;
  size: number;
  openFiles?: number;
  /** How long to watch the idle daemon. */
  idleSeconds?: number;
  build(sandbox: Sandbox, nsqd: Nsqd, size: number): Promise<void>;
  /** After the restart: throws unless all of it is still there. */
  check(sandbox: Sandbox, nsqd: Nsqd, size: number): Promise<void>;
}

const BODY = 'x'.repeat(200);
const OK_BYTES = 10;
const MESSAGE_BYTES = 34 + BODY.length;

/** Sends `command` `count` times, a window at a time, and waits for as many `OK`s. */
async function repeat(
  wire: NsqdWire,
  command: Buffer,
  count: number,
  window: number,
): Promise<void> {
  const { socket } = wire;
  let received = 0;
  socket.removeAllListeners('data').on('data', (chunk: Buffer) => {
    if (chunk.includes('E_')) throw new Error(chunk.toString());
    received += chunk.length;
  });
  for (let sent = 0; sent < count; sent += window) {
    socket.write(Buffer.alloc(command.length * window, command));
    while (received < sent * OK_BYTES) await once(socket, 'data');
  }
  while (received < count * OK_BYTES) await once(socket, 'data');
}

/** Finishes `count` messages, cheaply enough not to be what is measured. */
async function consume(wire: NsqdWire, topic: string, count: number): Promise<void> {
  await wire.subscribe(topic, 'c', 0);
  const { socket } = wire;
  let [left, rest] = [count, Buffer.alloc(0) as Buffer];
  await new Promise<void>((resolve, reject) => {
    socket.once('close', () => reject(new Error(`closed with ${left} messages to go`)));
    socket.removeAllListeners('data').on('data', (chunk: Buffer) => {
      const bytes = Buffer.concat([rest, chunk]);
      const fins = Buffer.alloc(
        21 * Math.floor(bytes.length / MESSAGE_BYTES),
        'FIN 0000000000000000\n',
      );
      let [at, index] = [0, 0];
      for (
        ;
        at + 4 <= bytes.length && at + 4 + bytes.readInt32BE(at) <= bytes.length;
        at += 4 + bytes.readInt32BE(at)
      ) {
        if (bytes.readInt32BE(at + 4) === 2) bytes.copy(fins, 21 * index++ + 4, at + 18, at + 34);
      }
      rest = bytes.subarray(at);
      socket.write(fins.subarray(0, 21 * index));
      if ((left -= index) <= 0) resolve();
    });
    socket.write('RDY 2500\n');
  });
}

const publisher = (sandbox: Sandbox, nsqd: Nsqd) =>
  connect(sandbox, nsqd, { heartbeat_interval: -1 });

async function expectWaiting(nsqd: Nsqd, expected: number): Promise<void> {
  const { topics } = await nsqd.api.stats({ includeClients: false });
  const channels = (topics ?? []).flatMap((topic) => topic.channels);
  const waiting = channels.reduce(
    (sum, { depth, deferred_count }) => sum + depth + deferred_count,
    0,
  );
  if (waiting !== expected) throw new Error(`${waiting} messages wait, not ${expected}`);
}

async function forEach(
  count: number,
  atOnce: number,
  act: (index: number) => Promise<unknown>,
): Promise<void> {
  const slot = pLimit(atOnce);
  await Promise.all(Array.from({ length: count }, (_, index) => slot(() => act(index))));
}

export const WORKLOADS: Workload[] = [
  {
    name: 'backlog',
    size: 20_000_000,
    async build(sandbox, nsqd, size) {
      await createQueues(nsqd, 't', 'c');
      const batch = bytesOf('MPUB t\n', withSize(messageList(Array(200).fill(BODY))));
      await repeat(await publisher(sandbox, nsqd), batch, size / 200, 20);
    },
    async check(sandbox, nsqd, size) {
      await expectWaiting(nsqd, size);
      await consume(await connect(sandbox, nsqd), 't', size);
    },
  },
  {
    name: 'deferred',
    size: 1_000_000,
    async build(sandbox, nsqd, size) {
      await createQueues(nsqd, 't', 'c');
      await repeat(
        await publisher(sandbox, nsqd),
        bytesOf('DPUB t 3600000\n', withSize(BODY)),
        size,
        1000,
      );
    },
    check: (_, nsqd, size) => expectWaiting(nsqd, size),
  },
  {
    name: 'topics',
    size: 10_000,
    openFiles: 1024,
    build: (_, nsqd, size) =>
      forEach(size, 8, async (index) => {
        await createQueues(nsqd, `t${index}`, 'c');
        await nsqd.api.publish(`t${index}`, BODY);
      }),
    check: (_, nsqd, size) => expectWaiting(nsqd, size),
  },
  {
    name: 'connections',
    size: 5000,
    // One whole round of heartbeats.
    idleSeconds: 30,
    build: (sandbox, nsqd, size) =>
      forEach(size, 50, async () => {
        const wire = await (await connect(sandbox, nsqd)).subscribe('t', 'c', 1);
        wire.socket.on('data', () => wire.send('NOP\n'));
      }),
    check: (_, nsqd) => expectWaiting(nsqd, 0),
  },
];
