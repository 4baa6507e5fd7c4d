import { pino } from 'pino';
import { Broker } from '../../daemons/nsqd/broker/broker.js';
import { Drain } from '../../daemons/nsqd/drain/drain.js';
import { decodeParcel } from '../../daemons/nsqd/drain/parcel.js';
import { receiveParcel } from '../../daemons/nsqd/drain/receive.js';
import { Device, FaultyDisk } from './faulty-disk.js';
import type { World } from './world.js';

const logger = pino({ enabled: false });
const DEFAULTS = {
  nodeId: 0,
  maxBytesPerFile: 100_000,
  memQueueSize: 10_000,
  syncEvery: 2500,
  syncTimeout: 2000,
  maxMsgTimeout: 900_000,
  maxQueues: 100,
  e2eProcessingLatencyPercentile: [],
  e2eProcessingLatencyWindowTime: 600_000,
};
const PARCEL_TIMEOUT_MS = 2000;
/** Far more than any order needs, even on the slowest disk. */
const ORDER_LIMIT_MS = 120_000;

/** The real broker and drain of one node, over a faulty disk and the world's clock. */
export class Machine {
  readonly device = new Device();
  disk!: FaultyDisk;
  broker!: Broker;
  drain!: Drain;
  peer?: Machine;
  private open = false;

  constructor(
    private readonly world: World,
    private readonly settings: Partial<typeof DEFAULTS> = {},
  ) {}

  get isUp() {
    return this.open && this.disk.alive;
  }

  /** It may die again while it recovers, at its `changesLeft`th change. */
  async start(changesLeft = Infinity) {
    this.world.trace('start', this.settings.nodeId);
    this.open = false;
    const disk = (this.disk = Object.assign(new FaultyDisk(this.device, this.world), {
      changesLeft,
    }));
    await this.attempt(async () => {
      const { clock } = disk;
      const directory = { added() {}, removed() {} };
      const settings = {
        ...DEFAULTS,
        ...this.settings,
        dataPath: `node${this.settings.nodeId ?? 0}`,
      };
      const broker = await Broker.open({
        settings,
        disk,
        clock,
        logger,
        directory,
        reserveBytes: 2000,
      });
      if (!disk.alive) return;
      this.broker = broker;
      this.drain = new Drain(broker, (_, parcel) => this.send(disk, parcel), clock, logger);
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
    if ('error' in outcome && !isDiskError(outcome.error)) throw outcome.error;
    return !('error' in outcome);
  }

  /** A network that loses some requests and some replies. */
  private send(from: FaultyDisk, parcel: Buffer) {
    const { world, peer } = this;
    return new Promise<void>((resolve, reject) => {
      from.clock.after(PARCEL_TIMEOUT_MS, () => reject(new Error('no answer')));
      from.clock.after(world.between(0, 10), () => {
        if (!peer?.isUp || world.chance(5)) return;
        const { broker, disk } = peer;
        const now = disk.clock.now();
        receiveParcel(broker, decodeParcel(parcel, now), now).then(
          () => disk.alive && world.chance(90) && from.clock.after(1, resolve),
          (error) => from.clock.after(1, () => reject(error)),
        );
      });
    });
  }
}

export function isDiskError(error: unknown) {
  return /^(ENOSPC|EIO)|no message ids/.test((error as Error).message);
}
