import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { LookupdApi, NsqdApi, type EndpointOptions } from '../../client/index.js';
import { messageOf } from '../../runtime/errors.js';
import { withDefaults } from '../../runtime/flags/command-line.js';
import { flag, listFlag, type OptionsOf } from '../../runtime/flags/table.js';
import { text } from '../../runtime/flags/values.js';
import { isAbsent } from '../../runtime/records/writer.js';
import { callOptions } from '../../daemons/nsqadmin/cluster/call-options.js';
import { inParallel } from '../../daemons/nsqadmin/cluster/fan-out.js';
import { checked, identityReply, nodesReply } from '../../daemons/nsqadmin/cluster/replies.js';
import { adminFlags } from '../../daemons/nsqadmin/flags.js';
import { formatAddress, parseAddress } from '../../protocol/address.js';
import type { ExportPage, ImportedMessage, ImportResult } from '../../protocol/transfer.js';
import { roughDuration } from '../terminal/text.js';
import { httpAddress, wait } from '../tools/flags.js';
import type { Context } from '../tools/tool.js';
import type { Failure } from './daemon.js';
import { explain } from './explain.js';
import type { KubernetesCluster } from './kubernetes.js';
import { daemonAt, locate, locationFlags, type Location } from './location.js';

export const clusterFlags = {
  nsqdHttpAddress: listFlag(httpAddress, 'An nsqd.'),
  ...locationFlags,
  adminTokenFile: flag(text, '', "Holds the daemons' admin token. --cluster reads its Secret."),
  httpClientRequestTimeout: flag(wait(1), '10s', 'Limit on each call to a daemon.'),
  httpClientTlsCert: adminFlags.httpClientTlsCert,
  httpClientTlsKey: adminFlags.httpClientTlsKey,
  httpClientTlsRootCaFile: adminFlags.httpClientTlsRootCaFile,
  httpClientTlsInsecureSkipVerify: adminFlags.httpClientTlsInsecureSkipVerify,
};

export type ClusterOptions = OptionsOf<typeof clusterFlags>;

export interface Member<Api> {
  name: string;
  api: Api;
}

class NodeApi extends NsqdApi {
  /** The TCP addresses of the lookupds that the node registers with. */
  lookupds(): Promise<string[] | null> {
    return this.json('GET', '/config/nsqlookupd_tcp_addresses');
  }

  exportPage(topic: string, channel?: string, cursor?: string): Promise<ExportPage> {
    return this.json('GET', `${pathOf(channel)}/export`, { topic, channel, cursor });
  }

  import(messages: ImportedMessage[], topic: string, channel?: string): Promise<ImportResult> {
    const body = Buffer.from(JSON.stringify({ messages }));
    return this.json('POST', `${pathOf(channel)}/import`, { topic, channel }, body);
  }
}

/** Go's lookupd and release 0.1.0 say nothing of missing nodes. */
const rollReply = z.object({
  producers: nodesReply,
  missing: z.array(identityReply.extend({ missing_for_ms: z.number() })).default([]),
  uptime_ms: z.number().optional(),
});

class RollApi extends LookupdApi {
  roll(): Promise<z.infer<typeof rollReply>> {
    return checked(rollReply, this.json('GET', '/nodes', { missing: 'true' }));
  }
}

const nameOf = (node: z.infer<typeof identityReply>): string =>
  formatAddress({ host: node.broadcast_address, port: node.http_port });

const pathOf = (channel?: string): string => (channel === undefined ? '/topic' : '/channel');

export type Node = Member<NodeApi>;

/** Our nodes try a lookupd again within 3 s, so one that has only just started may not know them all. */
const REGISTERING_MS = 4000;

/** No daemon said which nodes there are. */
export class NoNodesError extends Error {
  override readonly name = 'NoNodesError';

  constructor(readonly failures: Failure[]) {
    super('no lookupd gave a list of nodes');
  }
}

/** Every daemon of a cluster, for one command. One that fails is named, and not called again. */
export class Cluster {
  failures: Failure[] = [];
  readonly label: string;
  readonly kubernetes: KubernetesCluster | undefined;
  readonly lookupds: Member<RollApi>[];
  nodes: Node[];

  private constructor(
    private readonly location: Location,
    private readonly calls: EndpointOptions,
    private readonly context: Context,
    /** What to tell the user when a daemon wants the admin token. */
    private readonly tokenHint: string,
  ) {
    this.label = location.label;
    this.kubernetes = location.kubernetes;
    this.lookupds = location.lookupds.map(({ name, http }) => ({
      name,
      api: new RollApi(http, calls),
    }));
    this.nodes = location.nodes.map(({ name, http }) => ({ name, api: new NodeApi(http, calls) }));
    for (const { daemon, error } of location.failures) this.fail(daemon, error);
  }

