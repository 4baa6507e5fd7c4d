import { createServer, type Socket } from 'node:net';
import { hostname } from 'node:os';
import { formatAddress } from '../../protocol/address.js';
import type { PeerIdentity } from '../../protocol/lookupd.js';
import { AdminToken } from '../../runtime/admin-token.js';
import { systemClock } from '../../runtime/clock.js';
import type { DaemonDefinition, RunningDaemon } from '../../runtime/daemon.js';
import { monitoringRoutes } from '../../runtime/http/monitoring.js';
import { serveHttp } from '../../runtime/http/server.js';
import { listen } from '../../runtime/listen.js';
import type { Logger } from '../../runtime/logger.js';
import { DAEMON_VERSION } from '../../runtime/version.js';
import { lookupdFlags, type LookupdOptions } from './flags.js';
import { lookupdMetrics } from './metrics.js';
import { RecordRelay } from './records.js';
import { Registry } from './registry.js';
import { GUARDED_ROUTES, lookupdRoutes, recordRoutes } from './routes.js';
import { Session } from './session.js';
import { warmUp } from './warm-up.js';

export const nsqlookupd: DaemonDefinition<typeof lookupdFlags> = {
  name: 'nsqlookupd',
  flags: lookupdFlags,
  start,
};

async function start(options: LookupdOptions, logger: Logger): Promise<RunningDaemon> {
  const token = new AdminToken(options.adminTokenFile, options.requireAdminToken);
  const now = (): number => performance.now();
  const registry = new Registry(options, now);
  const whyNotReady = warmUp(options.warmUp, () => registry.lastJoinAt, now);
  const relay = new RecordRelay(registry, systemClock, () => whyNotReady() === undefined);
  const http = await serveHttp(
    {
      ...token.guard(lookupdRoutes(registry), GUARDED_ROUTES),
      ...recordRoutes(relay, options.requireAdminToken ? token : undefined),
      ...monitoringRoutes(lookupdMetrics(registry), whyNotReady),
    },
    options.httpAddress,
    logger,
  );

  const sockets = new Set<Socket>();
  const identity = (): PeerIdentity => ({
    broadcast_address: options.broadcastAddress,
    hostname: hostname(),
    http_port: http.address.port,
    tcp_port: tcpAddress.port,
    version: DAEMON_VERSION,
  });
  const tcp = createServer({ allowHalfOpen: true }, (socket) => {
    sockets.add(socket.on('close', () => sockets.delete(socket)));
    new Session(socket, registry, identity, logger);
  });
  const tcpAddress = await listen(tcp, options.tcpAddress, logger);

  return {
    addresses: { tcp: formatAddress(tcpAddress), http: formatAddress(http.address) },
    async stop() {
      tcp.close();
      for (const socket of sockets) socket.destroy();
      await http.close();
    },
  };
}
