import type { IncomingMessage } from 'node:http';
import { basename } from 'node:path/posix';
import { unescape } from 'node:querystring';
import { isValidName } from '../../protocol/names.js';
import { remoteOf } from '../listen.js';

const UNSOUND_QUERY = /;|%(?![\da-f]{2})/i;
/** A body may come a byte at a time, and each chunk is an object. So many of them are joined. */
const MAX_LOOSE_CHUNKS = 256;
/** A body of unknown length that has passed this is expected to reach its limit. */
const SMALL_BODY_BYTES = 32 * 1024;

/** Becomes the answer `{"message": code}`. */
export class HttpError extends Error {
  override readonly name = 'HttpError';
  details: object = {};

  constructor(
    readonly status: number,
    readonly code: string,
    /** Logged, not sent. */
    cause?: unknown,
  ) {
    super(code, { cause });
  }

  /** Adds fields to the answer. */
  with(details: object): this {
    this.details = details;
    return this;
  }
}

/** Follows a body that comes in several chunks. It may pause the request, and resume it. */
export interface BodyMeter {
  received(expectedBytes: number, receivedBytes: number): void;
  /** The body is complete, or has been refused. */
  ended: () => void;
}

export type MeterBody = (request: IncomingMessage, refuse: (error: HttpError) => void) => BodyMeter;

/** A request as NSQ reads it: parameters from the query alone, and the body as plain bytes. */
export class ApiRequest {
  private query: URLSearchParams | undefined;

  constructor(
    private readonly raw: IncomingMessage,
    private readonly meterBody?: MeterBody,
  ) {}

  get bearerToken(): string | undefined {
    return /^Bearer (.+)$/i.exec(this.raw.headers.authorization ?? '')?.[1];
  }

  /** The client's address, for logs. */
  get caller(): string {
    return remoteOf(this.raw.socket).label;
  }

  get hasSoundQuery(): boolean {
    return !UNSOUND_QUERY.test(queryOf(this.raw.url ?? ''));
  }

  get paramNames(): string[] {
    return [...parseQuery(this.raw.url ?? '').keys()];
  }

  /** What stands for `:name` at the end of the route. */
  get lastSegment(): string {
    return basename(pathOf(this.raw.url ?? ''));
  }

  /** The first value of a parameter. */
  param(name: string): string | undefined {
    this.query ??= parseQuery(this.raw.url ?? '');
    return this.query.get(name) ?? undefined;
  }

  required(name: string): string {
    const value = this.param(name);
    if (value === undefined) throw new HttpError(400, `MISSING_ARG_${name.toUpperCase()}`);
    return value;
  }

  validName(kind: 'topic' | 'channel', code = `INVALID_ARG_${kind.toUpperCase()}`): string {
    const name = this.required(kind);
    if (!isValidName(name)) throw new HttpError(400, code);
    return name;
  }

  /** A switch that any value but `false` and `0` turns on. */
  isOn(name: string, whenAbsent: boolean): boolean {
    const value = this.param(name);
    return value === undefined ? whenAbsent : value !== 'false' && value !== '0';
  }

  /** Refuses a body over `limit` bytes with 413 and `code`, without holding the excess. */
  body(limit: number, code: string): Promise<Buffer> {
    const { raw } = this;
    return new Promise((resolve, reject) => {
      const declared = Number(raw.headers['content-length'] ?? 0);
      if (declared > limit) throw new HttpError(413, code);
      const chunks: Buffer[] = [];
      let [size, joined] = [0, 0];
      let meter: BodyMeter | undefined;
      const refuse = (error: HttpError): void => {
        chunks.length = 0;
        meter?.ended();
        // The rest is read and dropped, so that the client gets to read the refusal.
        raw.off('data', take).resume();
        reject(error);
      };
      const take = (chunk: Buffer): void => {
        size += chunk.length;
        chunks.push(chunk);
        if (chunks.length - joined > MAX_LOOSE_CHUNKS) {
          chunks.push(Buffer.concat(chunks.splice(joined++)));
        }
        if (size > limit) refuse(new HttpError(413, code));
        else if (size !== declared) {
          meter ??= this.meterBody?.(raw, refuse);
          meter?.received(declared || (size > SMALL_BODY_BYTES ? limit : size), size);
        }
      };
      raw.on('data', take).once('end', () => {
        // First, the handler passes the body on to whatever counts it next.
        if (meter) setImmediate(meter.ended);
        resolve(Buffer.concat(chunks.splice(0)));
      });
      raw.once('error', () => {
        refuse(new HttpError(400, 'INVALID_REQUEST'));
      });
    });
  }
}

export function pathOf(url: string): string {
  return unescape(url.split('?', 1)[0] ?? '');
}

function queryOf(url: string): string {
  return url.includes('?') ? url.slice(url.indexOf('?') + 1) : '';
}

function parseQuery(url: string): URLSearchParams {
  const query = queryOf(url);
  if (UNSOUND_QUERY.test(query)) throw new HttpError(400, 'INVALID_REQUEST');
  return new URLSearchParams(query);
}
