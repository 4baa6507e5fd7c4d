import pLimit from 'p-limit';
import { HttpError } from '../../../runtime/http/request.js';
import { isAbsent } from '../../../runtime/records/writer.js';
import { whyFailed } from './probe.js';

const CALLS_AT_ONCE = 32;
const MAX_QUOTED_FAILURES = 10;

export function inParallel<Item, T>(
  items: Iterable<Item>,
  call: (item: Item) => Promise<T>,
): Promise<T[]> {
  const limit = pLimit(CALLS_AT_ONCE);
  return Promise.all([...items].map((item) => limit(call, item)));
}

/** The calls to daemons that one request makes, and what went wrong with them. */
export class FanOut {
  private readonly failures = new Map<string, string>();
  private answered = 0;

  /** Go's form: empty, or a warning that names the daemons that failed. */
  get message(): string {
    return this.failures.size > 0 ? `WARNING: ${this.summary}` : '';
  }

  fail(daemon: string, reason: string): void {
    this.failures.set(daemon, reason);
  }

  hasFailed(daemon: string): boolean {
    return this.failures.has(daemon);
  }

  /** The answers, in order. A daemon that lacks the topic or channel gives none, and no failure. */
  async ask<Daemon extends { name: string }, T>(
    daemons: readonly Daemon[],
    call: (daemon: Daemon) => Promise<T>,
  ): Promise<T[]> {
    const answers = await inParallel(daemons, async (daemon): Promise<T[]> => {
      try {
        return [await call(daemon)];
      } catch (error) {
        if (!isAbsent(error)) this.fail(daemon.name, whyFailed(error));
        return [];
      }
    });
    const given = answers.flat();
    this.answered += given.length;
    return given;
  }

  /** Throws if there were failures, and nothing else. */
  requireAnswer(): void {
    if (this.answered === 0 && this.failures.size > 0) throw this.upstreamError();
  }

  /** The error for something that was not found. A daemon that failed may have it. */
  notFound(code: string): HttpError {
    return this.failures.size > 0 ? this.upstreamError() : new HttpError(404, code);
  }

  upstreamError(): HttpError {
    return new HttpError(502, `UPSTREAM_ERROR: ${this.summary}`);
  }

  private get summary(): string {
    const lines = [...this.failures].map(([daemon, reason]) => `${daemon}: ${reason}`);
    const more = lines.splice(MAX_QUOTED_FAILURES).length;
    return [...lines, ...(more > 0 ? [`${more} more`] : [])].join('; ');
  }
}
