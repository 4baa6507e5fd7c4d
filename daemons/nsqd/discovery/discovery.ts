import { LookupdApi } from '../../../client/http/lookupd-api.js';
import { formatAddress, type Address } from '../../../protocol/address.js';
import type { PeerIdentity } from '../../../protocol/lookupd.js';
import { isValidName } from '../../../protocol/names.js';
import { messageOf } from '../../common/errors.js';
import type { Logger } from '../../common/logger.js';
import type { Directory } from '../broker/context.js';
import { LookupdLink, type LinkOwner } from './lookupd-link.js';
import { resolveAll, watchName, type Resolve } from './resolver.js';
import type { LookupdTarget } from './target.js';

/** Keeps this node registered with every lookupd, as they share nothing. */
export class Discovery implements Directory {
  readonly channelsOf: Directory['channelsOf'];
  /** Every lookupd has been tried once, or the request timeout has passed since `start`. */
  hasLookedAround = false;
  hasEverConnected = false;

  private readonly links = new Map<string, LookupdLink>();
  private readonly resolved = new Map<LookupdTarget, Address[]>();
  /** `<topic>` and `<topic> <channel>`, as the commands take them. */
  private readonly names = new Set<string>();
  private readonly stoppers: (() => void)[] = [];
  private readonly lookedAround: Promise<void>;
  private finishLookingAround = (): void => undefined;

  constructor(
    private readonly targets: readonly LookupdTarget[],
    private readonly requestTimeoutMs: number,
    private readonly logger: Logger,
    private readonly resolve: Resolve = resolveAll,
  ) {
    if (targets.length > 0) this.channelsOf = (topic) => this.askForChannels(topic);
    this.lookedAround = new Promise((done) => {
      this.finishLookingAround = () => {
        this.hasLookedAround = true;
        done();
      };
    });
  }

  get knownCount(): number {
    return this.links.size;
  }

  /** The HTTP addresses of the lookupds that it is connected to. */
  get connected(): string[] {
    return [...this.links.values()].flatMap((link) => link.httpAddress ?? []);
  }

  start(identity: PeerIdentity): void {
    const owner: LinkOwner = {
      identity,
      registrations: () => [...this.names].map((name) => `REGISTER ${name}`),
      attempted: () => {
        this.noteProgress();
      },
    };
    const limit = setTimeout(this.finishLookingAround, this.requestTimeoutMs);
    this.stoppers.push(() => {
      clearTimeout(limit);
    });
    for (const target of this.targets) {
      const use = (hosts: string[]): void => {
        this.resolved.set(
          target,
          hosts.map((host) => ({ host, port: target.port })),
        );
        this.updateLinks(owner);
      };
      if (target.everyAddress)
        this.stoppers.push(watchName(target.host, this.resolve, this.logger, use));
      else use([target.host]);
    }
    this.noteProgress();
  }

  added(topic: string, channel?: string): void {
    const name = nameOf(topic, channel);
    this.names.add(name);
    for (const link of this.links.values()) link.announce(`REGISTER ${name}`);
  }

  removed(topic: string, channel?: string): void {
    const name = nameOf(topic, channel);
    this.names.delete(name);
    for (const link of this.links.values()) link.announce(`UNREGISTER ${name}`);
  }

  close(): void {
    for (const stop of this.stoppers) stop();
    for (const link of this.links.values()) link.close();
  }

  private updateLinks(owner: LinkOwner): void {
    const wanted = new Map(
      [...this.resolved.values()].flat().map((one) => [formatAddress(one), one]),
    );
    for (const [key, link] of this.links) {
      if (wanted.has(key)) continue;
      link.close();
      this.links.delete(key);
      this.logger.info({ lookupd: key }, 'a lookupd is no longer in DNS');
    }
    for (const [key, address] of wanted) {
      if (!this.links.has(key)) this.links.set(key, new LookupdLink(address, owner, this.logger));
    }
    this.noteProgress();
  }

  private noteProgress(): void {
    this.hasEverConnected ||= this.connected.length > 0;
    const allTried = [...this.links.values()].every((link) => link.hasBeenTried);
    if (allTried && this.resolved.size === this.targets.length) this.finishLookingAround();
  }

  private async askForChannels(topic: string): Promise<string[]> {
    await this.lookedAround;
    const answers = await Promise.all(
      this.connected.map(async (address) => {
        try {
          const api = new LookupdApi(address, { timeoutMs: this.requestTimeoutMs });
          return (await api.channels(topic)).filter(isValidName);
        } catch (error) {
          this.logger.warn(
            { topic, reason: messageOf(error) },
            'cannot ask a lookupd for channels',
          );
          return [];
        }
      }),
    );
    return [...new Set(answers.flat())];
  }
}

function nameOf(topic: string, channel: string | undefined): string {
  return channel === undefined ? topic : `${topic} ${channel}`;
}
