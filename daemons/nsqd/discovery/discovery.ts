import { setMaxListeners } from 'node:events';
import { LookupdApi } from '../../../client/http/lookupd-api.js';
import { formatAddress, type Address } from '../../../protocol/address.js';
import type { PeerIdentity } from '../../../protocol/lookupd.js';
import { isEphemeral, isValidName } from '../../../protocol/names.js';
import { MAX_TIMER_MS } from '../../../runtime/clock.js';
import { answerDeadline } from '../../../runtime/deadline.js';
import { messageOf } from '../../../runtime/errors.js';
import type { Logger } from '../../../runtime/logger.js';
import type { Directory } from '../broker/context.js';
import { LookupdLink, type LinkOwner } from './lookupd-link.js';
import { systemResolver, watchName, type Resolver } from '../../../runtime/resolver.js';
import { formatTarget, type Target } from '../../../runtime/flags/target.js';

/** One `--lookupd-tcp-address`, and what it stands for now. */
interface Watch {
  /** Undefined until the first try to resolve it. */
  addresses?: Address[];
  stop?: () => void;
}

/** Whoever else needs the lookupds that this node is connected to. */
export interface LookupdUser {
  /** Is given their HTTP addresses, whenever those may have changed. */
  follow(addresses: readonly string[]): void;
  /** Resolves once a new topic's messages need no longer wait for it. It never rejects. */
  catchUp(): Promise<void>;
}

/** Keeps this node registered with every lookupd, as they share nothing. */
export class Discovery implements Directory {
  /** Every lookupd has been tried once, or the request timeout has passed since `start`. */
  hasLookedAround = false;
  hasEverConnected = false;
  user: LookupdUser | undefined;
  readonly lookedAround: Promise<void>;

  private readonly links = new Map<string, LookupdLink>();
  private readonly watches = new Map<string, Watch>();
  /** `<topic>` and `<topic> <channel>`, as the commands take them. */
  private readonly names = new Set<string>();
  private owner: LinkOwner | undefined;
  private lookingLimit: NodeJS.Timeout | undefined;
  private finishLookingAround = (): void => undefined;

  constructor(
    private targets: readonly Target[],
    private readonly requestTimeoutMs: number,
    private readonly logger: Logger,
    private readonly resolver: Resolver = systemResolver,
  ) {
    this.lookedAround = new Promise((done) => {
      this.finishLookingAround = () => {
        this.hasLookedAround = true;
        done();
      };
    });
  }

  get channelsOf(): Directory['channelsOf'] {
    return this.targets.length > 0 ? (topic) => this.askForChannels(topic) : undefined;
  }

  get knownCount(): number {
    return this.links.size;
  }

  /** The HTTP addresses of the lookupds that it is connected to. */
  get connected(): string[] {
    return [...this.links.values()].flatMap((link) => link.httpAddress ?? []);
  }

  start(identity: PeerIdentity): void {
    this.owner = {
      identity,
      registrations: () => [...this.names].map((name) => `REGISTER ${name}`),
      attempted: () => {
        this.noteProgress();
      },
    };
    this.lookingLimit = setTimeout(this.finishLookingAround, this.requestTimeoutMs);
    this.setTargets(this.targets);
  }

  /** Lookupds that stay in the list keep their connections. */
  setTargets(targets: readonly Target[]): void {
    this.targets = targets;
    const { owner, watches } = this;
    if (!owner) return;
    const wanted = new Map(targets.map((target) => [formatTarget(target), target]));
    for (const [key, watch] of watches) {
      if (wanted.has(key)) continue;
      watch.stop?.();
      watches.delete(key);
    }
    for (const [key, target] of wanted) {
      if (!watches.has(key)) watches.set(key, this.watch(target, owner));
    }
    this.updateLinks(owner);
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

  /** For a node that has been drained: no lookupd is then to report it as missing. */
  async withdraw(): Promise<void> {
    for (const name of this.names) if (!name.includes(' ')) this.removed(name);
    this.names.clear();
    await Promise.all([...this.links.values()].map((link) => link.answered()));
  }

  close(): void {
    this.owner = undefined;
    clearTimeout(this.lookingLimit);
    for (const watch of this.watches.values()) watch.stop?.();
    for (const link of this.links.values()) link.close();
  }

  private watch({ host, port, everyAddress }: Target, owner: LinkOwner): Watch {
    if (!everyAddress) return { addresses: [{ host, port }] };
    const watch: Watch = {
      stop: watchName({ host, what: 'lookupds' }, this.resolver, this.logger, (hosts) => {
        watch.addresses = hosts.map((one) => ({ host: one, port }));
        this.updateLinks(owner);
      }),
    };
    return watch;
  }

  private updateLinks(owner: LinkOwner): void {
    const addresses = [...this.watches.values()].flatMap((watch) => watch.addresses ?? []);
    const wanted = new Map(addresses.map((one) => [formatAddress(one), one]));
    for (const [key, link] of this.links) {
      if (wanted.has(key)) continue;
      link.close();
      this.links.delete(key);
      this.logger.info({ lookupd: key }, 'left a lookupd that is no longer listed');
    }
    for (const [key, address] of wanted) {
      if (!this.links.has(key)) this.links.set(key, new LookupdLink(address, owner, this.logger));
    }
    this.noteProgress();
  }

  private noteProgress(): void {
    this.user?.follow(this.connected);
    this.hasEverConnected ||= this.connected.length > 0;
    const allTried = [...this.links.values()].every((link) => link.hasBeenTried);
    const allResolved = [...this.watches.values()].every((watch) => watch.addresses);
    if (allTried && allResolved) this.finishLookingAround();
  }

  private async askForChannels(topic: string): Promise<string[]> {
    await this.lookedAround;
    const caughtUp = isEphemeral(topic) ? undefined : this.user?.catchUp();
    // A channel that is missed here misses messages, so a stall of ours must not end the wait.
    const { requestTimeoutMs } = this;
    const late = new AbortController();
    setMaxListeners(0, late.signal);
    const cancelDeadline = answerDeadline(requestTimeoutMs, () => {
      late.abort(new Error(`no answer within ${requestTimeoutMs} ms`));
    });
    const answers = await Promise.all(
      this.connected.map(async (address) => {
        try {
          const api = new LookupdApi(address, { timeoutMs: MAX_TIMER_MS, signal: late.signal });
          return (await api.channels(topic)).filter(isValidName);
        } catch (error) {
          this.logger.warn(
            { topic, reason: messageOf(late.signal.reason ?? error) },
            'cannot ask a lookupd for channels',
          );
          return [];
        }
      }),
    );
    cancelDeadline();
    await caughtUp;
    return [...new Set(answers.flat())];
  }
}

function nameOf(topic: string, channel: string | undefined): string {
  return channel === undefined ? topic : `${topic} ${channel}`;
}