  static async open(options: ClusterOptions, context: Context): Promise<Cluster> {
    const { adminTokenFile, httpClientRequestTimeout } = options;
    const calls: EndpointOptions = {
      ...callOptions(
        {
          ...withDefaults(adminFlags, {}),
          adminTokenFile,
          httpClientRequestTimeout,
          httpClientConnectTimeout: httpClientRequestTimeout,
          httpClientTlsCert: options.httpClientTlsCert,
          httpClientTlsKey: options.httpClientTlsKey,
          httpClientTlsRootCaFile: options.httpClientTlsRootCaFile,
          httpClientTlsInsecureSkipVerify: options.httpClientTlsInsecureSkipVerify,
        },
        context.warn,
      ),
      signal: context.stop,
    };
    const given = options.nsqdHttpAddress.map(daemonAt);
    const location = await locate(options, { key: 'nsqdHttpAddress', nodes: given }, context);
    let tokenHint = 'give the right one with --admin-token-file';
    // Without the right to read the Secret, what needs no token still works.
    calls.adminToken ??= await location.kubernetes?.adminToken().catch((error: unknown) => {
      tokenHint = `its Secret could not be read: ${messageOf(error)}`;
      return undefined;
    });
    const cluster = new Cluster(location, calls, context, tokenHint);
    if (location.nodes.length === 0) await cluster.discoverNodes();
    if (!location.kubernetes && location.nodes.length > 1) await cluster.dropAliases();
    return cluster;
  }

  /**
   * Calls the daemons at once, and gives the answers in their order. A daemon that lacks the
   * topic or the channel gives none, and has not failed.
   */
  async ask<Daemon extends { name: string }, T>(
    daemons: readonly Daemon[],
    call: (daemon: Daemon) => Promise<T>,
  ): Promise<T[]> {
    const sound = daemons.filter(
      ({ name }) => !this.failures.some(({ daemon }) => daemon === name),
    );
    const answers = await inParallel(sound, async (daemon): Promise<T[]> => {
      try {
        return [await call(daemon)];
      } catch (error) {
        this.context.stop.throwIfAborted();
        if (!isAbsent(error)) this.blame(daemon, error);
        return [];
      }
    });
    return answers.flat();
  }

  /** Names a daemon whose call has thrown `error`. */
  blame({ name }: { name: string }, error: unknown): void {
    this.fail(name, explain(error, this.tokenHint));
  }

  /** For a command that runs long: tries the daemons that failed again, and looks for new nodes. */
  async refresh(): Promise<void> {
    this.failures = [...this.location.failures];
    if (this.location.nodes.length === 0) await this.discoverNodes();
  }

  private fail(daemon: string, error: string): void {
    this.failures.push({ daemon, error });
    this.context.warn(`${daemon}: ${error}`);
  }

  /** Two addresses of one process, such as `localhost` and `127.0.0.1`, would count it twice. */
  private async dropAliases(): Promise<void> {
    const identified = await this.ask(this.nodes, async (node) => ({
      node,
      // Its host name, addresses, ports and start time.
      identity: JSON.stringify(await node.api.info()),
    }));
    for (const { node, identity } of identified) {
      const first = identified.find((one) => one.identity === identity)?.node ?? node;
      if (first === node) continue;
      this.context.warn(`${node.name} is the same node as ${first.name}, and counts once`);
      this.nodes = this.nodes.filter((one) => one !== node);
    }
  }

  private async rolls(): Promise<z.infer<typeof rollReply>[]> {
    const rolls = await this.ask(this.lookupds, ({ api }) => api.roll());
    const uptimeMs = Math.max(...rolls.map(({ uptime_ms }) => uptime_ms ?? Infinity));
    if (rolls.length === 0 || uptimeMs >= REGISTERING_MS) return rolls;
    await sleep(REGISTERING_MS - Math.max(0, uptimeMs), undefined, { signal: this.context.stop });
    return this.ask(this.lookupds, ({ api }) => api.roll());
  }

  private async discoverNodes(): Promise<void> {
    const rolls = await this.rolls();
    if (rolls.length === 0) throw new NoNodesError(this.failures);
    const names = new Set(rolls.flatMap(({ producers }) => producers).map(nameOf));
    // They are not called, as the address may be another's by now.
    const missing = new Map(rolls.flatMap((roll) => roll.missing).map((one) => [nameOf(one), one]));
    for (const [name, { missing_for_ms: ms }] of missing) {
      if (names.has(name)) continue;
      this.fail(
        name,
        `it went missing from lookupd ${roughDuration(ms)} ago, and may hold messages`,
      );
    }
    this.nodes = [...names]
      .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))
      .flatMap((name) => {
        // Anyone may register anything with a lookupd.
        if (parseAddress(name)?.host) return { name, api: new NodeApi(name, this.calls) };
        this.fail(name, 'it has registered with something that is no address');
        return [];
      });
  }
}
