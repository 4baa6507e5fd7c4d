import { X509Certificate } from 'node:crypto';
import { Agent } from 'node:https';
import { createSecureContext, type SecureContext } from 'node:tls';
import type { EndpointOptions } from '../../../client/http/endpoint.js';
import { AdminToken } from '../../common/admin-token.js';
import { messageOf } from '../../common/errors.js';
import { readTextFile } from '../../common/text-file.js';
import type { AdminOptions } from '../flags.js';

const SOCKETS_PER_NODE = 16;

/** How every daemon is called. Throws if a file that the flags name cannot be used. */
export function callOptions(options: AdminOptions): EndpointOptions {
  const token = new AdminToken(options.adminTokenFile);
  return {
    timeoutMs: options.httpClientRequestTimeout,
    connectTimeoutMs: options.httpClientConnectTimeout,
    httpsAgent: new Agent({
      keepAlive: true,
      maxSockets: SOCKETS_PER_NODE,
      secureContext: secureContext(options),
      rejectUnauthorized: !options.httpClientTlsInsecureSkipVerify,
    }),
    get adminToken() {
      return token.read();
    },
  };
}

function secureContext(options: AdminOptions): SecureContext {
  const { httpClientTlsCert, httpClientTlsKey, httpClientTlsRootCaFile } = options;
  if ((httpClientTlsCert === '') !== (httpClientTlsKey === '')) {
    throw new Error('--http-client-tls-cert and --http-client-tls-key go together');
  }
  const [cert, key, ca] = [httpClientTlsCert, httpClientTlsKey, httpClientTlsRootCaFile].map(
    (path) => (path ? readTextFile(path) : undefined),
  );
  try {
    // Node passes over roots that it cannot read.
    if (ca !== undefined) new X509Certificate(ca);
    return createSecureContext({ cert, key, ca });
  } catch (cause) {
    throw new Error(`cannot use the --http-client-tls files: ${messageOf(cause)}`, { cause });
  }
}
