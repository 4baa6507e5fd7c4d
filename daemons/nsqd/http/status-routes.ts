import { hostname } from 'node:os';
import { nanoseconds } from '../../../runtime/flags/values.js';
import { PlainAnswer, type Routes } from '../../../runtime/http/server.js';
import { portOf } from '../../../runtime/listen.js';
import { DAEMON_VERSION } from '../../../runtime/version.js';
import type { Services } from '../services.js';
import type { TcpServer } from '../tcp/server.js';
import { formatStats } from './stats-text.js';
import { collectStats, START_TIME } from './stats.js';

/** The port that `/info` reports for a Unix socket. */
const NO_PORT = -1;

export function statusRoutes(
  services: Services,
  tcp: TcpServer,
  httpPort: () => number | undefined,
): Routes {
  const { broker, options } = services;
  return {
    '/ping': {
      GET: () =>
        new PlainAnswer(broker.health.problem === undefined ? 200 : 500, broker.health.summary),
    },
    '/info': {
      GET: () => ({
        version: DAEMON_VERSION,
        broadcast_address: options.broadcastAddress,
        hostname: hostname(),
        http_port: httpPort() ?? NO_PORT,
        tcp_port: portOf(tcp.address) ?? NO_PORT,
        start_time: START_TIME,
        max_heartbeat_interval: nanoseconds(options.maxHeartbeatInterval),
        max_output_buffer_size: options.maxOutputBufferSize,
        max_output_buffer_timeout: nanoseconds(options.maxOutputBufferTimeout),
        max_deflate_level: options.maxDeflateLevel,
      }),
    },
    '/stats': {
      async GET(request) {
        const stats = await collectStats(services, tcp.sessions, {
          topic: request.param('topic') || undefined,
          channel: request.param('channel') || undefined,
          includeClients: request.isOn('include_clients', true),
          includeMemory: request.isOn('include_mem', true),
          extended: request.isOn('extended', false),
        });
        const asJson = request.param('format') === 'json';
        return asJson ? stats : formatStats(stats, Math.floor(Date.now() / 1000));
      },
    },
  };
}
