import { lookup } from 'node:dns/promises';
import { messageOf } from './errors.js';
import type { Logger } from './logger.js';

export interface Resolver {
  intervalMs: number;
  resolve(host: string): Promise<string[]>;
}

/** `dns.resolve4` would ignore the search path that `x.ns.svc` needs. */
export const systemResolver: Resolver = {
  intervalMs: 2000,
  resolve: async (host) => (await lookup(host, { all: true })).map(({ address }) => address),
};

/**
 * Resolves `host` again and again, and gives a function that stops it. `onResult` gets the last
 * good addresses after every try, so that a DNS outage disconnects nothing.
 */
export function watchName(
  host: string,
  resolver: Resolver,
  logger: Logger,
  onResult: (addresses: string[]) => void,
): () => void {
  let addresses: string[] = [];
  let failing = false;
  let stopped = false;
  let timer: NodeJS.Timeout | undefined;
  const poll = async (): Promise<void> => {
    try {
      addresses = await resolver.resolve(host);
      failing = false;
    } catch (error) {
      if (!failing) logger.warn({ host, reason: messageOf(error) }, 'cannot resolve the lookupds');
      failing = true;
    }
    if (stopped) return;
    onResult(addresses);
    timer = setTimeout(() => void poll(), resolver.intervalMs);
  };
  void poll();
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}
