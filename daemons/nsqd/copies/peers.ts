import type { Clock } from '../../../runtime/clock.js';
import { messageOf } from '../../../runtime/errors.js';
import { acknowledgedSet, parseJson, type AcknowledgedSet } from '../storage/replication/index.js';
import {
  encodeJson,
  peerStatus,
  PROTOCOL_VERSION,
  type PeerMirror,
  type PeerStatus,
  type Question,
} from './wire/messages.js';
import type { Network } from './wire/network.js';

const STATUS_TIMEOUT_MS = 1500;
const ANSWER_TIMEOUT_MS = 15_000;
/** A large cluster asks less often, so that a node answers about 20 peers a second. */
const INTERVAL_MS = { least: 1000, perPeer: 50, hurried: 250 };
const MAX_DECLARED_GONE = 256;

/** The outcome of the last question to one address. */
export interface Probe {
  address: string;
  /** When the question was sent. Whatever happened before that is in the answer. */
  askedAt: number;
  status?: PeerStatus;
  /** Why there is no status. */
  reason?: string;
}

/** A node that has answered. */
export type Peer = Probe & { status: PeerStatus };

export interface MirrorOnPeer {
  peer: Peer;
  mirror: PeerMirror;
}

/** Asks every peer for its status, again and again. It decides nothing. */
export class Peers {
  /** Called when an address begins or ceases to answer, or another volume answers there. */
  onChange: ((probe: Probe) => void) | undefined;

  private readonly probes = new Map<string, Probe>();
  private readonly asking = new Set<string>();
  private readonly declaredGone = new Set<string>();

  constructor(
    private readonly network: Network,
    private readonly clock: Clock,
    private readonly ownVolume: string,
  ) {}

  get all(): Probe[] {
    return [...this.probes.values()];
  }

  /** The other nodes that answered last time, each once, though it may have several addresses. */
  get inReach(): Peer[] {
    const peers = new Map<string, Peer>();
    for (const probe of this.probes.values()) {
      const volume = probe.status?.volume ?? this.ownVolume;
      const isNewer = probe.askedAt > (peers.get(volume)?.askedAt ?? -Infinity);
      if (isNewer) peers.set(volume, probe as Peer);
    }
    peers.delete(this.ownVolume);
    return [...peers.values()];
  }

  get outOfReach(): { address: string; reason: string }[] {
    return this.all.flatMap(({ address, reason }) =>
      reason === undefined ? [] : { address, reason },
    );
  }

  /** Some peer has not had its chance to answer yet, as just after a start. */
  get isFirstProbePending(): boolean {
    return this.probes.size === 0 || this.all.some(({ askedAt }) => askedAt === -Infinity);
  }

  /** Newest first. They are of one node, unless its data directory was copied to another. */
  answersOf(volume: string): Peer[] {
    return this.all
      .filter((probe): probe is Peer => probe.status?.volume === volume)
      .sort((a, b) => b.askedAt - a.askedAt);
  }

  /** The mirrors and hints of a volume that the nodes in reach have. */
  mirrorsOf(volume: string): MirrorOnPeer[] {
    return this.inReach.flatMap((peer) =>
      peer.status.mirrors.flatMap((mirror) => (mirror.volume === volume ? { peer, mirror } : [])),
    );
  }

  /** Takes someone's word that a volume will not return, until the volume answers and works. */
  declareGone(volume: string): void {
    const { declaredGone } = this;
    declaredGone.add(volume);
    const [oldest = ''] = declaredGone;
    if (declaredGone.size > MAX_DECLARED_GONE) declaredGone.delete(oldest);
  }

  /** Whether the volume was declared gone, or another has answered at its address after `since`. */
  isGone({ volume, address }: { volume: string; address: string }, since = -Infinity): boolean {
    const answers = this.answersOf(volume);
    if (this.declaredGone.has(volume)) return answers.every(({ status }) => !isWorking(status));
    const hasAddress = ({ status, askedAt }: Peer): boolean =>
      status.address === address && askedAt > since;
    return answers.length === 0 && this.inReach.some(hasAddress);
  }

  /** Whether every peer was asked at `time` or later, and not long ago, and has had its time. */
  knowsAllSince(time: number): boolean {
    const lately = this.clock.now() - this.intervalMs - 2 * STATUS_TIMEOUT_MS;
    return this.all.every(({ askedAt }) => askedAt >= Math.max(time, lately));
  }

  /** The addresses to ask are the configured ones and `onRecord`, which the data directory names. */
  track(onRecord: readonly string[]): void {
    const { probes } = this;
    const configured = new Set(this.network.addresses());
    const found = new Set([...configured].map((address) => probes.get(address)?.status?.address));
    const addresses = new Set([...configured, ...onRecord.filter((one) => !found.has(one))]);
    for (const address of probes.keys()) if (!addresses.has(address)) probes.delete(address);
    for (const address of addresses) {
      if (!probes.has(address)) probes.set(address, { address, askedAt: -Infinity });
    }
  }

  /** Asks those whose turn it is. */
  poll(isHurried: boolean): void {
    const restMs = this.intervalMs * (isHurried ? INTERVAL_MS.hurried / INTERVAL_MS.least : 1);
    for (const { address, askedAt } of this.all) {
      if (this.clock.now() - askedAt < restMs || this.asking.has(address)) continue;
      this.asking.add(address);
      void this.probe(address).then(() => this.asking.delete(address));
    }
  }

  /** Asks these, or all, at once. Resolves when they have answered, or failed to. */
  async refresh(addresses = [...this.probes.keys()]): Promise<void> {
    await Promise.all(addresses.map((address) => this.probe(address)));
  }

  ask(address: string, question: Question, timeoutMs = ANSWER_TIMEOUT_MS): Promise<Buffer> {
    return this.network.ask(address, encodeJson(question), timeoutMs);
  }

  /** Of a mirror or hint or, without one, of the node's own volume. Undefined if it has none. */
  async acknowledgedSetOf(
    address: string,
    { volume, id: mirror }: { volume: string; id?: string },
    timeoutMs?: number,
  ): Promise<AcknowledgedSet | undefined> {
    const answer = await this.ask(address, { ask: 'outline', volume, mirror }, timeoutMs);
    return answer.length > 0 ? parseJson(acknowledgedSet, answer) : undefined;
  }

  private get intervalMs(): number {
    return Math.max(INTERVAL_MS.least, this.probes.size * INTERVAL_MS.perPeer);
  }

  private async probe(address: string): Promise<void> {
    const probe: Probe = { address, askedAt: this.clock.now() };
    try {
      const answer = await this.ask(address, { ask: 'card' }, STATUS_TIMEOUT_MS);
      probe.status = parseJson(peerStatus, answer);
      if (isWorking(probe.status)) this.declaredGone.delete(probe.status.volume);
    } catch (error) {
      probe.reason = messageOf(error);
    }
    const before = this.probes.get(address);
    if (!before || before.askedAt > probe.askedAt) return;
    this.probes.set(address, probe);
    if (before.status?.volume !== probe.status?.volume) this.onChange?.(probe);
  }
}

export function isWorking({ fault }: PeerStatus): boolean {
  return fault === undefined;
}

/** Whether the node is of a release that keeps hints, and never reports lost messages as finished. */
export function isCurrent({ version = 1 }: PeerStatus): boolean {
  return version >= PROTOCOL_VERSION;
}
