import { afterEach, expect } from '@jest/globals';
import { newAuthority, tlsFlags } from '../../support/certificates.js';
import { Sandbox, type Nsqd } from '../../support/daemons.js';
import { connect, createQueues, scrape } from '../../support/queues.js';
import type { Layers } from '../../support/wire.js';
import { MIB, peakResidentBytes } from '../disk/scenario.js';

export const LIMIT = 256 * MIB;
const IDENTIFY = { heartbeat_interval: 60_000, deflate_level: 1 };

export const sandbox = new Sandbox();
afterEach(() => sandbox.cleanUp());

export type Layer = 'plain' | 'tls' | 'snappy' | 'deflate';

/** A node with a memory limit, and a way to open connections to it that have `layer`. */
export async function smallNode(layer: Layer = 'plain', limit = LIMIT, ...flags: string[]) {
  flags.push(`--memory-limit=${limit}`);
  let layers: Layers | undefined;
  if (layer === 'tls') {
    const authority = await newAuthority(sandbox);
    flags.push(...tlsFlags(await authority.issue('nsqd')));
    layers = { tls: { ca: authority.ca } };
  } else if (layer !== 'plain') {
    layers = { compression: layer };
  }
  const nsqd = await sandbox.nsqd(...flags);
  const open = async () => {
    const wire = await connect(sandbox, nsqd, layers ? undefined : IDENTIFY);
    if (layers) await wire.upgrade(layers, IDENTIFY);
    return wire;
  };
  return { nsqd, open };
}

export async function usedRatio(nsqd: Nsqd, budget: string) {
  return (await scrape(nsqd))[`nsq_node_budget_used_ratio{budget="${budget}"}`];
}

export function expectWithinLimit(nsqd: Nsqd) {
  expect(peakResidentBytes(nsqd) / MIB).toBeLessThan(LIMIT / MIB);
}

/** Publishes a message of each size over TCP and over HTTP, and consumes them. */
export async function expectToServe(nsqd: Nsqd, ...sizes: number[]) {
  await createQueues(nsqd, 'well-behaved', 'c');
  const consumer = await (await connect(sandbox, nsqd)).subscribe('well-behaved', 'c', 1);
  const publisher = await connect(sandbox, nsqd);
  for (const size of sizes) {
    await publisher.publish('well-behaved', Buffer.alloc(size));
    await nsqd.api.publish('well-behaved', Buffer.alloc(size));
    expect((await consumer.take(2)).map(({ body }) => body.length)).toEqual([size, size]);
  }
  for (const { socket } of [consumer, publisher]) socket.end();
}
