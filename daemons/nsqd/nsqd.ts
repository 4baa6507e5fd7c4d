import { setMaxListeners } from 'node:events';
import { hostname } from 'node:os';
import { formatAddress } from '../../protocol/address.js';
import { AdminToken } from '../../runtime/admin-token.js';
import { systemClock as clock, within } from '../../runtime/clock.js';
import type { DaemonDefinition, RunningDaemon } from '../../runtime/daemon.js';
import { keepCompiledCode, keepHeapSmall, paceFullCollections } from '../../runtime/heap.js';
import { monitoringRoutes } from '../../runtime/http/monitoring.js';
import { formatListenAddress, portOf } from '../../runtime/listen.js';
import type { Logger } from '../../runtime/logger.js';
import { DAEMON_VERSION } from '../../runtime/version.js';
import { Broker } from './broker/broker.js';
import { clientBudgets } from './connections/budgets.js';
import { CopiesService } from './copies/service.js';
import { ConsumerWait } from './discovery/consumer-wait.js';
import { Discovery } from './discovery/discovery.js';
import { Neighbours } from './discovery/neighbours.js';
import { Drain } from './drain/drain.js';
import { decodeReceipt } from './drain/parcel.js';
import type { SendParcel } from './drain/peers.js';
import { nsqdFlags, type NsqdOptions } from './flags.js';
import { configRoutes } from './http/config-routes.js';
import { copiesRoutes } from './http/copies-routes.js';
import { drainRoutes } from './http/drain-routes.js';
import { GUARDED_ROUTES } from './http/guarded-routes.js';
import { limitRoutes } from './http/limit-routes.js';
import { serveRoutes, type HttpListeners } from './http/listeners.js';
import { watchGarbageCollector } from './http/memory-stats.js';
import { publishRoutes } from './http/publish-routes.js';
import { HttpPublishes } from './http/publishes.js';
import { queueRoutes } from './http/queue-routes.js';
import { recordRoutes, recordSourceAt, takesRecords } from './http/record-routes.js';
import { statusRoutes } from './http/status-routes.js';
import { transferRoutes } from './http/transfer-routes.js';
import { importFromGo } from './import/import.js';
import { budgetFor } from './memory-limit.js';
import { nsqdMetrics } from './metrics.js';
import { settleOptions } from './options.js';
import { PeerTransport } from './peers/transport.js';
import { RecordKeeper } from './records/keeper.js';
import { RecordSync } from './records/sync.js';
import type { Services } from './services.js';
import { startStatsd } from './statsd/pusher.js';
import { ownShare } from './storage/budget.js';
import { LOCK_FILE, lockDirectory } from './storage/disk/directory-lock.js';
import { FileDisk } from './storage/disk/file-disk.js';
import { serveTcp } from './tcp/server.js';
import { TlsAcceptor } from './tls/acceptor.js';
import { PemFiles } from './tls/pem-files.js';

export const nsqd: DaemonDefinition<typeof nsqdFlags> = { name: 'nsqd', flags: nsqdFlags, start };

/** Space to set aside for draining a disk that something else has filled. */
const RESERVE_BYTES = 1024 * 1024;
/** How long a drained node waits for the lookupds to forget its topics. */
const WITHDRAW_MS = 5000;

