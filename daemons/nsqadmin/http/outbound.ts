import { unescape } from 'node:querystring';
import { reasonOf } from '../../../client/errors.js';

const MAX_ANSWER_BYTES = 16 * 1024 * 1024;

export interface OutboundAnswer {
  type: string;
  body: Buffer;
}

/** A GET, or a POST of `json`, to a URL from a flag. No error quotes the URL, which may be secret. */
export async function callOut(url: URL, timeoutMs: number, json?: object): Promise<OutboundAnswer> {
  const headers = new Headers(json && { 'Content-Type': 'application/json' });
  if (url.username) {
    const login = Buffer.from(unescape(`${url.username}:${url.password}`));
    headers.set('Authorization', `Basic ${login.toString('base64')}`);
  }
  const response = await fetch(url.origin + url.pathname + url.search, {
    method: json ? 'POST' : 'GET',
    body: json && JSON.stringify(json),
    headers,
    redirect: 'error',
    signal: AbortSignal.timeout(timeoutMs),
  }).catch((error: unknown) => {
    throw new Error(reasonOf((error as Error).cause ?? error));
  });
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    size += chunk.length;
    if (size > MAX_ANSWER_BYTES) throw new Error(`the answer exceeds ${MAX_ANSWER_BYTES} bytes`);
    chunks.push(chunk);
  }
  if (!response.ok) throw new Error(`the answer is ${response.status}`);
  return {
    type: response.headers.get('content-type') ?? 'text/plain',
    body: Buffer.concat(chunks),
  };
}
