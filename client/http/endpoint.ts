import http from 'node:http';
import * as https from 'node:https';
import { parseHttpAddress } from '../../protocol/address.js';
import { Deadline } from '../deadline.js';
import { reasonOf } from '../errors.js';
import { lookup } from '../net/dns.js';
import { notHttpPort } from '../net/wrong-port.js';

export interface EndpointOptions {
  /** Limit on a whole call, from connecting to the last byte. Default: 5 s. */
  timeoutMs?: number;
  /** Limit on connecting. Default: that of the whole call. */
  connectTimeoutMs?: number;
  /**
   * For an `https://` address. With one, a call that an nsqd refuses for want of TLS is also made
   * again on its HTTPS port.
   */
  httpsAgent?: https.Agent;
  /** Sent as a bearer token: the content of the daemon's `--admin-token-file`. */
  adminToken?: string;
  /** Aborts every call in progress. */
  signal?: AbortSignal;
}

export type Query = Record<string, string | undefined>;

const DEFAULT_TIMEOUT_MS = 5000;
const MAX_REPLY_BYTES = 64 * 1024 * 1024;
const MAX_QUOTED_REPLY = 200;

const agent = new http.Agent({ keepAlive: true, maxSockets: 16, timeout: 30_000 });

/** The daemon answered, with a status other than 200. */
export class ApiError extends Error {
  override readonly name = 'ApiError';

  constructor(
    call: string,
    readonly status: number,
    /** NSQ's word for the error, such as `TOPIC_NOT_FOUND`. */
    readonly code: string,
  ) {
    super(`${call} answered ${status} ${code}`);
  }
}

/** No usable answer came, so the call may or may not have taken effect. */
export class NoAnswerError extends Error {
  override readonly name = 'NoAnswerError';

  constructor(call: string, cause: unknown) {
    super(`${call} failed: ${reasonOf(cause)}`, { cause });
  }
}

/** One daemon's HTTP port, as `host:port` or a URL. Calls have a deadline and reuse connections. */
export class Endpoint {
  /** Kept while it works, so that later calls send nothing in the clear. */
  private httpsPort: number | undefined;
  /** As it was given, but for a URL's credentials and query. */
  readonly address: string;
  /** A function, so that logging an API shows no password. */
  private readonly base: () => URL | undefined;

  constructor(
    address: string,
    private readonly options: EndpointOptions = {},
  ) {
    const parsed = parseHttpAddress(address);
    this.address = parsed?.label ?? withoutCredentials(address);
    // A bare host means port 80, as in any URL.
    this.base = () => (parsed ?? parseHttpAddress(`${address}:80`))?.base;
  }

  protected async json<T>(method: string, path: string, query?: Query, body?: Buffer): Promise<T> {
    const text = await this.call(method, path, query, body);
    try {
      return JSON.parse(text) as T;
    } catch (cause) {
      const reason = text.trimStart().startsWith('<')
        ? "this port serves a web page, as nsqadmin's does: nsqd's HTTP port is usually 4151, and nsqlookupd's 4161"
        : `its answer is not JSON: ${reasonOf(cause)}`;
      throw new NoAnswerError(this.describe(method, path), new Error(reason, { cause }));
    }
  }

  protected async call(
    method: string,
    path: string,
    query: Query = {},
    body?: Buffer,
  ): Promise<string> {
    let reply: Reply;
    try {
      const url = this.urlOf(path, query);
      reply = await this.send(method, url, body);
      if (this.options.httpsAgent && this.httpsPort === undefined) {
        this.httpsPort = httpsPortIn(reply);
        if (this.httpsPort !== undefined) reply = await this.send(method, url, body);
      }
    } catch (cause) {
      this.httpsPort = undefined;
      throw new NoAnswerError(this.describe(method, path), notHttpPort(cause) ?? cause);
    }
    if (reply.status === 200) return reply.text;
    throw new ApiError(this.describe(method, path), reply.status, errorCode(reply.text));
  }

  private urlOf(path: string, query: Query): URL {
    const base = this.base();
    if (!base) throw new TypeError('the address is neither host:port nor an HTTP URL');
    const url = new URL(base);
    url.pathname = base.pathname.replace(/\/$/, '') + path;
    for (const [key, value] of Object.entries(query)) {
      if (value !== undefined) url.searchParams.set(key, value);
    }
    return url;
  }

  private send(method: string, plain: URL, body: Buffer | undefined): Promise<Reply> {
    const url = new URL(plain);
    if (this.httpsPort !== undefined) {
      url.protocol = 'https:';
      url.port = String(this.httpsPort);
    }
    return exchange(method, url, body, this.options);
  }

  private describe(method: string, path: string): string {
    return `${method} ${this.address}${path}`;
  }
}

/** For quoting an address that may be a URL with a password. */
export function withoutCredentials(address: string): string {
  return address.replace(/[^/]*@/s, '');
}

interface Reply {
  status: number;
  text: string;
}

async function exchange(
  method: string,
  url: URL,
  body: Buffer | undefined,
  options: EndpointOptions,
): Promise<Reply> {
  const { timeoutMs = DEFAULT_TIMEOUT_MS, connectTimeoutMs, adminToken, signal } = options;
  const headers = adminToken === undefined ? {} : { authorization: `Bearer ${adminToken}` };
  const request =
    url.protocol === 'https:'
      ? https.request(url, { method, agent: options.httpsAgent, headers, signal, lookup })
      : http.request(url, { method, agent, headers, signal, lookup });
  let deadline: Deadline | undefined;
  let connectDeadline: Deadline | undefined;
  try {
    return await new Promise<Reply>((resolve, reject) => {
      const fail = (error: Error): void => {
        reject(error);
        request.destroy();
      };
      deadline = new Deadline(timeoutMs, () => {
        fail(new Error(`no answer within ${timeoutMs} ms`));
      });
      if (connectTimeoutMs !== undefined) {
        connectDeadline = new Deadline(connectTimeoutMs, () => {
          if (!request.socket?.connecting) return;
          fail(new Error(`no connection within ${connectTimeoutMs} ms`));
        });
      }
      request.on('error', fail).on('response', (response) => {
        readBody(response).then((text) => {
          resolve({ status: response.statusCode ?? 0, text });
        }, fail);
      });
      request.end(body);
    });
  } finally {
    deadline?.cancel();
    connectDeadline?.cancel();
  }
}

async function readBody(response: AsyncIterable<Buffer>): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    size += chunk.length;
    if (size > MAX_REPLY_BYTES) throw new Error(`the answer exceeds ${MAX_REPLY_BYTES} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

function httpsPortIn({ status, text }: Reply): number | undefined {
  const port = status === 403 ? /"https_port": *([1-9]\d{0,4})\b/.exec(text)?.[1] : undefined;
  return port === undefined ? undefined : Number(port);
}

function errorCode(text: string): string {
  try {
    const { message } = JSON.parse(text) as { message?: unknown };
    if (typeof message === 'string') return message.slice(0, MAX_QUOTED_REPLY);
  } catch {
    // Probes and proxies answer in plain text.
  }
  return text.slice(0, MAX_QUOTED_REPLY);
}
