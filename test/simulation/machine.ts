import { ApiError } from '../../client/http/endpoint.js';
import { Broker } from '../../daemons/nsqd/broker/broker.js';
import { Drain, type Duties } from '../../daemons/nsqd/drain/drain.js';
import { decodeParcel, STILL_STORING, type Receipt } from '../../daemons/nsqd/drain/parcel.js';
import { memoryBudget, type MemoryBudget } from '../../daemons/nsqd/storage/budget.js';
import type { StoreOptions } from '../../daemons/nsqd/storage/store.js';
import { Device, FaultyDisk } from './faulty-disk.js';
import type { World } from './world.js';

const DEFAULTS = {
  nodeId: 0,
  maxBytesPerFile: 100_000,
  maxDiskWaste: 200_000,
  reserveBytes: 4000,
  memQueueSize: 10_000,
  syncEvery: 2500,
  syncTimeout: 2000,
  maxMsgTimeout: 900_000,
  maxQueues: 100,
  e2eProcessingLatencyPercentile: [],
  e2eProcessingLatencyWindowTime: 600_000,
};
const GIB = 1024 ** 3;
/** A lost request is noticed sooner than by its timeout, as by a reset. */
const RESET_MS = 2000;
/** Far more than any order needs, even on the slowest disk. */
const ORDER_LIMIT_MS = 600_000;

/** The real broker and drain of one node, over a faulty disk and the world's clock. */
export class Machine {
  device = new Device();
  disk!: FaultyDisk;
  broker!: Broker;
  drain!: Drain;
  /** By address. */
  peers: Record<string, Machine> = {};
  /** Percent of requests, and of replies, that the network loses. */
  networkLosses = 7;
  private open = false;

  constructor(
    protected readonly world: World,
    readonly settings: Partial<typeof DEFAULTS> = {},
    private readonly budget: Partial<MemoryBudget> = {},
  ) {}

  get isUp() {
    return this.open && this.disk.alive;
  }

  /** It may die again while it recovers, at its `changesLeft`th change. */
  async start(changesLeft = Infinity) {
    this.world.trace('start', this.settings.nodeId);
    this.open = false;
    const disk = (this.disk = Object.assign(this.newDisk(), { changesLeft }));
    await this.attempt(async () => {
      const { clock } = disk;
      const directory = { added() {}, removed() {} };
      const settings = {
        ...DEFAULTS,
        ...this.settings,
        dataPath: `node${this.settings.nodeId ?? 0}`,
      };
      const logger = this.world.loggerFor(settings.dataPath);
      const budget = { ...memoryBudget(GIB, GIB), ...this.budget };
      const storage = { settings, disk, clock, logger, budget };
      const broker = await Broker.open({ ...storage, directory });
      await this.opened?.(broker, storage);
      if (!disk.alive) return;
      this.broker = broker;
      this.drain = new Drain(broker, this.send.bind(this, disk), clock, logger, () =>
        this.duties?.(),
      );
      this.open = true;
    });
    return this;
  }

  kill() {
    this.disk.changesLeft = 0;
  }

  /** Resolves to whether it stopped cleanly. */
  async stop() {
    this.open = false;
    const clean = await this.attempt(async () => {
      await this.drain.close();
      await this.closing?.();
      await this.broker.close();
    });
    this.kill();
    return clean;
  }

  /** Lets time pass until `work` is done. False if the disk refused it or the process died. */
  async attempt(work: () => unknown) {
    const { disk } = this;
    let outcome: { error?: unknown } | undefined;
    (async () => work())().then(
      () => (outcome = {}),
      (error) => (outcome = { error }),
    );
    await this.world.run(ORDER_LIMIT_MS, () => outcome !== undefined || !disk.alive);
    if (!disk.alive) return false;
    if (!outcome) throw new Error('an order never finished');
    if ('error' in outcome && !isRefusal(outcome.error)) throw outcome.error;
    return !('error' in outcome);
  }

  protected newDisk() {
    return new FaultyDisk(this.device, this.world);
  }

  protected opened?(broker: Broker, storage: StoreOptions): Promise<void>;
  protected duties?(): Duties;
  protected closing?(): Promise<void>;

  /** A network that loses some requests and some replies. */
  private send(from: FaultyDisk, address: string, parcel: Buffer, timeoutMs: number) {
    const { world, networkLosses } = this;
    const peer = this.peers[address];
    return new Promise<Receipt>((resolve, reject) => {
      const fail = (ms: number, error: unknown) => from.clock.after(ms, () => reject(error));
      const lose = () => fail(RESET_MS, new Error('no answer'));
      fail(timeoutMs, new Error('no answer'));
      from.clock.after(world.between(0, 10), () => {
        if (!peer?.isUp || world.chance(networkLosses)) return lose();
        const { drain, disk } = peer;
        drain.receiver.receive(decodeParcel(parcel, disk.clock.now())).then(
          (receipt) => {
            if (!disk.alive || world.chance(networkLosses)) lose();
            else if (receipt) from.clock.after(1, () => resolve(receipt));
            else fail(1, new ApiError('POST /handover', 503, STILL_STORING));
          },
          (error) => fail(1, error),
        );
      });
    });
  }
}

/** Whether it is an answer that a bad disk, or a full budget, may give. */
export function isRefusal(error: unknown) {
  const { name, message } = error as Error;
  return (
    name === 'MemoryFullError' ||
    name === 'TooFewCopiesError' ||
    /^E[A-Z]+: |no message ids|the first checkpoint|is taking long/.test(message)
  );
}
