import { createHash, timingSafeEqual } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { messageOf } from './errors.js';
import { HttpError, type ApiRequest } from './http/request.js';

/** The token of `--admin-token-file`. It is read at each use, so that it can be rotated. */
export class AdminToken {
  /** An empty path means that there is no token. Throws if the file has none. */
  constructor(private readonly path: string) {
    this.read();
  }

  read(): string | undefined {
    if (this.path === '') return undefined;
    try {
      const token = readFileSync(this.path, 'utf8').trim();
      if (/^[!-~]{1,1024}$/.test(token)) return token;
      throw new Error('it must hold one word of 1 to 1024 printable ASCII characters');
    } catch (cause) {
      throw new Error(`cannot use --admin-token-file ${this.path}: ${messageOf(cause)}`, { cause });
    }
  }

  /** Refuses a request that lacks the token, and every request if there is none. */
  check(request: ApiRequest): void {
    const token = this.read();
    if (token === undefined) throw new HttpError(403, 'ADMIN_TOKEN_NOT_CONFIGURED');
    if (!timingSafeEqual(digest(token), digest(request.bearerToken ?? ''))) {
      throw new HttpError(401, 'INVALID_ADMIN_TOKEN');
    }
  }
}

function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
