import { LookupdApi } from '../../../client/http/lookupd-api.js';
import type { Address } from '../../../protocol/address.js';
import { POLL_MS } from '../../../protocol/records.js';
import type { AdminToken } from '../../../runtime/admin-token.js';
import type { Routes } from '../../../runtime/http/server.js';
import {
  admitted,
  recordsKey,
  recordsQuery,
  recordsWrite,
} from '../../../runtime/records/requests.js';
import type { NsqdOptions } from '../flags.js';
import type { RecordSource } from '../records/follower.js';
import type { RecordKeeper } from '../records/keeper.js';
import type { Services } from '../services.js';
import { change } from './queue-routes.js';

/** How long a lookupd may take, beyond its wait for a change. */
const ANSWER_MS = 10_000;

/**
 * Without an admin token, anyone who reaches a lookupd can write a record. That must not be a way
 * round a node's auth server, its demand for TLS, or an HTTP API that it keeps to its own machine.
 */
export function takesRecords(options: NsqdOptions): boolean {
  const { adminTokenFile, authHttpAddress, tlsRequired, tlsClientAuthPolicy } = options;
  const isGuarded = authHttpAddress.length > 0 || tlsRequired === 'true' || !!tlsClientAuthPolicy;
  return adminTokenFile !== '' || (!isGuarded && isAsOpenAsItsLookupds(options));
}

function isAsOpenAsItsLookupds({ httpAddress, lookupdTcpAddress }: NsqdOptions): boolean {
  if (!httpAddress || 'path' in httpAddress) return false;
  const isLoopback = ({ host }: Address): boolean => /^(localhost|::1|127\.[\d.]+)$/.test(host);
  return !isLoopback(httpAddress) || lookupdTcpAddress.every(isLoopback);
}

export function recordRoutes(
  { options }: Services,
  keeper: RecordKeeper,
  token: AdminToken,
): Routes {
  const { table } = keeper;
  return {
    '/records': {
      GET(request) {
        if (options.requireAdminToken || !takesRecords(options)) token.check(request);
        return table.page(recordsQuery(request));
      },
      ...change(async (request) => {
        if (options.adminTokenFile !== '' || !takesRecords(options)) token.check(request);
        return keeper.write(admitted(table, await recordsWrite(request)));
      }),
    },
  };
}

/** The same route of a lookupd. */
export function recordSourceAt(
  address: string,
  token: AdminToken,
  signal: AbortSignal,
): RecordSource {
  return new LookupdApi(address, {
    timeoutMs: POLL_MS + ANSWER_MS,
    signal,
    get adminToken() {
      const secret = token.read();
      return secret && recordsKey(secret);
    },
  });
}
