import { formatAddress, parseAddress } from '../../protocol/address.js';
import type { PeerIdentity } from '../../protocol/lookupd.js';
import { ConnectionError, reasonOf } from '../errors.js';
import { ApiError } from '../http/endpoint.js';
import { LookupdApi } from '../http/lookupd-api.js';
import type { ClientOptions, ConnectionSettings } from './options.js';

/** Says which nodes there are: those that were given, or those that the lookupds know. */
export class Directory {
  private readonly given: string[];
  private readonly lookupds: string[];

  constructor(
    { nsqd, lookupd }: ClientOptions,
    private readonly settings: ConnectionSettings,
  ) {
    this.given = addressList('nsqd', nsqd);
    this.lookupds = addressList('lookupd', lookupd);
    if (this.given.length > 0 === this.lookupds.length > 0) {
      throw new TypeError('give addresses of either nsqd or lookupd');
    }
  }

  /**
   * The TCP addresses of the nodes with `topic` or, without one, of all that are not leaving.
   * Throws a `ConnectionError` only if no lookupd answers.
   */
  async nodes(signal: AbortSignal, topic?: string): Promise<string[]> {
    if (this.given.length > 0) return this.given;
    const failures: ConnectionError[] = [];
    const answers = await Promise.all(
      this.lookupds.map(async (address) => {
        const api = new LookupdApi(address, { timeoutMs: this.settings.answerTimeoutMs, signal });
        try {
          const nodes = await (topic === undefined ? stayingNodes(api) : nodesWith(api, topic));
          return nodes.map((node) =>
            formatAddress({ host: node.broadcast_address, port: node.tcp_port }),
          );
        } catch (cause) {
          failures.push(new ConnectionError(`asking lookupd: ${reasonOf(cause)}`, { cause }));
          return [];
        }
      }),
    );
    if (failures[0] && failures.length === this.lookupds.length) throw failures[0];
    if (!signal.aborted) failures.forEach(this.settings.report);
    return [...new Set(answers.flat())];
  }
}

async function stayingNodes(api: LookupdApi): Promise<PeerIdentity[]> {
  return (await api.nodes()).filter(
    ({ tombstones }) => tombstones.length === 0 || tombstones.includes(false),
  );
}

async function nodesWith(api: LookupdApi, topic: string): Promise<PeerIdentity[]> {
  try {
    return (await api.lookup(topic)).producers;
  } catch (error) {
    if (error instanceof ApiError && error.code === 'TOPIC_NOT_FOUND') return [];
    throw error;
  }
}

function addressList(option: string, given: string | readonly string[] = []): string[] {
  const addresses = [given].flat().map((text) => {
    const address = parseAddress(option === 'lookupd' ? text.replace(/^http:\/\/|\/$/g, '') : text);
    if (address?.host && address.port > 0) return formatAddress(address);
    // A URL may hold a password.
    const quoted = JSON.stringify(text.replace(/[^/]*@/s, ''));
    throw new TypeError(`${option}: expected host:port, not ${quoted}`);
  });
  return [...new Set(addresses)];
}
