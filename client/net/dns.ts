import type { LookupAddress } from 'node:dns';
import { lookup as systemLookup, Resolver } from 'node:dns/promises';
import { isIP, type LookupFunction } from 'node:net';
import { Deadline } from '../deadline.js';
import { addressesInHosts, namesToTry, readSystemFile } from './name-files.js';

/** For each server and name. The second try waits twice as long. */
const QUERY = { timeout: 2000, tries: 2 };
/** How long the addresses of one family wait for those of the other. */
const OTHER_FAMILY_MS = 50;
const NO_ANSWER = 'ETIMEOUT';

/** Where names come from. Tests give their own. */
export interface NameSources {
  hosts(): string;
  resolvConf(): string;
  /** Default: those of the system. */
  servers?: string[];
  system(host: string): Promise<LookupAddress[]>;
}

/**
 * `dns.lookup` blocks one of two threads for as long as a name hangs, which stalls every other
 * name and the exit of the process. This asks DNS without a thread. The system is asked only once
 * DNS has promptly said no, as it may know other sources, such as mDNS.
 */
export async function resolveWithoutThreads(
  host: string,
  sources: NameSources,
): Promise<LookupAddress[]> {
  const listed = addressesInHosts(sources.hosts(), host);
  if (listed.length > 0) return listed;
  for (const name of namesToTry(sources.resolvConf(), host)) {
    const addresses = await query(name, sources.servers);
    if (addresses === NO_ANSWER) {
      throw Object.assign(new Error(`DNS gave no answer for ${host}`), { code: 'EAI_AGAIN' });
    }
    if (addresses.length > 0) return addresses;
  }
  return sources.system(host);
}

async function query(
  name: string,
  servers: string[] | undefined,
): Promise<LookupAddress[] | typeof NO_ANSWER> {
  const resolver = new Resolver(QUERY);
  if (servers) resolver.setServers(servers);
  const failures: unknown[] = [];
  let impatience: Deadline | undefined;
  const ask = async (family: 4 | 6): Promise<LookupAddress[]> => {
    try {
      const addresses = await (family === 4 ? resolver.resolve4(name) : resolver.resolve6(name));
      if (addresses.length > 0) {
        impatience ??= new Deadline(OTHER_FAMILY_MS, resolver.cancel.bind(resolver));
      }
      return addresses.map((address) => ({ address, family }));
    } catch (error) {
      failures.push((error as { code?: unknown }).code);
      return [];
    }
  };
  const addresses = (await Promise.all([ask(4), ask(6)])).flat();
  impatience?.cancel();
  return addresses.length === 0 && failures.includes(NO_ANSWER) ? NO_ANSWER : addresses;
}

const SYSTEM: NameSources = {
  hosts: () => readSystemFile('/etc/hosts'),
  resolvConf: () => readSystemFile('/etc/resolv.conf'),
  system: (host) => systemLookup(host, { all: true }),
};

const underWay = new Map<string, Promise<LookupAddress[]>>();

/** The addresses of `host`, of which there is at least one. Callers share a lookup under way. */
export function resolveHost(host: string): Promise<LookupAddress[]> {
  const family = isIP(host);
  if (family) return Promise.resolve([{ address: host, family }]);
  let addresses = underWay.get(host);
  if (!addresses) {
    // Elsewhere those files do not tell which server knows a name, as on a Mac with a VPN.
    const asked =
      process.platform === 'linux' ? resolveWithoutThreads(host, SYSTEM) : SYSTEM.system(host);
    addresses = asked.finally(() => underWay.delete(host));
    underWay.set(host, addresses);
  }
  return addresses;
}

/** Whether `host` has an address within `ms`. The lookup goes on either way. */
export function resolvesWithin(host: string, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const deadline = new Deadline(ms, () => {
      resolve(false);
    });
    void resolveHost(host)
      .then(Boolean, () => false)
      .then(resolve)
      .finally(() => {
        deadline.cancel();
      });
  });
}

/** `resolveHost`, as the `lookup` option of a socket or a request. */
export const lookup: LookupFunction = (host, { all, family }, callback) => {
  resolveHost(host).then(
    (found) => {
      const addresses = found.filter(
        (one) => (family !== 4 && family !== 6) || one.family === family,
      );
      const [first] = addresses;
      if (!first) callback(new Error(`${host} has no IPv${String(family)} address`), []);
      else if (all) callback(null, addresses);
      else callback(null, first.address, first.family);
    },
    (error: unknown) => {
      callback(error as Error, []);
    },
  );
};
