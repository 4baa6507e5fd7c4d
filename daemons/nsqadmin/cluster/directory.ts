import type { EndpointOptions } from '../../../client/http/endpoint.js';
import { LookupdApi } from '../../../client/http/lookupd-api.js';
import { NsqdApi, type StatsFilter } from '../../../client/http/nsqd-api.js';
import { formatAddress, parseAddress } from '../../../protocol/address.js';
import type { PeerIdentity } from '../../../protocol/lookupd.js';
import { SharedRuns } from '../../../runtime/concurrency.js';
import type { AdminOptions } from '../flags.js';
import { FanOut, inParallel } from './fan-out.js';
import { Probe } from './probe.js';
import {
  checked,
  identityReply,
  namesReply,
  nodesReply,
  statsReply,
  type Registration,
  type StatsReply,
} from './replies.js';
import { TargetSet } from './target-set.js';

/** As many as there are node ids. */
export const MAX_NODES = 1024;

/** A node that lookupd has dropped is remembered for this long, whether or not it answers. */
export const REMEMBER_MS = 600_000;

export interface Lookupd {
  name: string;
  api: LookupdApi;
  listing: Probe<{ nodes: Registration[]; topics: string[] }>;
}

export interface Node {
  /** `<broadcast address>:<HTTP port>`, as lookupd and Go's API name it. */
  name: string;
  api: NsqdApi;
  identity: PeerIdentity;
  /** By the name of the lookupd. */
  registrations: Map<string, Registration>;
  /** Since when no lookupd has listed it, on the monotonic clock. */
  unlistedSince?: number;
}

interface GivenNode {
  api: NsqdApi;
  info: Probe<PeerIdentity>;
}

const UNKNOWN = { hostname: '', broadcast_address: '', tcp_port: 0, http_port: 0, version: '' };

/** The daemons that may be called. They come from the flags and the lookupds, never from a request. */
export class Directory {
  lookupds: Lookupd[] = [];
  nodes: Node[] = [];
  /** Trouble that belongs to no one daemon, as a subject and a reason. */
  warnings: [string, string][] = [];

  private given: GivenNode[] = [];
  private readonly targets = new TargetSet();
  private readonly runs = new SharedRuns(() => this.discover());

  constructor(
    private readonly options: Pick<AdminOptions, 'lookupdHttpAddress' | 'nsqdHttpAddress'>,
    private readonly calls: EndpointOptions,
  ) {}

  get hasLookupds(): boolean {
    return this.options.lookupdHttpAddress.length > 0;
  }

  /** Every topic name that a lookupd had when it last answered. */
  get declaredTopics(): Set<string> {
    return new Set(this.lookupds.flatMap(({ listing }) => listing.value?.topics ?? []));
  }

  refresh(): Promise<void> {
    return this.runs.run();
  }

  /** Refreshes, and starts a request's calls with the failures met on the way. */
  async consult(): Promise<FanOut> {
    await this.refresh();
    const fanOut = new FanOut();
    for (const [subject, reason] of this.warnings) fanOut.fail(subject, reason);
    for (const { name, listing } of this.lookupds) {
      if (listing.error !== undefined) fanOut.fail(name, listing.error);
    }
    return fanOut;
  }

  /** Only of the lookupds that answered last time. */
  async declaredChannels(topic: string, fanOut: FanOut): Promise<string[]> {
    const answering = this.lookupds.filter(({ listing }) => listing.error === undefined);
    const lists = await fanOut.ask(answering, ({ api }) =>
      checked(namesReply, api.channels(topic)),
    );
    return [...new Set(lists.flat())].sort();
  }

  private async discover(): Promise<void> {
    const [lookupds, nodes] = await Promise.all([
      this.targets.resolve(this.options.lookupdHttpAddress),
      this.targets.resolve(this.options.nsqdHttpAddress),
    ]);
    const asked = lookupds.addresses.map((address) => this.lookupdAt(address));
    this.given = nodes.addresses.map((address) => this.givenNodeAt(address));
    const probes = [...asked.map(({ listing }) => listing), ...this.given.map(({ info }) => info)];
    await inParallel(probes, (probe) => probe.refresh());
    this.lookupds = asked;
    this.warnings = [...lookupds.failures, ...nodes.failures];
    const listed = this.listNodes();
    this.nodes = [...listed, ...(await this.stillThere(listed))].sort((a, b) =>
      a.name.localeCompare(b.name, 'en', { numeric: true }),
    );
    if (this.nodes.splice(MAX_NODES).length > 0) {
      this.warnings.push(['nodes', `only the first ${MAX_NODES} are shown`]);
    }
  }

