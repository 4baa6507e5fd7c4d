// The real brokers, record keepers and lookupd relays of a cluster, over a network that can be cut.
import { ApiError } from '../../../client/http/endpoint.js';
import type { NsqdApi } from '../../../client/http/nsqd-api.js';
import type { Broker } from '../../../daemons/nsqd/broker/broker.js';
import { RecordKeeper } from '../../../daemons/nsqd/records/keeper.js';
import { RecordSync } from '../../../daemons/nsqd/records/sync.js';
import type { StoreOptions } from '../../../daemons/nsqd/storage/store.js';
import { RecordRelay } from '../../../daemons/nsqlookupd/records.js';
import { Registry } from '../../../daemons/nsqlookupd/registry.js';
import {
  parseRecords,
  POLL_MS,
  type RecordsQuery,
  type RecordsWrite,
} from '../../../protocol/records.js';
import type { Clock } from '../../../runtime/clock.js';
import { HttpError } from '../../../runtime/http/request.js';
import { admitted } from '../../../runtime/records/requests.js';
import { Machine } from '../machine.js';
import type { World } from '../world.js';

const TIMEOUT_MS = 5000;
const HOUR_MS = 3_600_000;
export const SKEWS_MS = [0, 40, -3000, 5 * HOUR_MS, -400 * 24 * HOUR_MS];

interface Server {
  name: string;
  /** Another object after each start, and undefined while it is down. */
  process?: {
    read(query: RecordsQuery): unknown;
    write(write: RecordsWrite): unknown;
  };
}

export class Network {
  /** Pairs of names, in alphabetical order. */
  readonly cuts = new Set<string>();
  /** Percent of requests, and of answers, that are lost or very late. */
  trouble = 0;

  constructor(private readonly world: World) {}

  cut(...names: [string, string]) {
    this.cuts.add(names.sort().join());
  }

  isCut(...names: [string, string]) {
    return this.cuts.has(names.sort().join());
  }

  /** As much of a daemon's HTTP API as records need. NSQ's routes reach only a lookupd's names. */
  api(from: string, clock: Clock, server: Server) {
    const call = (timeoutMs: number, act: (to: NonNullable<Server['process']>) => unknown) =>
      new Promise((resolve, reject) => {
        clock.after(timeoutMs, () => reject(new Error('no answer')));
        this.carry(from, server.name, async () => {
          const { process } = server;
          let settle = () => reject(new Error('refused'));
          try {
            const json = process && JSON.stringify((await act(process)) ?? {});
            if (json) settle = () => resolve(JSON.parse(json));
          } catch (error) {
            const { status = 500, code = String(error) } = error instanceof HttpError ? error : {};
            settle = () => reject(new ApiError('/records', status, code));
          }
          if (server.process === process)
            this.carry(from, server.name, () => clock.after(0, settle));
        });
      });
    const nothing = async () => {};
    return {
      ...{
        createTopic: nothing,
        createChannel: nothing,
        deleteTopic: nothing,
        deleteChannel: nothing,
      },
      readRecords: (query: RecordsQuery) =>
        call(TIMEOUT_MS + (query.wait ? POLL_MS : 0), (to) => to.read(query)),
      writeRecords({ instance, records }: RecordsWrite) {
        const json = JSON.stringify(records);
        return call(TIMEOUT_MS, (to) =>
          to.write({ instance, records: parseRecords(JSON.parse(json)) }),
        );
      },
    } as unknown as NsqdApi;
  }

  private carry(a: string, b: string, arrive: () => unknown) {
    const { world } = this;
    if (this.isCut(a, b) || world.chance(this.trouble)) return;
    const ms = world.chance(this.trouble) ? world.between(0, 3 * TIMEOUT_MS) : world.between(1, 20);
    world.clockFor(() => true).after(ms, arrive);
  }
}

export class Lookupd implements Server {
  process: Server['process'];
  relay!: RecordRelay;

  constructor(
    readonly name: string,
    private readonly world: World,
  ) {
    this.start();
  }

  /** It starts with nothing. */
  start() {
    const process: Server['process'] = {
      read: (query) => relay.read('key', query),
      write: (write) => relay.write('key', write),
    };
    const clock = this.world.clockFor(() => this.process === process);
    const registry = new Registry({ inactiveProducerTimeout: 1, tombstoneLifetime: 1 }, clock.now);
    const relay = (this.relay = new RecordRelay(registry, clock, () => true));
    this.process = process;
  }

  kill() {
    this.process = undefined;
  }
}

/** A machine whose wall clock is off by a steady amount. */
export class Node extends Machine implements Server {
  readonly name: string;
  keeper!: RecordKeeper;
  sync!: RecordSync;
  private served: Server['process'];
  private readonly skewMs: number;

  constructor(
    world: World,
    id: number,
    private readonly network: Network,
    private readonly lookupds: readonly Lookupd[],
  ) {
    super(world, { nodeId: id, syncEvery: 1 });
    this.name = `node${id}`;
    this.skewMs = world.pick(SKEWS_MS);
  }

  get process() {
    return this.isUp ? this.served : undefined;
  }

  /** Whether nsqd would let a client in. */
  get isServing() {
    return this.isUp && !this.sync.starting;
  }

  protected override newDisk() {
    const disk = super.newDisk();
    const { wall } = disk.clock;
    disk.clock = { ...disk.clock, wall: () => wall() + this.skewMs };
    return disk;
  }

  protected override async opened(broker: Broker, { clock, logger }: StoreOptions) {
    const { network, lookupds } = this;
    const keeper = (this.keeper = await RecordKeeper.open(broker, logger));
    this.served = {
      read: (query) => keeper.table.page(query),
      write: (write) => keeper.write(admitted(keeper.table, write)),
    };
    this.sync = new RecordSync(keeper, clock, logger, (address) =>
      network.api(
        this.name,
        clock,
        lookupds.find(({ name }) => name === address)!,
      ),
    );
    this.sync.follow(lookupds.map(({ name }) => name));
    this.sync.holdStart(Promise.resolve());
  }

  protected override async closing() {
    this.sync.close();
    await this.keeper.close();
  }
}
