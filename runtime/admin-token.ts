import { createHash, timingSafeEqual } from 'node:crypto';
import { messageOf } from './errors.js';
import { guard, type RouteName } from './http/guard.js';
import { HttpError, type ApiRequest } from './http/request.js';
import type { Routes } from './http/server.js';
import { readTextFile } from './text-file.js';

/** The token of `--admin-token-file`. It is read at each use, so that it can be rotated. */
export class AdminToken {
  /** An empty path means that there is no token. Throws if the file has none. */
  constructor(
    private readonly path: string,
    private readonly isRequired = false,
  ) {
    if (this.read() === undefined && this.isRequired) {
      throw new Error('--require-admin-token needs --admin-token-file');
    }
  }

  read(): string | undefined {
    if (this.path === '') return undefined;
    try {
      const token = readTextFile(this.path).trim();
      if (/^[!-~]{1,1024}$/.test(token)) return token;
      throw new Error('it must hold one word of 1 to 1024 printable ASCII characters');
    } catch (cause) {
      throw new Error(`cannot use --admin-token-file ${this.path}: ${messageOf(cause)}`, { cause });
    }
  }

  /** Refuses a request that lacks the token, as `form` gives both, and all if there is none. */
  check(request: ApiRequest, form = (token: string): string => token): void {
    const token = this.read();
    if (token === undefined) throw new HttpError(403, 'ADMIN_TOKEN_NOT_CONFIGURED');
    if (!timingSafeEqual(digest(form(token)), digest(form(request.bearerToken ?? '')))) {
      throw new HttpError(401, 'INVALID_ADMIN_TOKEN');
    }
  }

  /** With `--require-admin-token`, makes the named routes check the token. */
  guard(routes: Routes, names: readonly RouteName[]): Routes {
    return guard(routes, names, (request) => {
      if (this.isRequired) this.check(request);
    });
  }
}

function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
