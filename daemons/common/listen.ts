import { once } from 'node:events';
import type { AddressInfo, Server, Socket } from 'node:net';
import { formatAddress, type Address } from '../../protocol/address.js';
import { codeOf, messageOf } from './errors.js';
import type { Logger } from './logger.js';

/** How long a client may take to send the four bytes that open either TCP protocol. */
export const MAGIC_TIMEOUT_MS = 10_000;

/** How long a closing connection waits for its client to read the last reply. */
const LINGER_MS = 2000;
const ACCEPT_BACKLOG = 4096;

/** Listens, and gives the address with the port that was really taken. */
export async function listen(server: Server, address: Address, logger: Logger): Promise<Address> {
  // As in Go, the IPv4 wildcard takes IPv6 too.
  const host = address.host === '' || address.host === '0.0.0.0' ? undefined : address.host;
  try {
    server.listen({ host, port: address.port, backlog: ACCEPT_BACKLOG });
    await once(server, 'listening');
  } catch (cause) {
    const reason = codeOf(cause) === 'EADDRINUSE' ? 'the port is in use' : messageOf(cause);
    throw new Error(`cannot listen on ${formatAddress(address)}: ${reason}`, { cause });
  }
  server.on('error', (error) => {
    logger.error(`cannot accept a connection: ${error.message}`);
  });
  return { host: address.host, port: (server.address() as AddressInfo).port };
}

export function remoteAddressOf(socket: Socket): Address {
  return {
    host: socket.remoteAddress?.replace(/^::ffff:/, '') ?? '',
    port: socket.remotePort ?? 0,
  };
}

/**
 * Closes so that the client still gets what was written. Its input must go on being read and
 * dropped: closing over unread input sends a reset, which can wipe out the last replies.
 */
export function closeGently(socket: Socket): void {
  if (socket.destroyed) return;
  const linger = setTimeout(() => socket.destroy(), LINGER_MS);
  socket.once('close', () => {
    clearTimeout(linger);
  });
  socket.resume().end();
}
