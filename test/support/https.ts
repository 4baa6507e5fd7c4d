import { once } from 'node:events';
import { get, type RequestOptions } from 'node:https';
import { text } from 'node:stream/consumers';
import type { TLSSocket } from 'node:tls';

/** One GET on a connection of its own. `fetch` takes no certificates. */
export async function httpsGet(address: string, route: string, tls: RequestOptions) {
  const request = get(`https://${address}${route}`, { ...tls, agent: false });
  const [response] = await once(request, 'response');
  const servedBy = (response.socket as TLSSocket).getPeerCertificate().subject.CN;
  return { status: response.statusCode as number, body: await text(response), servedBy };
}
