import { hostname } from 'node:os';
import { PlainAnswer, type Routes } from '../../common/http/server.js';
import { DAEMON_VERSION } from '../../common/version.js';
import type { Services } from '../services.js';
import type { TcpServer } from '../tcp/server.js';
import { formatStats } from './stats-text.js';
import { collectStats, START_TIME } from './stats.js';

const NS_PER_MS = 1e6;

export function statusRoutes(
  { broker, options }: Services,
  tcp: TcpServer,
  httpPort: () => number,
): Routes {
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
        http_port: httpPort(),
        tcp_port: tcp.address.port,
        start_time: START_TIME,
        max_heartbeat_interval: Math.round(options.maxHeartbeatInterval * NS_PER_MS),
        max_output_buffer_size: options.maxOutputBufferSize,
        max_output_buffer_timeout: Math.round(options.maxOutputBufferTimeout * NS_PER_MS),
        max_deflate_level: 6,
      }),
    },
    '/stats': {
      GET(request) {
        const stats = collectStats(broker, tcp.sessions, {
          topic: request.param('topic') || undefined,
          channel: request.param('channel') || undefined,
          includeClients: request.isOn('include_clients', true),
          includeMemory: request.isOn('include_mem', true),
        });
        const asJson = request.param('format') === 'json';
        return asJson ? stats : formatStats(stats, Math.floor(Date.now() / 1000));
      },
    },
  };
}
