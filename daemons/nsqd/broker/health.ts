import { Alarm, type Clock } from '../../common/clock.js';
import { messageOf } from '../../common/errors.js';
import type { Logger } from '../../common/logger.js';
import type { Damage } from '../storage/folder.js';
import { DISK_RETRY_MS } from './context.js';

/** Whether the disk takes writes, and what it has cost so far. */
export class Health {
  /** Set from a disk error until a write works again. */
  problem: string | undefined;
  diskErrors = 0;
  damageReports = 0;
  lostMessages = 0;

  private readonly nextProbe: Alarm;
  private closed = false;

  /** `probe` writes something: publishers avoid an unhealthy node, so they would never show it. */
  constructor(
    clock: Clock,
    private readonly logger: Logger,
    probe: () => Promise<void>,
  ) {
    this.nextProbe = new Alarm(clock, () => {
      probe().then(
        () => {
          this.recovered();
        },
        (error: unknown) => {
          this.failed(error);
        },
      );
    });
  }

  /** As `/ping` and `/stats` say it. */
  get summary(): string {
    return this.problem === undefined ? 'OK' : `NOK - ${this.problem}`;
  }

  failed(error: unknown): void {
    if (this.problem === undefined) this.logger.error({ err: error }, 'the disk failed');
    this.problem = messageOf(error);
    this.diskErrors++;
    if (!this.closed) this.nextProbe.ringWithin(DISK_RETRY_MS);
  }

  damaged(damage: Damage): void {
    this.damageReports++;
    this.lostMessages += damage.lostMessages;
    this.logger[damage.lostMessages > 0 ? 'error' : 'warn'](damage, 'found damaged data');
  }

  close(): void {
    this.closed = true;
    this.nextProbe.cancel();
  }

  private recovered(): void {
    this.logger.info('the disk takes writes again');
    this.problem = undefined;
  }
}