async function start(
  given: NsqdOptions,
  logger: Logger,
  isStopping: () => boolean,
): Promise<RunningDaemon> {
  keepHeapSmall();
  keepCompiledCode();
  const options = settleOptions(given);
  const token = new AdminToken(options.adminTokenFile, options.requireAdminToken);
  const security = await securityOf(options, logger);
  let unlock = lockDirectory(options.dataPath);
  const disk = new FileDisk({ blockingWrites: options.blockingWrites });
  const discovery = new Discovery(
    options.lookupdTcpAddress,
    options.httpClientRequestTimeout,
    logger,
  );
  const settings = { ...options, reserveBytes: RESERVE_BYTES };
  const storage = { settings, budget: budgetFor(options.memoryLimit), disk, clock, logger };
  const budget = ownShare(storage.budget, options.copies);
  const broker = await Broker.open({ ...storage, budget, directory: discovery });
  watchGarbageCollector(paceFullCollections(budget.limit));
  broker.store.whenMissing(LOCK_FILE, () => {
    const unlockRemoved = unlock;
    unlock = lockDirectory(options.dataPath);
    unlockRemoved();
  });

  await importFromGo(broker, logger, isStopping);
  const records = await RecordKeeper.open(broker, logger);
  const copies = new CopiesService(options, broker, storage, token);
  await copies.open();

  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const peers = new PeerTransport({
    token,
    encrypt: options.encryptHandover,
    signal: stopping.signal,
  });
  const sendParcel: SendParcel = async (address, body, timeoutMs) =>
    decodeReceipt(
      await peers.call(address, { method: 'POST', path: '/handover', body, timeoutMs }),
    );
  const drain = new Drain(broker, sendParcel, clock, logger, () => copies.loaded?.duties);
  const budgets = clientBudgets(broker.store);
  const recordSync = new RecordSync(records, clock, logger, (address, signal) =>
    recordSourceAt(address, token, signal),
  );
  if (takesRecords(options)) {
    discovery.user = recordSync;
    // A node without topics need not wait here, as each new topic does.
    const mayBeBehind = broker.topics.size > 0 && options.lookupdTcpAddress.length > 0;
    if (mayBeBehind) recordSync.holdStart(discovery.lookedAround);
  }
  const services = { options, logger, broker, budgets, drain, copies, recordSync, ...security };

  const tcp = await serveTcp(services);
  drain.onCordon = () => {
    for (const session of tcp.sessions) session.turnAway();
  };
  const consumerWait = new ConsumerWait(services);
  const isInformed = lookupdCheck(services, discovery);
  const whyNotReady = readiness(services, isInformed, consumerWait);
  const publishes = new HttpPublishes(services);
  const routes = {
    ...statusRoutes(services, tcp, () => portOf(web.http?.address)),
    ...publishRoutes(services, publishes),
    ...queueRoutes(services),
    ...recordRoutes(services, records, token),
    ...limitRoutes(services, token, clock),
    ...transferRoutes(services, token, clock),
    ...configRoutes(services, discovery),
    ...drainRoutes(services, token, clock),
    ...copiesRoutes(services, token),
    ...monitoringRoutes(nsqdMetrics(services, tcp, discovery), whyNotReady),
  };
  // Empty at first: the HTTPS port may get a request before the HTTP port is open.
  const web: HttpListeners = {};
  const guarded = token.guard(routes, GUARDED_ROUTES);
  Object.assign(web, await serveRoutes(guarded, services, token, publishes));

  options.broadcastTcpPort ||= portOf(tcp.address) ?? 0;
  options.broadcastHttpPort ||= portOf(web.http?.address) ?? 0;
  const identity = {
    hostname: hostname(),
    broadcast_address: options.broadcastAddress,
    tcp_port: options.broadcastTcpPort,
    http_port: options.broadcastHttpPort,
    version: DAEMON_VERSION,
  };
  discovery.start(identity);
  copies.start(formatAddress({ host: identity.broadcast_address, port: identity.http_port }));
  void consumerWait.run(
    new Neighbours(identity, () => discovery.connected, stopping.signal),
    isInformed,
    stopping.signal,
  );
  startStatsd(services, stopping.signal);

  return {
    addresses: {
      tcp: formatListenAddress(tcp.address),
      ...(web.http && { http: formatListenAddress(web.http.address) }),
      ...(web.https && { https: formatListenAddress(web.https.address) }),
    },
    async stop() {
      broker.beginStopping();
      if (drain.status().empty) await within(clock, WITHDRAW_MS, discovery.withdraw());
      discovery.close();
      recordSync.close();
      stopping.abort();
      const answered = publishes.close();
      const closed = Promise.all([
        drain.close(),
        tcp.close(),
        web.http?.close(answered),
        web.https?.close(answered),
      ]);
      const underWay = closed.then(() => broker.settled());
      await Promise.all([underWay, copies.close(underWay)]);
      await records.close();
      await broker.close();
      await disk.close();
      unlock();
    },
  };
}

async function securityOf(
  options: NsqdOptions,
  logger: Logger,
): Promise<Pick<Services, 'tls' | 'authServers'>> {
  const files = new PemFiles(options, logger);
  const tls = options.tlsCert ? new TlsAcceptor(files, options, logger) : undefined;
  if (options.authHttpAddress.length === 0) return { tls };
  // It loads RE2, which a node without AUTH never needs.
  const { AuthServers } = await import('./auth/auth-servers.js');
  return { tls, authServers: new AuthServers(options, files, logger) };
}

/** Gives a check that the node has heard from the lookupds, as far as it must. */
function lookupdCheck({ broker, options }: Services, discovery: Discovery): () => boolean {
  // A node with topics knows its channels, and must serve even while every lookupd is down.
  const needsLookupd = options.lookupdTcpAddress.length > 0 && broker.topics.size === 0;
  return () => discovery.hasLookedAround && (discovery.hasEverConnected || !needsLookupd);
}

/** Gives a check that says why publishers should go elsewhere. */
function readiness(
  { broker, drain, copies, recordSync }: Services,
  isInformed: () => boolean,
  consumerWait: ConsumerWait,
): () => string | undefined {
  return () => {
    if (drain.phase !== 'serving') return `draining: ${drain.phase}`;
    if (broker.health.problem !== undefined) return broker.health.summary;
    if (!isInformed() || recordSync.starting) return 'waiting for a lookupd';
    return copies.loaded?.whyNotReady ?? consumerWait.whyNotReady();
  };
}
