import { Agent } from 'node:https';
import { createSecureContext } from 'node:tls';
import { parseHttpAddress } from '../../protocol/address.js';
import { Deadline } from '../deadline.js';
import { ConnectionError, HandshakeError, reasonOf } from '../errors.js';
import { ApiError, NoAnswerError, withoutCredentials } from '../http/endpoint.js';
import { LookupdApi } from '../http/lookupd-api.js';
import type { ConnectionSettings } from './options.js';

/** Once one lookupd has answered, the others get this long. */
const STRAGGLER_MS = 500;

/** Asks a client's lookupds, so that one that is down or hangs does not hold up the others. */
export class Lookupds {
  /** Functions, so that logging a client shows neither a password nor a key. */
  private readonly apis = new Map<string, (signal: AbortSignal) => LookupdApi>();
  /** Answers that came too late for their own round, and so go into the next. */
  private readonly late = new Map<string, string[]>();

  constructor(
    addresses: readonly string[],
    private readonly settings: ConnectionSettings,
  ) {
    for (const text of addresses) {
      const address = parseHttpAddress(text);
      if (!address) {
        const quoted = JSON.stringify(withoutCredentials(text));
        throw new TypeError(`lookupd: expected host:port, or a URL with a port, not ${quoted}`);
      }
      const httpsAgent = address.base.protocol === 'https:' ? agentFor(settings) : undefined;
      const options = { timeoutMs: settings.answerTimeoutMs, httpsAgent };
      this.apis.set(address.label, (signal) => new LookupdApi(text, { ...options, signal }));
    }
  }

  get count(): number {
    return this.apis.size;
  }

  /**
   * Joins the answers. If there is none it throws a `ConnectionError`, or a `HandshakeError` if
   * none of the addresses is a lookupd's HTTP port.
   */
  async askAll(
    signal: AbortSignal,
    ask: (api: LookupdApi) => Promise<string[]>,
  ): Promise<string[]> {
    const answers = new Map<string, string[]>();
    const failures: ConnectionError[] = [];
    let isOver = false;
    let stragglers: Deadline | undefined;
    await new Promise<void>((resolve) => {
      const calls = [...this.apis].map(async ([label, apiWith]) => {
        try {
          const answer = await ask(apiWith(signal));
          (isOver ? this.late : answers).set(label, answer);
          stragglers ??= new Deadline(STRAGGLER_MS, resolve);
        } catch (error) {
          const failure = failureOf(label, error);
          if (!isOver) failures.push(failure);
          else if (!signal.aborted) this.settings.report(failure);
        }
      });
      void Promise.all(calls).then(() => {
        resolve();
      });
    });
    isOver = true;
    stragglers?.cancel();
    const [first] = failures;
    if (first && answers.size === 0) {
      const areMixUps = failures.every(({ cause }) => cause instanceof HandshakeError);
      throw areMixUps ? new HandshakeError(first.message) : first;
    }
    if (!signal.aborted) failures.forEach(this.settings.report);
    const joined = [...new Map([...this.late, ...answers]).values()].flat();
    this.late.clear();
    return joined;
  }
}

function agentFor(settings: ConnectionSettings): Agent {
  const tls = settings.lookupdTls();
  // Made once: reading the roots takes tens of milliseconds.
  const secureContext = tls.secureContext ?? createSecureContext(tls);
  return new Agent({ ...tls, ca: undefined, secureContext, keepAlive: true, maxSockets: 16 });
}

function failureOf(label: string, error: unknown): ConnectionError {
  let cause = error;
  let reason = reasonOf(error);
  if (error instanceof NoAnswerError && error.cause instanceof HandshakeError) cause = error.cause;
  // What nsqd and nsqadmin say to a route that they lack.
  if (error instanceof ApiError && error.code === 'NOT_FOUND') {
    reason = `${label} is no nsqlookupd, but perhaps nsqd's HTTP port: nsqlookupd's is usually 4161`;
    cause = new HandshakeError(reason, { cause: error });
  }
  return new ConnectionError(`asking lookupd: ${reason}`, { cause });
}
