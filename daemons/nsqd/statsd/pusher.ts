import { createSocket } from 'node:dgram';
import { setTimeout as sleep } from 'node:timers/promises';
import { resolveHost } from '../../../client/net/dns.js';
import type { Address } from '../../../protocol/address.js';
import { messageOf } from '../../../runtime/errors.js';
import { statsNow } from '../http/stats.js';
import type { Services } from '../services.js';
import { packetsOf, resolvePrefix, StatsdLines } from './lines.js';

/** A push is spread over this share of the interval, so that no receive buffer overflows. */
const SPREAD = 0.5;
const LEAST_GAP_MS = 10;

/** Given `--statsd-address`, pushes until `signal` aborts. Call once the broadcast port is known. */
export function startStatsd(services: Services, signal: AbortSignal): void {
  const { options } = services;
  const node = { host: options.broadcastAddress, port: options.broadcastHttpPort };
  options.statsdPrefix = resolvePrefix(options.statsdPrefix, node);
  if (options.statsdAddress) void keepPushing(options.statsdAddress, services, signal);
}

async function keepPushing(
  server: Address,
  services: Services,
  signal: AbortSignal,
): Promise<void> {
  const { options, logger } = services;
  const { statsdInterval: intervalMs } = options;
  const lines = new StatsdLines(options.statsdPrefix, options.statsdExcludeEphemeral);
  const query = { includeClients: false, includeMemory: options.statsdMemStats };
  const packets = (): string[] =>
    packetsOf(lines.of(statsNow(services, [], query)), options.statsdUdpPacketSize);
  const startedAt = performance.now();
  for (;;) {
    try {
      const untilDue = intervalMs - ((performance.now() - startedAt) % intervalMs);
      await sleep(untilDue, undefined, { signal });
      await push(server, packets, intervalMs * SPREAD, signal);
    } catch (error) {
      if (signal.aborted) return;
      logger.warn({ reason: messageOf(error) }, 'cannot push to statsd');
    }
  }
}

async function push(
  { host, port }: Address,
  takePackets: () => string[],
  spreadMs: number,
  signal: AbortSignal,
): Promise<void> {
  // Resolved first, so that a DNS outage costs no counts. As in Go, IPv4 is preferred.
  const found = await resolveHost(host || 'localhost');
  const { address, family } = found.reduce((best, one) => (one.family < best.family ? one : best));
  const packets = takePackets();
  const burst = Math.ceil(packets.length / (spreadMs / LEAST_GAP_MS));
  const socket = createSocket(family === 6 ? 'udp6' : 'udp4');
  const send = (packet: string): Promise<void> =>
    new Promise((resolve, reject) => {
      socket.removeAllListeners('error').on('error', reject);
      socket.send(packet, port, address, (error) => {
        if (error) reject(error);
        else resolve();
      });
    });
  try {
    for (let at = 0; at < packets.length; at += burst) {
      for (const packet of packets.slice(at, at + burst)) await send(packet);
      await sleep((spreadMs * burst) / packets.length, undefined, { signal });
    }
  } finally {
    socket.close();
  }
}
