import { setMaxListeners } from 'node:events';
import { hostname } from 'node:os';
import { resolve } from 'node:path';
import { NsqdApi } from '../../client/http/nsqd-api.js';
import { formatAddress } from '../../protocol/address.js';
import { AdminToken } from '../common/admin-token.js';
import { systemClock as clock } from '../common/clock.js';
import type { DaemonDefinition, RunningDaemon } from '../common/daemon.js';
import { monitoringRoutes } from '../common/http/monitoring.js';
import { serveHttp, type HttpServer } from '../common/http/server.js';
import type { Logger } from '../common/logger.js';
import { DAEMON_VERSION } from '../common/version.js';
import { Broker } from './broker/broker.js';
import { Discovery } from './discovery/discovery.js';
import { Drain } from './drain/drain.js';
import type { SendParcel } from './drain/peers.js';
import { nsqdFlags, type NsqdOptions } from './flags.js';
import { drainRoutes } from './http/drain-routes.js';
import { limitRoutes } from './http/limit-routes.js';
import { publishRoutes } from './http/publish-routes.js';
import { queueRoutes } from './http/queue-routes.js';
import { statusRoutes } from './http/status-routes.js';
import { nsqdMetrics } from './metrics.js';
import type { Services } from './services.js';
import { lockDirectory } from './storage/directory-lock.js';
import { FileDisk } from './storage/file-disk.js';
import { serveTcp } from './tcp/server.js';

export const nsqd: DaemonDefinition<typeof nsqdFlags> = { name: 'nsqd', flags: nsqdFlags, start };

/** How long a peer has to store and sync one parcel. */
const PARCEL_TIMEOUT_MS = 15_000;

async function start(given: NsqdOptions, logger: Logger): Promise<RunningDaemon> {
  const options = { ...given, dataPath: resolve(given.dataPath) };
  const token = new AdminToken(options.adminTokenFile);
  const unlock = lockDirectory(options.dataPath);
  const disk = new FileDisk();
  const discovery = new Discovery(
    options.lookupdTcpAddress,
    options.httpClientRequestTimeout,
    logger,
  );
  const broker = await Broker.open({
    settings: options,
    disk,
    clock,
    logger,
    directory: discovery,
  });

  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const sendParcel: SendParcel = (address, parcel) => {
    const call = {
      adminToken: token.read(),
      timeoutMs: PARCEL_TIMEOUT_MS,
      signal: stopping.signal,
    };
    return new NsqdApi(address, call).handOver(parcel);
  };
  const drain = new Drain(broker, sendParcel, clock, logger);
  const services = { options, logger, broker, drain };

  const tcp = await serveTcp(services);
  drain.onCordon = () => {
    for (const session of tcp.sessions) session.turnAway();
  };
  const http: HttpServer = await serveHttp(
    {
      ...statusRoutes(services, tcp, () => http.address.port),
      ...publishRoutes(services),
      ...queueRoutes(broker),
      ...limitRoutes(services, clock, () => undefined),
      ...drainRoutes(services, token, clock),
      ...monitoringRoutes(nsqdMetrics(services, tcp, discovery), readiness(services, discovery)),
    },
    options.httpAddress,
    logger,
  );
  discovery.start({
    hostname: hostname(),
    broadcast_address: options.broadcastAddress,
    tcp_port: options.broadcastTcpPort || tcp.address.port,
    http_port: options.broadcastHttpPort || http.address.port,
    version: DAEMON_VERSION,
  });

  return {
    addresses: { tcp: formatAddress(tcp.address), http: formatAddress(http.address) },
    async stop() {
      discovery.close();
      stopping.abort();
      await Promise.all([drain.close(), tcp.close(), http.close()]);
      await broker.close();
      disk.close();
      unlock();
    },
  };
}

/** Gives a check that says why publishers should go elsewhere. */
function readiness(
  { broker, drain, options }: Services,
  discovery: Discovery,
): () => string | undefined {
  // A node with topics knows its channels, and must serve even while every lookupd is down.
  const needsLookupd = options.lookupdTcpAddress.length > 0 && broker.topics.size === 0;
  return () => {
    if (drain.phase !== 'serving') return `draining: ${drain.phase}`;
    if (broker.health.problem !== undefined) return broker.health.summary;
    const informed = needsLookupd ? discovery.hasEverConnected : true;
    return informed && discovery.hasLookedAround ? undefined : 'waiting for a lookupd';
  };
}
