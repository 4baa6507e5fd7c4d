import type { Socket } from 'node:net';
import type { CopiesStatus } from '../../../protocol/copies.js';
import type { AdminToken } from '../../../runtime/admin-token.js';
import { checkRoomToLoad } from '../../../runtime/room-to-load.js';
import type { Broker } from '../broker/broker.js';
import type { StoreOptions } from '../storage/replication/index.js';
import type { CopiesSettings } from './context.js';
import type { Copies } from './copies.js';
import { hintsAmong, mirrorsAmong } from './file-names.js';
import { SocketLink } from './wire/socket-link.js';
import { SocketNetwork, type SocketNetworkOptions } from './wire/socket-network.js';

/** A holder only confirms, and says what it lacks. */
const MAX_UNSENT_ANSWER_BYTES = 64 * 1024 * 1024;

/** Copies over real sockets. A node that has no part in any loads none of their code. */
export class CopiesService {
  /** Absent until the flags, the data directory or a peer call for it. */
  loaded: Copies | undefined;

  private loading: Promise<Copies> | undefined;
  private network: SocketNetwork | undefined;
  private address: string | undefined;
  private isClosed = false;

  constructor(
    private readonly settings: CopiesSettings & SocketNetworkOptions,
    private readonly broker: Broker,
    private readonly storage: StoreOptions,
    private readonly token: AdminToken,
  ) {}

  /** Absent on a node that wants no copies and holds none. */
  get status(): CopiesStatus | undefined {
    return this.loaded?.isActive ? this.loaded.status : undefined;
  }

  /** Call before the node takes or delivers any message. */
  async open(): Promise<void> {
    const { catalog, initialNames: names } = this.broker.store;
    const hasPast =
      catalog.node.history !== undefined ||
      mirrorsAmong(names).length + hintsAmong(names).length > 0;
    if (hasPast || this.settings.copies > 1) await this.load();
  }

  /** `address` is where other nodes reach this one. */
  start(address: string): void {
    this.address = address;
    this.loaded?.start(address);
  }

  async load(): Promise<Copies> {
    if (!this.loading) checkRoomToLoad();
    return (this.loading ??= this.create());
  }

  /** Makes a link of a socket whose CONNECT was granted. */
  async accept(socket: Socket, head: Buffer): Promise<void> {
    const copies = await this.load();
    const link = new SocketLink(MAX_UNSENT_ANSWER_BYTES);
    link.serve(copies.accept(link)).attach(socket, head);
  }

  /** See `Copies.close`. */
  async close(underWay: Promise<unknown>): Promise<void> {
    this.isClosed = true;
    await this.loaded?.close(underWay);
    this.network?.close();
  }

  private async create(): Promise<Copies> {
    const { settings, broker, storage, token } = this;
    const { Copies } = await import('./copies.js');
    if (this.isClosed) throw new Error('it is stopping');
    const network = (this.network = new SocketNetwork(settings, token, storage.logger));
    const copies = (this.loaded = new Copies({ settings, broker, network, storage }));
    const { address } = this;
    await copies.open();
    if (address !== undefined) copies.start(address);
    return copies;
  }
}