  /**
   * A lookupd that has just started lists nobody, so a node that it lacks is asked who it is. That
   * call has no token, as the address may be another's by now.
   */
  private async stillThere(listed: Node[]): Promise<Node[]> {
    if (this.options.nsqdHttpAddress.length > 0) return [];
    const names = new Set(listed.map(({ name }) => name));
    const missing = this.nodes.filter(({ name }) => !names.has(name));
    const answering = await inParallel(missing, async (node): Promise<Node[]> => {
      const { name, unlistedSince = performance.now() } = node;
      if (performance.now() - unlistedSince > REMEMBER_MS) return [];
      const stranger = new NsqdApi(name, { ...this.calls, adminToken: undefined });
      const identity = await checked(identityReply, stranger.info()).catch(() => UNKNOWN);
      if (nameOf(identity) !== name) return [];
      return [{ ...node, identity, registrations: new Map(), unlistedSince }];
    });
    return answering.flat();
  }

  private listNodes(): Node[] {
    const nodes = new Map<string, Node>();
    const add = (name: string, api: NsqdApi, identity: PeerIdentity): void => {
      if (!nodes.has(name)) nodes.set(name, { name, api, identity, registrations: new Map() });
    };
    // A node that moved has two addresses for a while, of which one answers.
    const failing = ({ info }: GivenNode): number => Number(info.error !== undefined);
    for (const { api, info } of this.given.toSorted((a, b) => failing(a) - failing(b))) {
      add(nameOf(info.value ?? UNKNOWN) ?? api.address, api, info.value ?? UNKNOWN);
    }
    const known = new Map(this.nodes.map(({ name, api }) => [name, api]));
    for (const lookupd of this.lookupds) {
      for (const entry of lookupd.listing.value?.nodes ?? []) {
        const name = nameOf(entry);
        if (name === undefined) continue;
        if (this.options.nsqdHttpAddress.length === 0) {
          add(name, known.get(name) ?? new NsqdApi(name, this.calls), entry);
        }
        if (lookupd.listing.error !== undefined) continue;
        nodes.get(name)?.registrations.set(lookupd.name, entry);
      }
    }
    return [...nodes.values()];
  }

  private lookupdAt(name: string): Lookupd {
    const api = new LookupdApi(name, this.calls);
    const listing = new Probe(async () => ({
      nodes: await checked(nodesReply, api.nodes()),
      topics: await checked(namesReply, api.topics()),
    }));
    return this.lookupds.find((known) => known.name === name) ?? { name, api, listing };
  }

  private givenNodeAt(address: string): GivenNode {
    const api = new NsqdApi(address, this.calls);
    const info = new Probe(() => checked(identityReply, api.info()));
    return this.given.find((known) => known.api.address === address) ?? { api, info };
  }
}

/** Undefined unless it is a plain address: anyone may register anything with a lookupd. */
function nameOf({ broadcast_address: host, http_port: port }: PeerIdentity): string | undefined {
  const name = formatAddress({ host, port });
  return parseAddress(name)?.host ? name : undefined;
}

export function statsOf({ api }: Node, filter: StatsFilter): Promise<StatsReply> {
  return checked(statsReply, api.stats({ includeClients: false, includeMemory: false, ...filter }));
}

export function isTombstoned({ registrations }: Node, topic: string): boolean {
  return [...registrations.values()].some(
    ({ topics, tombstones }) => tombstones.includes(true) && tombstones[topics.indexOf(topic)],
  );
}

/** Whether a node of this version has peeking, dead letters and drains. */
export function hasExtras(version: string): boolean {
  return version.includes('+nsqube');
}

/** Whether a node of this version learns of the changes that it has missed. */
export function keepsRecords(version: string): boolean {
  return hasExtras(version) && !/\+nsqube\.0\.[12]\./.test(version);
}
